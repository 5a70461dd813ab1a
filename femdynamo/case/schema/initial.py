"""The table [initial]."""

from typing import Annotated, Literal

from pydantic import Field

from femdynamo.case.schema.patterns import Harmonic
from femdynamo.case.schema.section import Section
from femdynamo.case.schema.unions import Kinds
from femdynamo.case.schema.values import Function, Integer, Location, Number

PUBLISHED_AMPLITUDE = {
    "christensen": 5.0,
    "jackson": 15 / 8,
    "christensen-core": 5.0,
    "magic-core": 5.0,
    "marti": 1.0,
}


class NamedField(Section):
    """A published initial magnetic field. `amplitude` is the peak of |B_phi|.

    The field "marti" has no such number in its definition, so there `amplitude` is a plain factor.
    """

    places = ("initial.magnetic",)

    name: Literal["christensen", "jackson", "christensen-core", "magic-core", "marti"]
    amplitude: Number = Field(
        default_factory=lambda keys: PUBLISHED_AMPLITUDE.get(keys.get("name", ""), 0.0)
    )


class NamedFlow(Section):
    """A published initial velocity, times `amplitude`."""

    places = ("initial.velocity",)

    name: Literal["marti"]
    amplitude: Number = 1.0


class NamedTemperature(Section):
    """A published departure from conduction, whose ε is `amplitude`."""

    places = ("initial.temperature",)

    name: Literal["marti"]
    amplitude: Number = 0.1


class Noise(Section):
    """A smooth random disturbance, whose root mean square is about `amplitude`."""

    places = ("initial.noise",)

    amplitude: Number
    seed: Annotated[Integer, Field(ge=0)] = 0


class Initial(Section):
    """The start: by default conduction, no field and rest.

    Harmonics are added to conduction. A function maps positions of shape (n, 3) to the whole of
    a scalar, of shape (n,), or to Cartesian vectors, of shape (n, 3).
    """

    places = ("initial",)

    temperature: Annotated[
        Harmonic | tuple[Harmonic, ...] | NamedTemperature | Function | None,
        Kinds(tables=(Harmonic, NamedTemperature), sums=True, optional=True).validator(),
    ] = None
    composition: Annotated[
        Harmonic | tuple[Harmonic, ...] | Function | None,
        Kinds(tables=(Harmonic,), sums=True, optional=True).validator(),
    ] = None
    magnetic: Annotated[
        NamedField | Function | None, Kinds(tables=(NamedField,), optional=True).validator()
    ] = None
    velocity: Annotated[
        NamedFlow | Function | None, Kinds(tables=(NamedFlow,), optional=True).validator()
    ] = None
    conduction: Literal["whole", "mean"] = "whole"
    noise: Noise | None = None
    file: Location | None = None
