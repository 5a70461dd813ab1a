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

from ufl import cross, curl, dot, grad

from femdynamo.forms.symbols import Equation, Expr, Fields, Setting, Term, lowered

STABILISER = 2.0  # it must be 3/4 of the greatest ratio of ∫(j − Πj)² to ∫j², or more


def electric_field(rate: Fields, test: Fields, setting: Setting) -> Expr:
    """σ ∂A/∂t · w"""
    return setting.conductivity * dot(rate.potential, test.potential)


def electromotive_force(state: Fields, test: Fields, setting: Setting) -> Expr:
    """−σ (u×B) · w, with the computed velocity or else a prescribed one."""
    velocity = setting.flow if state.velocity is None else state.velocity
    if velocity is None:
        return 0
    return -setting.conductivity * dot(cross(velocity, setting.whole_field(state)), test.potential)


def alpha_effect(state: Fields, test: Fields, setting: Setting) -> Expr:
    """−σ (αB) · w, for a scalar or a tensor α."""
    return -setting.conductivity * dot(setting.alpha * setting.whole_field(state), test.potential)


def comoving_electric_field(state: Fields, setting: Setting) -> Expr:
    """u×B + αB − ∂A/∂t − ∇Φ. By Ohm's law it is ∇×B/(σ Pm), which the elements lack."""
    field, electric = setting.whole_field(state), -state.potential_rate
    velocity = setting.flow if state.velocity is None else state.velocity
    if velocity is not None:
        electric += cross(velocity, field)
    return electric if setting.alpha is None else electric + setting.alpha * field


def diffusion(state: Fields, test: Fields, setting: Setting) -> Expr:
    """B · ∇×w/Pm"""
    return dot(state.magnetic_field, test.magnetic_field) / setting.magnetic_prandtl


def hyperdiffusion(state: Fields, test: Fields, setting: Setting) -> Expr:
    """γσ (j − Πj) · (w − Πw)/Pm: a further resistance to each cell's highest degree of current."""
    finest = (function - lowered(function) for function in (state.current, test.potential))
    resistance = setting.magnetic_hyperdiffusion * setting.conductivity / setting.magnetic_prandtl
    return resistance * dot(*finest)


def stabiliser(state: Fields, test: Fields, setting: Setting) -> Expr:
    """Time steps know j only explicitly. Adding this diffusion implicitly, and taking it away
    explicitly, keeps the hyperdiffusion stable at any step, and changes no steady state."""
    return STABILISER * setting.magnetic_hyperdiffusion * diffusion(state, test, setting)


def less_stabiliser(state: Fields, test: Fields, setting: Setting) -> Expr:
    return -stabiliser(state, test, setting)


def coulomb_gauge(state: Fields, test: Fields, setting: Setting) -> Expr:
    """σ (∇Φ · w + A · ∇ψ)"""
    pair = dot(grad(state.gauge), test.potential) + dot(state.potential, grad(test.gauge))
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
        Term(stabiliser, needs=("magnetic_hyperdiffusion",)),
        Term(coulomb_gauge, needs=("gauge",)),
    ),
    explicit=(
        Term(electromotive_force),
        Term(alpha_effect, needs=("alpha",), power="forcing"),
        Term(hyperdiffusion, needs=("magnetic_hyperdiffusion",), power="hyperdiffusion"),
        Term(less_stabiliser, needs=("magnetic_hyperdiffusion",)),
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
