"""The induction equation for the vector potential, with B = ∇×A and σ the relative conductivity:

    σ(∂A/∂t + ∇Φ) = σ(u×B + αB) − ∇×B/Pm

Time steps take Φ = 0. A steady state needs Φ, which then enforces the Coulomb gauge. Pseudo-vacuum
walls are the natural condition, a perfect conductor has n×A = 0, and an insulator adds the energy
of the field beyond the wall to `diffusion` (see `femdynamo.exterior.insulators`). An imposed
field is carried by the flow, but does not diffuse.

The elements give B no curl of its own. So where there is a flow to push, j = ∇×B/σ is one more
unknown, in the space of A: ∫σj·w = ∫B·∇×w for all w, plus the insulators' term. The magnetic energy
then changes by exactly the induction equation tested with j/(E Pm).
"""

from dataclasses import replace

from ufl import Identity, cross, curl, dot, grad, inv

from femdynamo.forms.symbols import Equation, Expr, Fields, Setting, Term, lowered


def hyperdiffusion_factors(strength: float, degree: int) -> tuple[float, float]:
    """The coefficients of `hyperdiffusion` and of the diffusion that `stabilised` adds.

    For the highest Legendre polynomial along one axis, ∫(j − Πj)² is a `ratio` times ∫j², and for
    no field more than its square times that. The latter must exceed 3/4 of that worst case.
    """
    ratio = (4 * degree - 2) / (2 * degree - 3)
    return strength / ratio, strength * ratio


def _resisted(electric: Expr, setting: Setting) -> Expr:
    """With a turbulent diffusivity, Ohm's law has (I + σ Pm β)⁻¹ e in place of an electric field e.

    That makes −β∇×B implicit, and needs no curl of B.
    """
    if setting.beta is None:
        return electric
    share = setting.conductivity * setting.magnetic_prandtl * setting.beta
    return dot(inv(Identity(3) + share), electric) if share.ufl_shape else electric / (1 + share)


def _conducted(electric: Expr, test: Fields, setting: Setting) -> Expr:
    """σe · w"""
    return setting.conductivity * dot(_resisted(electric, setting), test.potential)


def electric_field(rate: Fields, test: Fields, setting: Setting) -> Expr:
    """σ ∂A/∂t · w"""
    return _conducted(rate.potential, test, setting)


def electromotive_force(state: Fields, test: Fields, setting: Setting) -> Expr:
    """−σ (u×B) · w, with the computed velocity or else a prescribed one."""
    velocity = setting.flow if state.velocity is None else state.velocity
    if velocity is None:
        return 0
    return -_conducted(cross(velocity, setting.whole_field(state)), test, setting)


def alpha_effect(state: Fields, test: Fields, setting: Setting) -> Expr:
    """−σ (αB) · w, for a scalar or a tensor α."""
    return -_conducted(setting.alpha * setting.whole_field(state), test, setting)


def imposed_change(_: Fields, test: Fields, setting: Setting) -> Expr:
    """σ ∂A₀/∂t · w, for an imposed field ∇×A₀ that varies in time."""
    return _conducted(setting.imposed_rate, test, setting)


def comoving_electric_field(state: Fields, setting: Setting) -> Expr:
    """u×B + αB − ∂A/∂t − ∇Φ. By Ohm's law it is ∇×B/(σ Pm), which the elements lack."""
    field, electric = setting.whole_field(state), -state.potential_rate
    velocity = setting.flow if state.velocity is None else state.velocity
    if velocity is not None:
        electric += cross(velocity, field)
    if setting.imposed_rate is not None:
        electric -= setting.imposed_rate
    if setting.alpha is not None:
        electric += setting.alpha * field
    return _resisted(electric, setting)


def diffusion(state: Fields, test: Fields, setting: Setting) -> Expr:
    """B · ∇×w/Pm"""
    return dot(state.magnetic_field, test.magnetic_field) / setting.magnetic_prandtl


def hyperdiffusion(state: Fields, test: Fields, setting: Setting) -> Expr:
    """γσ (j − Πj) · (w − Πw)/Pm: a further resistance to each cell's highest degree of current."""
    finest = (function - lowered(function) for function in (state.current, test.potential))
    resistance = setting.magnetic_hyperdiffusion * setting.conductivity / setting.magnetic_prandtl
    return resistance * dot(*finest)


def stabilised(equation: Equation) -> Equation:
    """The induction equation as time steps solve it, if it has hyperdiffusion.

    They know j only explicitly. Adding more diffusion implicitly, and taking the same away
    explicitly, keeps the hyperdiffusion stable at any step.
    """

    def added(state: Fields, test: Fields, setting: Setting) -> Expr:
        return setting.magnetic_stabiliser * diffusion(state, test, setting)

    def taken(state: Fields, test: Fields, setting: Setting) -> Expr:
        resistance = setting.magnetic_stabiliser * setting.conductivity / setting.magnetic_prandtl
        return -resistance * dot(state.current, test.potential)

    implicit, explicit = (*equation.implicit, Term(added)), (*equation.explicit, Term(taken))
    return replace(equation, implicit=implicit, explicit=explicit)


def coulomb_gauge(state: Fields, test: Fields, setting: Setting) -> Expr:
    """σ (∇Φ · w + A · ∇ψ)"""
    electric = _resisted(grad(state.gauge), setting)
    pair = dot(electric, test.potential) + dot(state.potential, grad(test.gauge))
    return setting.conductivity * pair


def current_density(state: Fields, test: Fields, setting: Setting) -> Expr:
    """σj · w"""
    return setting.conductivity * dot(state.current, test.current)


def ampere(state: Fields, test: Fields, _: Setting) -> Expr:
    """−B · ∇×w"""
    return -dot(state.magnetic_field, curl(test.current))


INDUCTION = Equation(
    "induction",
    unknowns=("potential", "gauge"),
    rate=(Term(electric_field),),
    implicit=(
        Term(diffusion),  # `forms.budget` gives its loss, which includes the insulators' term
        Term(coulomb_gauge, needs=("gauge",)),
    ),
    explicit=(
        Term(electromotive_force),
        Term(alpha_effect, needs=("alpha",), power="forcing"),
        Term(imposed_change, needs=("imposed_rate",), power="forcing"),
        Term(hyperdiffusion, needs=("magnetic_hyperdiffusion",), power="hyperdiffusion"),
    ),
    region="conductor",
)
CURRENT = Equation(
    "current",
    unknowns=("current",),
    rate=(),
    implicit=(Term(current_density),),
    explicit=(Term(ampere),),
    region="conductor",
)
