"""The tables [inner] and [outer]."""

from collections.abc import Callable
from typing import Annotated, Literal, Self

from numpy.typing import ArrayLike
from pydantic import model_validator

from femdynamo.case.schema.patterns import PatternKey
from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.unions import Kinds
from femdynamo.case.schema.values import Axes, Number, Positive, Text, Triple


class Oscillation(Section):
    """A term amplitude × cos(frequency t + phase) of a wall's angular velocity."""

    places = ("inner.rotation", "outer.rotation")

    amplitude: Number
    """The greatest angular velocity."""
    frequency: Number
    """The angular frequency."""
    phase: Number = 0.0
    """The phase in radians at t = 0."""


class Wall(Section):
    """The shape of one wall and the conditions on it.

    As a case's inner wall, it has the defaults `INNER_DEFAULTS` in place of these.
    """

    places = ("inner", "outer")

    name: Text = "outer"
    """The wall's physical surface in a mesh file, by default `"inner"` or `"outer"`. An unnamed one
    goes by its number, in quotes."""
    axes: Axes | None = None
    """This wall's own stretch along x, y and z, in place of `geometry.axes`."""
    offset: Triple = (0.0, 0.0, 0.0)
    """The position of the wall's centre. Inner wall only."""
    topography: PatternKey = 0.0
    """A pattern that is added to the radius, before the stretch and the offset."""
    velocity: Annotated[
        Literal["no-slip", "stress-free", "bulge"] | Callable[..., ArrayLike],
        Kinds(words=("no-slip", "stress-free", "bulge")).validator(),
    ] = "no-slip"
    """`"no-slip"`, `"stress-free"`, or a function of x, or of x and t, that gives a velocity along
    the wall. A tidal `"bulge"` is a no-slip ellipsoid that keeps its place, while its material
    flows round it at the rate `rotation`."""
    rotation: Annotated[
        float
        | Literal["free"]
        | Oscillation
        | tuple[float | Oscillation, ...]
        | Callable[[float], float],
        Kinds(number=True, words=("free",), tables=(Oscillation,), sums=True).validator(),
    ] = 0.0
    """The wall's angular velocity about z: a number, `{ amplitude, frequency, phase }`, a list of
    both, which is summed, or a function of t. `"free"` lets it follow the torques. A stress-free
    wall can turn only if it conducts."""
    radial_velocity: PatternKey | None = None
    """The pattern of a flow through a spherical wall, as from a tide. It is positive away from the
    centre, and its mean must be 0."""
    inertia: Positive | None = None
    """The moment of inertia of a free mantle, which requires it. Outer wall only."""
    temperature: PatternKey = 0.0
    """The pattern of the fixed temperature, by default 1 on the inner wall and 0 on the outer."""
    heat_flux: PatternKey | None = None
    """The pattern of −∂T/∂n, with n pointing upward on both walls. If it is given, `temperature` is
    ignored."""
    composition: PatternKey = 0.0
    """The pattern of the fixed composition, by default 1 on the inner wall and 0 on the outer."""
    composition_flux: PatternKey | None = None
    """The pattern of −∂C/∂n, with n pointing upward on both walls. If it is given, `composition` is
    ignored."""
    magnetic: Literal["insulating", "pseudo-vacuum", "perfect-conductor", "conducting"] = (
        "insulating"
    )
    """What the magnetic field meets: an insulator, a pseudo-vacuum (n×B = 0), a perfect conductor,
    or a `"conducting"` solid core or mantle."""
    conductivity: Positive = 1.0
    """The electrical conductivity of a conducting core or mantle, relative to the fluid's."""
    thickness: Positive = 0.1
    """The thickness of a conducting or free mantle. Outer wall only."""

    @model_validator(mode="after")
    def _conditions_agree(self) -> Self:
        if self.velocity == "stress-free" and self.rotation != 0 and self.magnetic != "conducting":
            raise KeyedError(
                f"velocity: 'stress-free' cannot go with rotation = {self.rotation!r}, because "
                "such a wall has no grip on the fluid unless it conducts; use 'no-slip'"
            )
        if callable(self.velocity) and self.rotation != 0:
            raise KeyedError(
                "rotation: cannot go with a prescribed velocity; put the rotation in the function"
            )
        if self.velocity == "bulge" and self.rotation == "free":
            raise KeyedError("rotation: a 'bulge' needs a given rate, not 'free'")
        if self.velocity == "bulge" and self.magnetic == "conducting":
            raise KeyedError("velocity: a 'bulge' cannot be a conducting solid")
        has_solid = self.rotation == "free" or self.magnetic == "conducting"
        if self.radial_velocity is not None and (self.velocity != "no-slip" or has_solid):
            raise KeyedError(
                "radial_velocity: needs a 'no-slip' wall that neither conducts nor turns freely"
            )
        return self

    @property
    def is_driven(self) -> bool:
        """Whether it has a given motion."""
        crossed = self.radial_velocity is not None
        return callable(self.velocity) or self.rotation not in (0, "free") or crossed

    @property
    def slides_on_conductor(self) -> bool:
        """Whether the fluid slides over a conducting solid, so that the velocity jumps there."""
        return self.velocity == "stress-free" and self.magnetic == "conducting"


INNER_DEFAULTS = {"name": "inner", "temperature": 1.0, "composition": 1.0}
