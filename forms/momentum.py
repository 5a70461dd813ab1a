"""Navier–Stokes in the rotating frame, divided by the Ekman number:

ρ(∂u/∂t + u·∇u) = −ρ∇p + ∇·τ − (2/E) ρ ẑ×u + (Ra/E) ρ T ∇Φ + (∇×B)×B/(E Pm),      ∇·(ρu) = 0

ρ is 1 unless the model is anelastic. A solid that turns freely is one more basis function of u, a
rigid rotation, so the same terms give its torque balance.
"""

from ufl import Identity, cross, div, dot, grad, inner, sym

from femdynamo.forms.symbols import AXIS, Equation, Expr, Fields, Setting, Term, lowered


def viscous_stress(velocity: Expr, setting: Setting) -> Expr:
    """τ = ρν (∇u + ∇uᵀ − (2/3)(∇·u) I)"""
    strain = 2 * sym(grad(velocity))
    if setting.compressible:
        strain -= 2 / 3 * div(velocity) * Identity(3)
    return setting.density * setting.viscosity * strain


def acceleration(rate: Fields, test: Fields, setting: Setting) -> Expr:
    """ρ ∂u/∂t · v"""
    return setting.inertia * dot(rate.velocity, test.velocity)


def advection(state: Fields, test: Fields, setting: Setting) -> Expr:
    """½ρ ((u·∇u)·v − (u·∇v)·u), which stands for ρ (u·∇u)·v, and does no work at any point."""
    u, v = state.velocity, test.velocity
    carrier = setting.density * u / 2
    return dot(dot(grad(u), carrier), v) - dot(dot(grad(v), carrier), u)


def viscosity(state: Fields, test: Fields, setting: Setting) -> Expr:
    """τ : ∇v. Its part ∇uᵀ also damps what divergence the elements let through."""
    return inner(viscous_stress(state.velocity, setting), grad(test.velocity))


def hyperviscosity(state: Fields, test: Fields, setting: Setting) -> Expr:
    """γρν ∇(u − Πu) : ∇(v − Πv), which acts on each cell's highest degree alone."""
    finest = (grad(w - lowered(w)) for w in (state.velocity, test.velocity))
    return setting.hyperviscosity * setting.density * setting.viscosity * inner(*finest)


def coriolis_force(state: Fields, test: Fields, setting: Setting) -> Expr:
    """(2/E) ρ (ẑ×u) · v"""
    strength = 2 * setting.rotation / setting.ekman
    return strength * setting.density * dot(cross(AXIS, state.velocity), test.velocity)


def pressure_gradient(state: Fields, test: Fields, setting: Setting) -> Expr:
    """ρ ∇p · v. Unlike −p ∇·(ρv), it vanishes for constant p under any quadrature."""
    return setting.density * dot(grad(state.pressure), test.velocity)


def continuity(state: Fields, test: Fields, setting: Setting) -> Expr:
    """ρ u · ∇q, less q ρu·n on any wall that the fluid crosses. That is −q ∇·(ρu)."""
    inside = setting.density * dot(state.velocity, grad(test.pressure))
    if setting.wall_outflow is None:
        return inside
    return inside - setting.on_wall * setting.wall_outflow * test.pressure


def buoyancy(state: Fields, test: Fields, setting: Setting) -> Expr:
    """−(Ra T + Ra_C C) ρ ∇Φ · v/E, less the part that only changes the pressure."""
    lightness = sum(
        scalar.rayleigh * (getattr(state, name) - scalar.hydrostatic)
        for name, scalar in setting.scalars.items()
        if scalar.rayleigh is not None
    )
    return -lightness / setting.ekman * setting.density * dot(setting.gravity, test.velocity)


def centrifugal_buoyancy(state: Fields, test: Fields, setting: Setting) -> Expr:
    """(Ra T + Ra_C C) Fr ρ s · v/E, with s the vector from the axis."""
    lightness = sum(
        scalar.rayleigh * getattr(state, name)
        for name, scalar in setting.scalars.items()
        if scalar.rayleigh is not None
    )
    outward = cross(cross(AXIS, setting.position), AXIS)
    strength = setting.centrifugal / setting.ekman * setting.density
    return lightness * strength * dot(outward, test.velocity)


def lorentz_force(state: Fields, test: Fields, setting: Setting) -> Expr:
    """−(σj×B) · v/(E Pm). At each point, it does the work that u×B takes from the field."""
    force = setting.conductivity * cross(state.current, setting.whole_field(state))
    return -dot(force, test.velocity) / (setting.ekman * setting.magnetic_prandtl)


def imposed_lorentz_force(state: Fields, test: Fields, setting: Setting) -> Expr:
    """−((∇×B₀)×B) · v/(E Pm): the force on the current that keeps up an imposed field B₀."""
    force = cross(setting.imposed_current, setting.whole_field(state))
    return -dot(force, test.velocity) / (setting.ekman * setting.magnetic_prandtl)


def poincare_force(state: Fields, test: Fields, setting: Setting) -> Expr:
    """ρ (2Ω′×u + dΩ/dt×r) · v, in a frame that precesses or librates."""
    force = 2 * cross(setting.frame_rotation, state.velocity) + cross(
        setting.spin_up, setting.position
    )
    return setting.density * dot(force, test.velocity)


def body_force(_: Fields, test: Fields, setting: Setting) -> Expr:
    """−ρ f · v"""
    return -setting.density * dot(setting.force, test.velocity)


FLOW = Equation(
    "flow",
    unknowns=("velocity", "pressure"),
    rate=(Term(acceleration, needs=("inertia",)),),
    implicit=(
        Term(viscosity, power="viscous"),
        Term(hyperviscosity, needs=("hyperviscosity",), power="hyperdiffusion"),
        Term(coriolis_force),
        Term(pressure_gradient),
        Term(continuity),
    ),
    explicit=(
        Term(advection, needs=("inertia",)),
        Term(buoyancy, needs=("gravity",), power="buoyancy"),
        Term(centrifugal_buoyancy, needs=("gravity", "centrifugal"), power="buoyancy", torque=True),
        Term(lorentz_force, needs=("current",), region="conductor"),
        Term(imposed_lorentz_force, needs=("imposed_current",), power="forcing", torque=True),
        Term(poincare_force, needs=("frame_rotation",), power="forcing", torque=True),
        Term(body_force, needs=("force",), power="forcing", torque=True),
    ),
)
