"""The tables [inner] and [outer]."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from femdynamo.case.schema.patterns import PatternKey
from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.unions import Kinds
from femdynamo.case.schema.values import Axes, Function, Positive, Text, Triple


class Wall(Section):
    """The shape of one wall and the conditions on it.

    As a case's inner wall, it has the defaults `INNER_DEFAULTS` in place of these.
    """

    places = ("inner", "outer")

    name: Text = "outer"
    axes: Axes | None = None
    offset: Triple = (0.0, 0.0, 0.0)
    topography: PatternKey = 0.0
    velocity: Annotated[
        Literal["no-slip", "stress-free"] | Function,
        Kinds(words=("no-slip", "stress-free")).validator(),
    ] = "no-slip"
    rotation: Annotated[
        float | Literal["free"], Kinds(number=True, words=("free",), function=False).validator()
    ] = 0.0
    inertia: Positive | None = None
    temperature: PatternKey = 0.0
    heat_flux: PatternKey | None = None
    composition: PatternKey = 0.0
    composition_flux: PatternKey | None = None
    magnetic: Literal["insulating", "pseudo-vacuum", "perfect-conductor", "conducting"] = (
        "insulating"
    )
    conductivity: Positive = 1.0
    thickness: Positive = 0.1

    @model_validator(mode="after")
    def _conditions_agree(self) -> Self:
        if self.velocity == "stress-free" and self.magnetic == "conducting":
            raise KeyedError(
                "velocity: 'stress-free' cannot go with magnetic = 'conducting', because the fluid "
                "would slide over a conductor; use 'no-slip'"
            )
        if self.velocity == "stress-free" and self.rotation != 0:
            raise KeyedError(
                f"velocity: 'stress-free' cannot go with rotation = {self.rotation!r}, because "
                "such a wall has no grip on the fluid; use 'no-slip'"
            )
        if callable(self.velocity) and self.rotation != 0:
            raise KeyedError(
                "rotation: cannot go with a prescribed velocity; put the rotation in the function"
            )
        return self


INNER_DEFAULTS = {"name": "inner", "temperature": 1.0, "composition": 1.0}
