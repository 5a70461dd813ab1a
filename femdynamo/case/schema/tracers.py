"""The tables [particles] and [test_fields]: what a flow carries along, and does not feel."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.unions import Kinds
from femdynamo.case.schema.values import (
    Function,
    Integer,
    Number,
    Positive,
    Switch,
    Triple,
    list_of,
)


class Particles(Section):
    """Points that move with the fluid, through the whole container."""

    places = ("particles",)

    positions: Annotated[tuple[Triple, ...], list_of("positions")] = ()
    """A list of Cartesian positions at which particles start."""
    count: Annotated[Integer, Field(ge=0, le=100_000)] = 0
    """How many more to scatter evenly through the fluid, up to 100,000."""
    seed: Annotated[Integer, Field(ge=0)] = 0
    """Each seed, from 0 up, scatters them differently."""

    @model_validator(mode="after")
    def _some(self) -> Self:
        if not self.positions and not self.count:
            raise KeyedError("count: must be at least 1, unless positions are given")
        return self


class TestFields(Section):
    """The test-field method: the mean electromotive force that the flow makes of given fields."""

    __test__ = False  # for pytest, which collects classes by this name

    places = ("test_fields",)

    field: Annotated[
        Literal["nine", "mean"] | tuple[float, float, float] | Function,
        Kinds(words=("nine", "mean"), triple=True).validator(),
    ] = "nine"
    """The `"nine"` fields that give the tensors α and β. Or one field, whose force alone is found:
    the dynamo's own `"mean"` field, `[0, 0, Bz]`, or an axisymmetric function."""
    smoothing: Switch = False
    """Whether to use first-order smoothing, which drops u′×b from the equation of b."""
    reset: Positive | None = None
    """The interval, in units of time, at which b is set back to 0. A flow that is a small-scale
    dynamo needs it."""
    drift: Number = 0.0
    """The angular velocity at which the pattern of a `[flow]` drifts, as `steady` reports it. The
    fields are then solved for in the frame where that flow is steady."""
