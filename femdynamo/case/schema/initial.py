"""The table [initial]."""

from typing import Annotated, Literal

from pydantic import Field

from femdynamo.case.schema.patterns import Harmonic
from femdynamo.case.schema.potentials import potentials_or
from femdynamo.case.schema.section import Section
from femdynamo.case.schema.unions import Kinds
from femdynamo.case.schema.values import Function, Integer, Location, Number, Positive, Switch

PUBLISHED_AMPLITUDE = {
    "christensen": 5.0,
    "jackson": 15 / 8,
    "christensen-core": 5.0,
    "magic-core": 5.0,
    "marti": 1.0,
}


class NamedField(Section):
    """A published initial magnetic field."""

    places = ("initial.magnetic",)

    name: Literal["christensen", "jackson", "christensen-core", "magic-core", "marti"]
    """`"christensen"` suits insulating walls, `"jackson"` pseudo-vacuum walls, and
    `"christensen-core"` a conducting core. `"magic-core"` is the last as MagIC starts it: of the
    opposite sign, and smoother in the core. These four are dipolar. `"marti"` is the field in the
    ball of Marti et al. (2014), benchmark 2."""
    amplitude: Number = Field(
        default_factory=lambda keys: PUBLISHED_AMPLITUDE.get(keys.get("name", ""), 0.0)
    )
    """The peak of the eastward field, which scales the whole field. If left out, it is the
    published one: 15/8 for `"jackson"`, and otherwise 5. For `"marti"` it is a plain factor, and 1
    if left out."""


class NamedFlow(Section):
    """A named initial velocity, times `amplitude`."""

    places = ("initial.velocity",)

    name: Literal["marti", "column", "cylinders"]
    """`"marti"` is the flow in the ball of Marti et al. (2014), benchmark 2. The others turn about
    the axis: `"column"` at the rate 1 within the cylinder that touches the inner wall, and
    `"cylinders"` at the rate 1/√(1 + s⁴) at a distance s from the axis."""
    amplitude: Number = 1.0
    """A factor on that flow."""
    rotation: Number = 0.0
    """The angular velocity of a rigid rotation about the axis, which is added."""


class NamedTemperature(Section):
    """A published departure from conduction, whose ε is `amplitude`."""

    places = ("initial.temperature",)

    name: Literal["marti"]
    """`"marti"` is the disturbance in the ball of Marti et al. (2014), benchmarks 1 and 2."""
    amplitude: Number = 0.1
    """The size of the disturbance, their ε."""


class Noise(Section):
    """A smooth random disturbance, whose root mean square is about `amplitude`."""

    places = ("initial.noise",)

    amplitude: Number
    """The root mean square of the disturbance over the fluid, roughly."""
    seed: Annotated[Integer, Field(ge=0)] = 0
    """Each seed, from 0 up, gives another disturbance."""


class Scale(Section):
    """Factors on the fields of `initial.file`."""

    places = ("initial.scale",)

    velocity: Number = 1.0
    """Multiplies the velocity, and the rotation of a free core or mantle."""
    magnetic: Number = 1.0
    """Multiplies the magnetic field."""
    temperature: Number = 1.0
    """Multiplies the whole temperature, with its conduction state."""
    composition: Number = 1.0
    """Multiplies the whole composition, with its conduction state."""


class LeopackUnits(Section):
    """What LEOPACK's solution files leave unsaid: their units, and their basic temperature."""

    places = ("initial.leopack",)

    velocity: Positive = 1.0
    """The files' unit of velocity, in the case's."""
    magnetic: Positive = 1.0
    """The files' unit of the magnetic field, in the case's."""
    b1: Number = 0.0
    """The files hold the departure from the temperature b1 (ro² − r²)/2 + b2 (1/r − 1/ro). This is
    the part that internal heating makes."""
    b2: Number = 0.0
    """The part of that temperature that heating from below makes."""


class Initial(Section):
    """The start: by default conduction, no field and rest.

    Harmonics are added to conduction. A function maps positions of shape (n, 3) to the whole of
    a scalar, of shape (n,), or to Cartesian vectors, of shape (n, 3). The start of a field that the
    model lacks is ignored.
    """

    places = ("initial",)

    temperature: Annotated[
        float | Harmonic | tuple[float | Harmonic, ...] | NamedTemperature | Function | None,
        Kinds(
            number=True, tables=(Harmonic, NamedTemperature), sums=True, optional=True
        ).validator(),
    ] = None
    """A harmonic, a list of them, or `{ name, amplitude }`, which is added to conduction;
    or a function that gives the whole temperature. A harmonic is multiplied by (1 − x²)³ with
    x = 2r − ri − ro, or in a ball by r^l (1 − r²). A number, alone or in the list, takes the place
    of conduction. If the key is left out, the start is conduction."""
    composition: Annotated[
        float | Harmonic | tuple[float | Harmonic, ...] | Function | None,
        Kinds(number=True, tables=(Harmonic,), sums=True, optional=True).validator(),
    ] = None
    """The same as `temperature`, but with no named start."""
    magnetic: Annotated[
        NamedField | Function | None, potentials_or(Kinds(tables=(NamedField,), optional=True))
    ] = None
    """`{ name, amplitude }`, a term `{ l, m, power, poloidal, toroidal, phase }`, a list of such
    terms, or a function. The start is the nearest field that is solenoidal. A model with a field
    needs this key, `noise`, a `file` with a field, or an imposed field."""
    whole_field: Switch = False
    """Whether `magnetic`, or no field, is the whole field at the start, so that an imposed field
    has yet to diffuse in. Otherwise the imposed field is added to it."""
    velocity: Annotated[
        NamedFlow | Function | None, Kinds(tables=(NamedFlow,), optional=True).validator()
    ] = None
    """`{ name, amplitude, rotation }`, or a function. If it is left out, the fluid is at rest."""
    conduction: Literal["whole", "mean"] = "whole"
    """The conduction state is that of the `"whole"` conditions on the walls, or that of their
    `"mean"` values or fluxes, without their patterns."""
    noise: Noise | None = None
    """`{ amplitude, seed }`: a smooth random disturbance. It is added to the temperature and the
    composition, and is the magnetic field if none is given. It keeps the case's symmetry, vanishes
    on the walls, and depends on neither the mesh nor the number of ranks."""
    file: Location | None = None
    """The path of a results folder, one of its `.h5` files, or a MagIC or LEOPACK solution, to
    [start from](restarts.md). Fields that it lacks start from the keys above."""
    scale: Scale | None = None
    """Factors on the fields of `file`, such as `{ magnetic = 0.1 }`. Those left out are 1."""
    add: Switch = False
    """Whether the starts above, without the conduction state, are added to the fields of `file`.
    Otherwise each field of the file takes the place of its start. Noise is not added to a magnetic
    field."""
    leopack: LeopackUnits | None = None
    """`{ velocity, magnetic, b1, b2 }`: how to read a LEOPACK solution in `file` or `flow.results`.
    The table `[leopack]` fills it in. If it is left out, the files have the standard units, and
    depart from conduction between walls at 1 and 0, or in a ball from (1 − r²)/2."""
