"""The heat equation: ∂T/∂t + u·∇T = ∇²T/Pr."""

from ufl import dot, grad

from femdynamo.forms.symbols import Equation, Expr, Fields, Setting, Term


def warming(rate: Fields, test: Fields, _: Setting) -> Expr:
    """∂T/∂t θ"""
    return rate.temperature * test.temperature


def advection(state: Fields, test: Fields, _: Setting) -> Expr:
    """(u·∇T) θ"""
    return dot(state.velocity, grad(state.temperature)) * test.temperature


def conduction(state: Fields, test: Fields, setting: Setting) -> Expr:
    """∇T · ∇θ/Pr"""
    return dot(grad(state.temperature), grad(test.temperature)) / setting.prandtl


HEAT = Equation(
    "heat",
    unknowns=("temperature",),
    rate=(Term(warming),),
    implicit=(Term(conduction),),
    explicit=(Term(advection, needs=("velocity",)),),
)
