"""Krylov solvers, their presets and their preconditioners."""
