"""The table [physics]."""

import math
from collections.abc import Callable
from typing import Annotated, Literal, Self

from numpy.typing import ArrayLike
from pydantic import Field, PlainValidator, model_validator

from femdynamo.case.schema.patterns import (
    NonNegativeProfile,
    PositiveProfile,
    ProfileKey,
    RadialTable,
)
from femdynamo.case.schema.potentials import potentials_or
from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.unions import Kinds
from femdynamo.case.schema.values import BadValueError, Function, Number, Positive, as_number


def _positive_or_infinite(value: object) -> float:
    if isinstance(value, float) and value == math.inf:
        return math.inf
    number = as_number(value)
    if number <= 0:
        raise BadValueError(f"must be greater than 0, not {number:g}")
    return number


class Physics(Section):
    """Which equations are solved, their dimensionless numbers, and their coefficients."""

    places = ("physics",)

    model: Literal["dynamo", "convection", "flow", "induction"] = "dynamo"
    """`"dynamo"`, `"convection"` (no field), `"flow"` (no heat either), or `"induction"` (the field
    alone)."""
    ekman: Positive = 1e-3
    """E = ν/(Ωd²), positive."""
    rayleigh: Number = 100.0
    """Ra = αg₀ΔT d/(νΩ), with g₀ at the outer wall."""
    prandtl: Annotated[float, PlainValidator(_positive_or_infinite)] = 1.0
    """Pr = ν/κ, positive. Without a field it may be `inf`, and time is then in d²/κ."""
    magnetic_prandtl: Positive = 5.0
    """Pm = ν/η, positive."""
    rotation: Number = 1.0
    """Multiplies the Coriolis force of the steady rotation."""
    heating: ProfileKey = 0.0
    """The profile of the heat source Q."""
    stratification: ProfileKey = 0.0
    """The profile of a fixed background gradient G. Positive is stable."""
    gravity: Annotated[
        Literal["linear", "inverse-square", "uniform"] | RadialTable | Function,
        Kinds(words=("linear", "inverse-square", "uniform"), tables=(RadialTable,)).validator(),
    ] = "linear"
    """`"linear"`, `"uniform"` or `"inverse-square"` (the default for a polytrope), each 1 at the
    outer wall. Or `{ radii, values }` of its strength, or a function that gives the potential Φ."""
    centrifugal: Annotated[Number, Field(ge=0)] = 0.0
    """The Froude number Ω²d/g₀, at least 0. It gives buoyant scalars a centrifugal buoyancy, which
    drives light fluid towards the axis."""
    viscosity: NonNegativeProfile = 1.0
    """A profile that multiplies ν. It may reach 0 if all walls are stress-free."""
    thermal_diffusivity: PositiveProfile = 1.0
    """A positive profile that multiplies κ."""
    magnetic_diffusivity: PositiveProfile = 1.0
    """A positive profile that multiplies η."""
    force: Annotated[Callable[..., ArrayLike] | None, Kinds(optional=True).validator()] = None
    """A force per unit mass: a function of x, or of x and t."""
    imposed_field: Annotated[
        tuple[float, float, float] | Callable[..., ArrayLike] | None,
        potentials_or(Kinds(triple=True, optional=True)),
    ] = None
    """A field B₀: `[Bx, By, Bz]`, a function of x or of x and t, or one or a list of the terms
    `{ l, m, power, poloidal, toroidal, phase, frequency }`."""
    magic_rayleigh: Number | None = None
    """MagIC's `ra` = Ra Pr/E (Ra/E if Pr is infinite), in place of `rayleigh`. It becomes that key
    on reading."""

    @model_validator(mode="after")
    def _numbers_agree(self) -> Self:
        if math.isinf(self.prandtl) and self.has_field:
            raise KeyedError(
                f"prandtl: inf cannot go with the magnetic field of the model {self.model!r}; "
                "use the model 'convection'"
            )
        if self.magic_rayleigh is not None:
            if "rayleigh" in self.model_fields_set:
                raise KeyedError("magic_rayleigh: stands for rayleigh; give only one of the two")
            # With infinite Pr the time unit is thermal, which takes Pr out of the conversion.
            prandtl = 1.0 if math.isinf(self.prandtl) else self.prandtl
            rayleigh = self.magic_rayleigh * self.ekman / prandtl
            if not math.isfinite(rayleigh):
                raise KeyedError("magic_rayleigh: is too large")
            self._convert("magic_rayleigh", {"rayleigh": rayleigh})
        return self

    @property
    def has_flow(self) -> bool:
        """Whether the momentum equation is solved."""
        return self.model != "induction"

    @property
    def has_heat(self) -> bool:
        """Whether the heat equation is solved."""
        return self.model in ("dynamo", "convection")

    @property
    def has_field(self) -> bool:
        """Whether the induction equation is solved."""
        return self.model in ("dynamo", "induction")
