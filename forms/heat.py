"""The temperature T, and the composition, which obeys the same equation:

c (∂T/∂t + u·∇T + u·G) = ∇·(cκ∇T) + cQ + (Di E/Ra)(τ:∇u + η|∇×B|²/(E Pm²))

c and the last term are 1 and 0 unless the model is anelastic. Then T is the entropy, and c = ρζ.
"""

from dataclasses import dataclass, replace

from ufl import dot, grad, inner

from femdynamo.forms.induction import comoving_electric_field
from femdynamo.forms.momentum import viscous_stress
from femdynamo.forms.symbols import Equation, Expr, Fields, Setting, Term


@dataclass(frozen=True)
class Transport:
    """The terms for the field of this name. θ is its test function."""

    name: str

    def _tested(self, test: Fields, setting: Setting) -> Expr:
        return setting.scalars[self.name].capacity * getattr(test, self.name)

    def storage(self, rate: Fields, test: Fields, setting: Setting) -> Expr:
        """c ∂T/∂t θ"""
        return setting.fluid * getattr(rate, self.name) * self._tested(test, setting)

    def advection(self, state: Fields, test: Fields, setting: Setting) -> Expr:
        """c u·(∇T + G) θ, with G any further background gradient."""
        gradient = grad(getattr(state, self.name))
        if (background := setting.scalars[self.name].background_gradient) is not None:
            gradient += background
        return dot(state.velocity, gradient) * self._tested(test, setting)

    def diffusion(self, state: Fields, test: Fields, setting: Setting) -> Expr:
        """cκ ∇T · ∇θ"""
        scalar = setting.scalars[self.name]
        gradients = (grad(getattr(fields, self.name)) for fields in (state, test))
        return scalar.capacity * scalar.diffusivity * dot(*gradients)

    def source(self, _: Fields, test: Fields, setting: Setting) -> Expr:
        """−cQ θ"""
        source = setting.scalars[self.name].source
        return 0 if source is None else -source * self._tested(test, setting)

    def wall_flux(self, _: Fields, test: Fields, setting: Setting) -> Expr:
        """cκ q θ on walls that fix q = −∂T/∂n."""
        scalar = setting.scalars[self.name]
        if scalar.wall_flux is None:
            return 0
        return setting.on_wall * scalar.diffusivity * scalar.wall_flux * self._tested(test, setting)

    def equation(self, name: str) -> Equation:
        return Equation(
            name,
            unknowns=(self.name,),
            rate=(Term(self.storage),),
            implicit=(Term(self.diffusion),),
            explicit=(Term(self.advection, ("velocity",)), Term(self.source), Term(self.wall_flux)),
        )


def viscous_heating(state: Fields, test: Fields, setting: Setting) -> Expr:
    """−(Di E/Ra) τ:∇u θ"""
    power = inner(viscous_stress(state.velocity, setting), grad(state.velocity))
    return -setting.dissipation * power * test.temperature


def ohmic_heating(state: Fields, test: Fields, setting: Setting) -> Expr:
    """−(Di/Ra) σ|u×B − ∂A/∂t − ∇Φ|² θ"""
    electric = comoving_electric_field(state, setting)
    power = setting.conductivity * dot(electric, electric) / setting.ekman
    return -setting.dissipation * power * test.temperature


COMPOSITION = Transport("composition").equation("composition")
_PASSIVE = Transport("temperature").equation("heat")
HEAT = replace(
    _PASSIVE,
    explicit=(
        *_PASSIVE.explicit,
        Term(viscous_heating, needs=("velocity", "dissipation")),
        Term(ohmic_heating, needs=("potential_rate", "dissipation")),
    ),
)
