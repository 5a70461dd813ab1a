"""Values that vary with position: patterns over a wall, and profiles through the fluid."""

from itertools import pairwise
from typing import Annotated, Self, TypeAlias

from pydantic import AfterValidator, Field, model_validator

from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.unions import Kinds
from femdynamo.case.schema.values import BadValueError, Function, Integer, Number, Numbers


def check_order(degree: int, order: int) -> None:
    """Refuse the keys `l` and `m` of a harmonic that does not exist."""
    if order > degree:
        raise KeyedError(f"m: must be at most l = {degree}, not {order}")


class Harmonic(Section):
    """amplitude × P × cos(mφ - phase - frequency t), where P exp(imφ) is the orthonormal Y_l^m."""

    places = ("initial.temperature",)

    l: Annotated[Integer, Field(ge=0, le=1000)]  # noqa: E741 (the name in every paper)
    """The degree, from 0 to 1000."""
    m: Annotated[Integer, Field(ge=0)]
    """The order, from 0 to `l`."""
    amplitude: Number
    """The factor on Re(Y_l^m exp(−i phase)), where Y_l^m is orthonormal and has no Condon–Shortley
    sign."""
    phase: Number = 0.0
    """The phase in radians: the pattern varies as cos(mφ − phase)."""
    frequency: Number = 0.0
    """In a wall's condition, the rate at which the phase grows: the pattern drifts eastwards at
    this over m, or oscillates if m = 0."""

    @model_validator(mode="after")
    def _order_within_degree(self) -> Self:
        check_order(self.l, self.m)
        return self


class RadialTable(Section):
    """Values at nominal radii, joined by monotone cubics and constant beyond the ends."""

    places = ("physics.heating",)

    radii: Numbers
    """Two or more increasing radii, measured with the outer wall's stretch undone."""
    values: Numbers
    """One value for each radius."""

    @model_validator(mode="after")
    def _a_function_of_radius(self) -> Self:
        if len(self.radii) < 2:
            raise KeyedError(f"radii: needs at least two, not {len(self.radii)}")
        if self.radii[0] < 0:
            raise KeyedError(f"radii: must be at least 0, not {self.radii[0]:g}")
        for below, above in pairwise(self.radii):
            if above <= below:
                raise KeyedError(f"radii: must increase, but {above:g} follows {below:g}")
        if len(self.values) != len(self.radii):
            raise KeyedError(
                f"values: needs one for each of the {len(self.radii)} radii, not {len(self.values)}"
            )
        return self


Pattern: TypeAlias = float | Harmonic | tuple[float | Harmonic, ...] | Function
Profile: TypeAlias = float | RadialTable | Function


def terms(spec: object) -> tuple[object, ...]:
    """The parts of a pattern that are summed."""
    return spec if isinstance(spec, tuple) else (spec,)


def lowest(spec: Profile | None) -> float | None:
    """The least value of a profile, where that is known without sampling."""
    if isinstance(spec, RadialTable):
        return min(spec.values)
    return spec if isinstance(spec, float) else None


def _positive(spec: Profile | None) -> Profile | None:
    least = lowest(spec)
    if least is not None and least <= 0:
        raise BadValueError(f"must be greater than 0, not {least:g}")
    return spec


def _not_negative(spec: Profile) -> Profile:
    least = lowest(spec)
    if least is not None and least < 0:
        raise BadValueError(f"must be at least 0, not {least:g}")
    return spec


PatternKey: TypeAlias = Annotated[
    Pattern, Kinds(number=True, tables=(Harmonic,), sums=True).validator()
]
ProfileKey: TypeAlias = Annotated[Profile, Kinds(number=True, tables=(RadialTable,)).validator()]
PositiveProfile: TypeAlias = Annotated[ProfileKey, AfterValidator(_positive)]
NonNegativeProfile: TypeAlias = Annotated[ProfileKey, AfterValidator(_not_negative)]
FunctionKey: TypeAlias = Annotated[Function, Kinds().validator()]
