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
    schmidt: Positive = 1.0
    source: ProfileKey = 0.0
    diffusivity: PositiveProfile = 1.0


class Anelastic(Section):
    """The reference state: a polytrope, or given profiles with their dissipation number."""

    places = ("anelastic",)

    scale_heights: Annotated[Number, Field(ge=0)] | None = None
    index: Positive = 2.0
    density: PositiveProfile | None = None
    temperature: PositiveProfile | None = None
    dissipation: Annotated[Number, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        for key in ("density", "temperature", "dissipation"):
            if self.is_polytrope and getattr(self, key) is not None:
                raise KeyedError(f"{key}: follows from scale_heights; give only one of the two")
            if not self.is_polytrope and getattr(self, key) is None:
                raise KeyedError(f"{key}: must be given, unless scale_heights sets a polytrope")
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
    toroidal: FunctionKey | None = None
    poloidal: FunctionKey | None = None
    velocity: FunctionKey | None = None
    results: Location | None = None
    alpha: Annotated[float | Function, Kinds(number=True).validator()] | None = None
    amplitude: Number = 1.0

    @model_validator(mode="after")
    def _one_flow(self) -> Self:
        scalar = "poloidal" if self.toroidal is None else "toroidal"
        keys = ("name", scalar, "velocity", "results")
        given = [key for key in keys if getattr(self, key) is not None]
        if len(given) > 1:
            raise KeyedError(f"{given[1]}: cannot go with {given[0]}; give the flow in one way")
        if not given and self.alpha is None:
            raise KeyedError(
                "name: must be given, or else toroidal, poloidal, velocity, results or alpha"
            )
        return self


class Precession(Section):
    """The axis of rotation turns at `rate` times Ω about another, `angle` degrees away."""

    places = ("precession",)

    rate: Number
    angle: Annotated[Number, Field(ge=0, le=180)]


class Libration(Section):
    """The rate of rotation oscillates. Both numbers are in units of Ω."""

    places = ("libration",)

    amplitude: Number
    frequency: Positive
