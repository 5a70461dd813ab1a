"""The induction equation for the vector potential, with B = ∇×A:

    ∂A/∂t + ∇Φ = u×B − ∇×B/Pm

Time steps take Φ = 0. A steady state needs Φ, which then enforces the Coulomb gauge. Pseudo-vacuum
walls are the natural condition, a perfect conductor has n×A = 0, and an insulator adds the energy of
the field beyond the wall to `diffusion` (see `femdynamo.discretisation.exterior`).
"""

from ufl import cross, dot, grad

from femdynamo.forms.symbols import Equation, Expr, Fields, Setting, Term


def electric_field(rate: Fields, test: Fields, _: Setting) -> Expr:
    """∂A/∂t · w"""
    return dot(rate.potential, test.potential)


def electromotive_force(state: Fields, test: Fields, _: Setting) -> Expr:
    """−(u×B) · w"""
    return -dot(cross(state.velocity, state.magnetic_field), test.potential)


def diffusion(state: Fields, test: Fields, setting: Setting) -> Expr:
    """B · ∇×w/Pm"""
    return dot(state.magnetic_field, test.magnetic_field) / setting.magnetic_prandtl


def coulomb_gauge(state: Fields, test: Fields, _: Setting) -> Expr:
    """∇Φ · w + A · ∇ψ"""
    return dot(grad(state.gauge), test.potential) + dot(state.potential, grad(test.gauge))


INDUCTION = Equation(
    "induction",
    unknowns=("potential", "gauge"),
    rate=(Term(electric_field),),
    implicit=(Term(diffusion), Term(coulomb_gauge, needs=("gauge",))),
    explicit=(Term(electromotive_force, needs=("velocity",)),),
)
