"""The temperature T, the composition and a case's own scalars, which all obey one equation:

ρ (∂T/∂t + u·∇T + u·G) = ∇·(ρζκ∇T)/ζ + ρQ + (Di E/(Ra ζ))(τ:∇u + η|∇×B|²/(E Pm²))

ρ is 1 unless the model is anelastic. Only that model's temperature, which is then the entropy, has
a ζ other than 1, and the last term.
"""

from dataclasses import dataclass, replace

from ufl import dot, grad, inner

from femdynamo.forms.momentum import viscous_stress
from femdynamo.forms.symbols import Equation, Expr, Fields, Setting, Term, lowered


@dataclass(frozen=True)
class Transport:
    """The terms for the field of this name. θ is its test function."""

    name: str

    def _of(self, *fields: Fields) -> list[Expr]:
        return [getattr(each, self.name) for each in fields]

    def storage(self, rate: Fields, test: Fields, setting: Setting) -> Expr:
        """ρ ∂T/∂t θ"""
        change, theta = self._of(rate, test)
        return setting.fluid * setting.density * change * theta

    def advection(self, state: Fields, test: Fields, setting: Setting) -> Expr:
        """½ ρu · (θ∇T − T∇θ + ∇(θ ΠT − T Πθ)), which stands for ρ (u·∇T) θ.

        It changes sign if T and θ swap places, so it conserves ∫ρT² under any quadrature. The last
        part vanishes for an exactly solenoidal flow. With it, a constant T leaves only −½ ρu·∇Πθ,
        which continuity sets to zero, since Πθ is in the pressure's space. So a constant stays
        constant and, by the swap, ∫ρT is conserved.
        """
        velocity = setting.flow if state.velocity is None else state.velocity
        if velocity is None:
            return 0
        value, theta = self._of(state, test)
        skew = theta * grad(value) - value * grad(theta)
        correction = grad(theta * lowered(value) - value * lowered(theta))
        return setting.density * dot(velocity / 2, skew + correction)

    def outflow(self, state: Fields, test: Fields, setting: Setting) -> Expr:
        """½ (ρu·n) T Πθ on a wall that the fluid crosses, which `advection` leaves out."""
        value, theta = self._of(state, test)
        return setting.on_wall * setting.wall_outflow / 2 * value * lowered(theta)

    def stratification(self, state: Fields, test: Fields, setting: Setting) -> Expr:
        """ρ (u·G) θ, with G a further background gradient."""
        background = setting.scalars[self.name].background_gradient
        if background is None:
            return 0
        return setting.density * dot(state.velocity, background) * getattr(test, self.name)

    def diffusion(self, state: Fields, test: Fields, setting: Setting) -> Expr:
        """ρκ ∇T · (∇θ − θ∇ζ/ζ)"""
        scalar, (value, theta) = setting.scalars[self.name], self._of(state, test)
        tested = grad(theta)
        if scalar.reference_slope is not None:
            tested -= theta * scalar.reference_slope
        return setting.density * scalar.diffusivity * dot(grad(value), tested)

    def hyperdiffusion(self, state: Fields, test: Fields, setting: Setting) -> Expr:
        """γρκ ∇(T − ΠT) · ∇(θ − Πθ), which acts on each cell's highest degree alone."""
        finest = (grad(function - lowered(function)) for function in self._of(state, test))
        diffusivity = setting.scalar_hyperdiffusion * setting.scalars[self.name].diffusivity
        return setting.density * diffusivity * dot(*finest)

    def source(self, _: Fields, test: Fields, setting: Setting) -> Expr:
        """−ρQ θ"""
        source = setting.scalars[self.name].source
        return 0 if source is None else -setting.density * source * getattr(test, self.name)

    def wall_flux(self, _: Fields, test: Fields, setting: Setting) -> Expr:
        """ρκ q θ on walls that fix q = −∂T/∂n."""
        scalar = setting.scalars[self.name]
        if scalar.wall_flux is None:
            return 0
        flux = setting.density * scalar.diffusivity * scalar.wall_flux
        return setting.on_wall * flux * getattr(test, self.name)

    def equation(self, name: str) -> Equation:
        return Equation(
            name,
            unknowns=(self.name,),
            rate=(Term(self.storage),),
            implicit=(
                Term(self.diffusion),
                Term(self.hyperdiffusion, needs=("scalar_hyperdiffusion",)),
            ),
            explicit=(
                Term(self.advection),
                Term(self.outflow, needs=("wall_outflow",)),
                Term(self.stratification, needs=("velocity",)),
                Term(self.source),
                Term(self.wall_flux),
            ),
        )


def viscous_heating(state: Fields, test: Fields, setting: Setting) -> Expr:
    """−(Di E/(Ra ζ)) τ:∇u θ"""
    power = inner(viscous_stress(state.velocity, setting), grad(state.velocity))
    return -setting.dissipation * power * test.temperature


def ohmic_heating(state: Fields, test: Fields, setting: Setting) -> Expr:
    """−(Di E/(Ra ζ)) σj²/(E Pm²) θ"""
    power = setting.conductivity * dot(state.current, state.current)
    unit = setting.ekman * setting.magnetic_prandtl**2
    return -setting.dissipation / unit * power * test.temperature


_PASSIVE = Transport("temperature").equation("heat")
HEAT = replace(
    _PASSIVE,
    explicit=(
        *_PASSIVE.explicit,
        Term(viscous_heating, needs=("velocity", "dissipation")),
        Term(ohmic_heating, needs=("current", "dissipation")),
    ),
)
