"""Navier–Stokes in the rotating frame, divided by the Ekman number:

∂u/∂t + u·∇u = −∇p + ∇²u − (2/E) ẑ×u + (Ra/E) T r/ro + (∇×B)×B/(E Pm),      ∇·u = 0
"""

from ufl import cross, dot, grad, inner, sym

from femdynamo.forms.symbols import AXIS, Equation, Expr, Fields, Setting, Term


def acceleration(rate: Fields, test: Fields, _: Setting) -> Expr:
    """∂u/∂t · v"""
    return dot(rate.velocity, test.velocity)


def advection(state: Fields, test: Fields, _: Setting) -> Expr:
    """(u·∇u) · v"""
    return dot(dot(grad(state.velocity), state.velocity), test.velocity)


def viscosity(state: Fields, test: Fields, _: Setting) -> Expr:
    """(∇u + ∇uᵀ) : ∇v. The second part also damps what divergence the elements let through."""
    return inner(2 * sym(grad(state.velocity)), grad(test.velocity))


def coriolis_force(state: Fields, test: Fields, setting: Setting) -> Expr:
    """(2/E) (ẑ×u) · v"""
    return 2 / setting.ekman * dot(cross(AXIS, state.velocity), test.velocity)


def pressure_gradient(state: Fields, test: Fields, _: Setting) -> Expr:
    """∇p · v. Unlike −p ∇·v, it vanishes for constant p under any quadrature."""
    return dot(grad(state.pressure), test.velocity)


def incompressibility(state: Fields, test: Fields, _: Setting) -> Expr:
    """u · ∇q, which is −q ∇·u since nothing crosses the walls."""
    return dot(state.velocity, grad(test.pressure))


def buoyancy(state: Fields, test: Fields, setting: Setting) -> Expr:
    """−(Ra/E) T (r/ro) · v, less the part that only changes the pressure."""
    excess = state.temperature - setting.hydrostatic_temperature
    strength = setting.rayleigh / (setting.ekman * setting.outer_radius)
    return -strength * excess * dot(setting.position, test.velocity)


def lorentz_force(state: Fields, test: Fields, setting: Setting) -> Expr:
    """(B⊗B) : ∇v/(E Pm): the Maxwell stress, whose isotropic part is in p. It needs no current."""
    field = state.magnetic_field
    stress = dot(field, dot(grad(test.velocity), field))
    return stress / (setting.ekman * setting.magnetic_prandtl)


FLOW = Equation(
    "flow",
    unknowns=("velocity", "pressure"),
    rate=(Term(acceleration),),
    implicit=(
        Term(viscosity),
        Term(coriolis_force),
        Term(pressure_gradient),
        Term(incompressibility),
    ),
    explicit=(
        Term(advection),
        Term(buoyancy, needs=("temperature",)),
        Term(lorentz_force, needs=("potential",)),
    ),
)
