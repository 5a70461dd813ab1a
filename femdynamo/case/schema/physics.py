"""The table [physics]."""

import math
from collections.abc import Callable
from typing import Annotated, Literal, Self

from numpy.typing import ArrayLike
from pydantic import PlainValidator, model_validator

from femdynamo.case.schema.patterns import (
    NonNegativeProfile,
    PositiveProfile,
    ProfileKey,
    RadialTable,
)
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
    ekman: Positive = 1e-3
    rayleigh: Number = 100.0
    prandtl: Annotated[float, PlainValidator(_positive_or_infinite)] = 1.0
    magnetic_prandtl: Positive = 5.0
    rotation: Number = 1.0
    heating: ProfileKey = 0.0
    stratification: ProfileKey = 0.0
    gravity: Annotated[
        Literal["linear", "inverse-square", "uniform"] | RadialTable | Function,
        Kinds(words=("linear", "inverse-square", "uniform"), tables=(RadialTable,)).validator(),
    ] = "linear"
    viscosity: NonNegativeProfile = 1.0
    thermal_diffusivity: PositiveProfile = 1.0
    magnetic_diffusivity: PositiveProfile = 1.0
    force: Annotated[Callable[..., ArrayLike] | None, Kinds(optional=True).validator()] = None
    imposed_field: Annotated[
        tuple[float, float, float] | Function | None, Kinds(triple=True, optional=True).validator()
    ] = None
    magic_rayleigh: Number | None = None
    """Input only: it becomes `rayleigh`, and reads back as None."""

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
