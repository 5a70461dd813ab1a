"""Navier–Stokes in the rotating frame, divided by the Ekman number:

ρ(∂u/∂t + u·∇u) = −ρ∇p + ∇·τ − (2/E) ρ ẑ×u + (Ra/E) ρ T ∇Φ + (∇×B)×B/(E Pm),      ∇·(ρu) = 0

ρ is 1 unless the model is anelastic. A solid that turns freely is one more basis function of u, a
rigid rotation, so the same terms give its torque balance.
"""

from ufl import Identity, cross, div, dot, grad, inner, sym

from femdynamo.forms.symbols import AXIS, Equation, Expr, Fields, Setting, Term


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
    """ρ (u·∇u) · v"""
    return setting.density * dot(dot(grad(state.velocity), state.velocity), test.velocity)


def viscosity(state: Fields, test: Fields, setting: Setting) -> Expr:
    """τ : ∇v. Its part ∇uᵀ also damps what divergence the elements let through."""
    return inner(viscous_stress(state.velocity, setting), grad(test.velocity))


def coriolis_force(state: Fields, test: Fields, setting: Setting) -> Expr:
    """(2/E) ρ (ẑ×u) · v"""
    strength = 2 * setting.rotation / setting.ekman
    return strength * setting.density * dot(cross(AXIS, state.velocity), test.velocity)


def pressure_gradient(state: Fields, test: Fields, setting: Setting) -> Expr:
    """ρ ∇p · v. Unlike −p ∇·(ρv), it vanishes for constant p under any quadrature."""
    return setting.density * dot(grad(state.pressure), test.velocity)


def continuity(state: Fields, test: Fields, setting: Setting) -> Expr:
    """ρ u · ∇q, which is −q ∇·(ρu) since nothing crosses the walls."""
    return setting.density * dot(state.velocity, grad(test.pressure))


def buoyancy(state: Fields, test: Fields, setting: Setting) -> Expr:
    """−(Ra T + Ra_C C) ρ ∇Φ · v/E, less the part that only changes the pressure."""
    lightness = sum(
        scalar.rayleigh * (getattr(state, name) - scalar.hydrostatic)
        for name, scalar in setting.scalars.items()
    )
    return -lightness / setting.ekman * setting.density * dot(setting.gravity, test.velocity)


def lorentz_force(state: Fields, test: Fields, setting: Setting) -> Expr:
    """(B⊗B − B²I/2) : ∇v/(E Pm): the Maxwell stress, which needs no current.

    If ρ is uniform, the isotropic part is left to the pressure.
    """
    field = setting.whole_field(state)
    stress = dot(field, dot(grad(test.velocity), field))
    if setting.compressible:
        stress -= dot(field, field) / 2 * div(test.velocity)
    return stress / (setting.ekman * setting.magnetic_prandtl)


def magnetic_traction(state: Fields, test: Fields, setting: Setting) -> Expr:
    """−(B·n)(B·v)/(E Pm) on stress-free walls: what integrating that stress by parts leaves."""
    field = setting.whole_field(state)
    traction = dot(field, setting.sliding_normal) * dot(field, test.velocity)
    return -setting.on_wall * traction / (setting.ekman * setting.magnetic_prandtl)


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
    implicit=(Term(viscosity), Term(coriolis_force), Term(pressure_gradient), Term(continuity)),
    explicit=(
        Term(advection, needs=("inertia",)),
        Term(buoyancy, needs=("temperature",)),
        Term(lorentz_force, needs=("potential",)),
        Term(magnetic_traction, needs=("potential", "sliding_normal")),
        Term(poincare_force, needs=("frame_rotation",)),
        Term(body_force, needs=("force",)),
    ),
)
