"""The tables [modes], [onset] and [continuation]."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.values import (
    BadValueError,
    Count,
    Integer,
    Number,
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
    target: Annotated[tuple[Number, Number], list_of("two numbers", 2)] = (0.0, 0.0)
    about: Annotated[str, BeforeValidator(_state)] = "rest"
    order: _Order | None = None
    parity: Literal["same", "opposite"] = "same"


class Onset(Section):
    """The range of orders m to search. None means the order `geometry.symmetry` alone."""

    places = ("onset",)

    orders: Annotated[tuple[_Order, _Order], list_of("two integers", 2)] | None = None

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if self.orders is not None and self.orders[0] > self.orders[1]:
            raise KeyedError(f"orders: must be [lowest, highest], not {list(self.orders)}")
        return self


class Continuation(Section):
    """Following a steady state as the key `parameter` moves from its value towards `stop`."""

    places = ("continuation",)

    parameter: Text
    stop: Number
    step: Number | None = None
    points: Count = 30
    stability: Switch = True

    @field_validator("parameter")
    @classmethod
    def _spelt_as_a_key(cls, parameter: str) -> str:
        return parameter.strip().lower().replace("-", "_")

    @model_validator(mode="after")
    def _moves(self) -> Self:
        if self.step == 0:
            raise KeyedError("step: must not be 0")
        return self
