"""Melting and freezing by a phase field φ, which is 0 in the liquid and 1 in the solid:

(5/6) St Pr ∂φ/∂t = a∇²φ − φ(1 − φ)(a(1 − 2φ) + T − T_M)/ε²

The heat equation gains St ∂φ/∂t, and the momentum equation −φu/(ε²τ²).
"""

from ufl import dot

from femdynamo.forms.symbols import Equation, Expr, Fields, Setting, Term
from femdynamo.forms.transport import Transport


def change_of_phase(state: Fields, test: Fields, setting: Setting) -> Expr:
    """φ(1 − φ)(a(1 − 2φ) + T − T_M) θ/((5/6) St Pr ε²)"""
    phase, melting = state.phase, setting.melting
    assert melting
    drive = melting.tension * (1 - 2 * phase) + state.temperature - melting.temperature
    return melting.rate * phase * (1 - phase) * drive * test.phase


def latent_heat(rate: Fields, test: Fields, setting: Setting) -> Expr:
    """−St ∂φ/∂t θ"""
    assert setting.melting
    return -setting.fluid * setting.melting.stefan * rate.phase * test.temperature


def solid_drag(state: Fields, test: Fields, setting: Setting) -> Expr:
    """φ u · v/(ε²τ²), which holds the solid at rest."""
    assert setting.melting
    return setting.melting.drag * state.phase * dot(state.velocity, test.velocity)


_SCALAR = Transport("phase")
PHASE = Equation(
    "phase",
    unknowns=("phase",),
    rate=(Term(_SCALAR.storage),),
    implicit=(Term(_SCALAR.diffusion),),
    explicit=(
        Term(change_of_phase, needs=("temperature",)),
        Term(_SCALAR.source),
        Term(_SCALAR.wall_flux),
    ),
)
LATENT_HEAT = Term(latent_heat, needs=("phase",))
SOLID_DRAG = Term(solid_drag, needs=("phase",), power="solid_drag", torque=True)
