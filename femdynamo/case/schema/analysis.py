"""The tables [modes], [onset], [continuation] and [sensitivity]."""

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
    as_text,
    is_list,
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


def _folded(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def _keys(value: object) -> tuple[str, ...]:
    names = list(value) if is_list(value) else [value]  # type: ignore[call-overload]
    if not names:
        raise BadValueError("must name at least one key")
    return tuple(dict.fromkeys(_folded(as_text(name)) for name in names))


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
    `"outer.temperature.amplitude"`. An entry of a list is counted from 0, as in
    `"geometry.axes[2]"`."""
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
    switch: Switch = False
    """Whether to leave the branch at its first bifurcation, along the mode that changes stability
    there."""

    @field_validator("parameter")
    @classmethod
    def _spelt_as_a_key(cls, parameter: str) -> str:
        return _folded(parameter)

    @model_validator(mode="after")
    def _moves(self) -> Self:
        if self.step == 0:
            raise KeyedError("step: must not be 0")
        if self.switch and not self.stability:
            raise KeyedError("switch: needs the eigenvalues; set continuation.stability = true")
        return self


class Sensitivity(Section):
    """The derivatives of one result of `steady`, `onset` or `modes` with respect to some keys."""

    places = ("sensitivity",)

    of: Text
    """The result, such as `"growth"`, `"critical_rayleigh"` or `"kinetic_energy"`;
    [sensitivities.md](sensitivities.md#results) lists them."""
    to: Annotated[tuple[str, ...], BeforeValidator(_keys)]
    """The keys, each of which holds a real number, a list of them, or a wall's pattern; or
    `"flow.velocity"`, for any prescribed flow."""
    mode: _Order = 0
    """Which of the eigenvalues of `modes` is meant, counted from 0."""
    map_degree: Annotated[Integer, Field(ge=0, le=100)] | None = None
    """If it is given, each wall's pattern in `to` also gets a map, from the harmonics up to this
    degree. A pattern that is a function requires it."""

    @field_validator("of")
    @classmethod
    def _spelt_as_a_key(cls, result: str) -> str:
        return _folded(result)
