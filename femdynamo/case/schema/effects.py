"""The optional tables that each add one physical effect."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from femdynamo.case.schema.patterns import FunctionKey, PositiveProfile, ProfileKey
from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.unions import Kinds
from femdynamo.case.schema.values import Function, Location, Number, Positive

FLOW_NAMES = (
    "dudley-james-t1s1",
    "dudley-james-t1s2",
    "dudley-james-t2s2",
    "polynomial-t1s2",
    "kumar-roberts",
)


class Composition(Section):
    """A second buoyant scalar, which obeys the equation of the temperature with its own numbers."""

    places = ("composition",)

    rayleigh: Number
    """The compositional Rayleigh number Ra_C, defined like `physics.rayleigh`."""
    schmidt: Positive = 1.0
    """The Schmidt number Sc = ν/κ_C, or κ/κ_C if the Prandtl number is infinite."""
    source: ProfileKey = 0.0
    """The profile of the source Q_C, per unit mass."""
    diffusivity: PositiveProfile = 1.0
    """A positive profile that multiplies κ_C."""


class Anelastic(Section):
    """The reference state: a polytrope, profiles with their dissipation number, or a table."""

    places = ("anelastic",)

    scale_heights: Annotated[Number, Field(ge=0)] | None = None
    """Nρ = ln(ρi/ρo) of a polytrope, from 0 to 30 × `index`. Give this key, or `table`, or
    `density`, `temperature` and `dissipation`."""
    index: Positive = 2.0
    """The polytropic index n, in ρ = ζⁿ."""
    density: PositiveProfile | None = None
    """A positive profile of the reference density ρ."""
    temperature: PositiveProfile | None = None
    """A positive profile of the reference temperature ζ."""
    dissipation: Annotated[Number, Field(ge=0)] | None = None
    """The dissipation number Di, at least 0. It scales the viscous and Ohmic heating."""
    table: Location | None = None
    """The path of a [table](other-codes.md#a-reference-state-from-a-table) of radius, density and
    temperature, in any units. It is converted on reading into the three keys above."""

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if self.table is not None:
            for key in ("scale_heights", "density", "temperature"):
                if getattr(self, key) is not None:
                    raise KeyedError(f"{key}: follows from table; give only one of the two")
            return self
        for key in ("density", "temperature", "dissipation"):
            if self.is_polytrope and getattr(self, key) is not None:
                raise KeyedError(f"{key}: follows from scale_heights; give only one of the two")
            if not self.is_polytrope and getattr(self, key) is None:
                raise KeyedError(f"{key}: must be given, unless scale_heights or table is")
        # Beyond this, the temperature at the outer wall is lost to rounding.
        if self.scale_heights is not None and self.scale_heights > 30 * self.index:
            raise KeyedError(f"scale_heights: must be at most 30 × index = {30 * self.index:g}")
        return self

    @property
    def is_polytrope(self) -> bool:
        """Whether the state follows from `scale_heights` and `index`."""
        return self.scale_heights is not None


class Flow(Section):
    """The given flow and α effect of a kinematic dynamo. `amplitude` multiplies both."""

    places = ("flow",)

    name: Annotated[str, Kinds(words=FLOW_NAMES, function=False).validator()] | None = None
    """A published flow in a ball, stretched with its wall."""
    toroidal: FunctionKey | None = None
    """The function T in u = ∇×(T **r**) + ∇×∇×(P **r**). It is 0 if only `poloidal` is given."""
    poloidal: FunctionKey | None = None
    """The function P in u = ∇×(T **r**) + ∇×∇×(P **r**). It is 0 if only `toroidal` is given."""
    velocity: FunctionKey | None = None
    """A function that gives the velocity."""
    results: Location | None = None
    """The path of a solution whose velocity is taken, as for `initial.file`."""
    alpha: Annotated[float | Function, Kinds(number=True).validator()] | None = None
    """The α effect: a number, or a function that gives scalars or tensors of shape (n, 3, 3)."""
    beta: Annotated[float | Function, Kinds(number=True).validator()] | None = None
    """The turbulent diffusivity in units of η, given as `alpha` is. It adds −β∇×B to the
    electromotive force."""
    test_fields: Location | None = None
    """The path of a run with `[test_fields]`, whose mean flow, α and β are taken."""
    amplitude: Number = 1.0
    """The magnetic Reynolds number Rm, which multiplies u and α in units of η/d. With `results` or
    `test_fields` it is a plain factor on what they give of those two."""

    @model_validator(mode="after")
    def _one_flow(self) -> Self:
        scalar = "poloidal" if self.toroidal is None else "toroidal"
        keys = ("name", scalar, "velocity", "results", "test_fields")
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise KeyedError(f"{given[1]}: cannot go with {given[0]}; give the flow in one way")
        for key in ("alpha", "beta"):
            if self.test_fields and getattr(self, key) is not None:
                raise KeyedError(f"{key}: follows from test_fields; give only one of the two")
        if not given and self.alpha is None and self.beta is None:
            raise KeyedError(
                "name: must be given, or else toroidal, poloidal, velocity, results, "
                "test_fields, alpha or beta"
            )
        return self


class Precession(Section):
    """The axis of rotation turns at `rate` times Ω about another, `angle` degrees away."""

    places = ("precession",)

    rate: Number
    """The Poincaré number Po: the rate of precession over the rate of rotation."""
    angle: Annotated[Number, Field(ge=0, le=180)]
    """The angle between the axes of rotation and precession, from 0 to 180 degrees."""


class Libration(Section):
    """The rate of rotation oscillates. Both numbers are in units of Ω."""

    places = ("libration",)

    amplitude: Number
    """The amplitude of the oscillation in the rate of rotation, in units of Ω."""
    frequency: Positive
    """The angular frequency of the oscillation, positive and in units of Ω."""
