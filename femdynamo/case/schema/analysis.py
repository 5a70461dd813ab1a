"""The tables [modes], [onset] and [continuation]."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.values import (
    BadValueError,
    Count,
    Integer,
    Number,
    Positive,
    Switch,
    Text,
    as_path,
    list_of,
    show,
)

NAMED_STATES = ("rest", "steady")

_Order = Annotated[Integer, Field(ge=0)]


def _state(value: object) -> str:
    if isinstance(value, str) and value.strip().lower() in NAMED_STATES:
        return value.strip().lower()
    try:
        return as_path(value)
    except BadValueError:
        raise BadValueError(f"must be 'rest', 'steady' or a path, not {show(value)}") from None


class Modes(Section):
    """How many eigenvalues to find, near which growth rate and frequency, and about which state."""

    places = ("modes",)

    count: Count = 6
    """How many eigenvalues to find."""
    target: Annotated[tuple[Number, Number], list_of("two numbers", 2)] = (0.0, 0.0)
    """The growth rate and the frequency to which they are nearest."""
    about: Annotated[str, BeforeValidator(_state)] = "rest"
    """The base state: `"rest"`, which is conduction with any imposed field or prescribed flow;
    `"steady"`, which is found first; or the path of the results of an earlier `steady`."""
    order: _Order | None = None
    """Keep only the modes of this order m, a multiple of `geometry.symmetry`. If it is left out,
    all orders count."""
    parity: Literal["same", "opposite"] = "same"
    """With `"opposite"`, the disturbances break the mirror symmetry of `geometry.equator`."""
    period: Positive | None = None
    """The period of forcing that varies in time, for Floquet modes. It must be given for functions,
    and otherwise follows from the frequencies."""


class Onset(Section):
    """Where to search for the onset of convection, or of a kinematic dynamo."""

    places = ("onset",)

    orders: Annotated[tuple[_Order, _Order], list_of("two integers", 2)] | None = None
    """The `[lowest, highest]` order m, of which the first to set in is reported. If it is left
    out, only the order `geometry.symmetry` is searched."""

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if self.orders is not None and self.orders[0] > self.orders[1]:
            raise KeyedError(f"orders: must be [lowest, highest], not {list(self.orders)}")
        return self


class Continuation(Section):
    """Following a steady state as the key `parameter` moves from its value towards `stop`."""

    places = ("continuation",)

    parameter: Text
    """A key that holds a real number, such as `"physics.rayleigh"` or
    `"outer.temperature.amplitude"`."""
    stop: Number
    """The value of the parameter to head for."""
    step: Number | None = None
    """The first change of the parameter, 1/20 of the way if left out. Later steps adapt, and are
    up to twice as long along the branch."""
    points: Count = 30
    """The most points to compute."""
    stability: Switch = True
    """Whether to find, at each point and to two or three digits, the eigenvalues that `[modes]`
    asks for."""

    @field_validator("parameter")
    @classmethod
    def _spelt_as_a_key(cls, parameter: str) -> str:
        return parameter.strip().lower().replace("-", "_")

    @model_validator(mode="after")
    def _moves(self) -> Self:
        if self.step == 0:
            raise KeyedError("step: must not be 0")
        return self
