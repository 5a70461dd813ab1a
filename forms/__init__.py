"""The weak forms, in UFL: one module for each equation, and one function for each term.

A term is an integrand over the fluid. The terms of an equation add up to zero.
"""
