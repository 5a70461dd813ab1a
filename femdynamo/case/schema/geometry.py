"""The tables [geometry] and [mesh]."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.values import (
    Axes,
    Count,
    Integer,
    Location,
    Number,
    Positive,
    Switch,
    Triple,
    list_of,
)


class Geometry(Section):
    """The container, and the symmetries imposed on the solution.

    A shell has a gap of 1 and a ball a radius of 1. A mesh file takes the nominal radii of a shell.
    """

    places = ("geometry",)

    shape: Literal["shell", "ball", "file"] = "shell"
    file: Location | None = None
    radius_ratio: Annotated[Number, Field(gt=0, lt=1)] = 0.35
    axes: Axes = (1.0, 1.0, 1.0)
    symmetry: Count = 1
    equator: Literal["none", "dipole", "quadrupole", "symmetric"] = "none"

    @model_validator(mode="after")
    def _file_suits_shape(self) -> Self:
        if self.shape == "file" and self.file is None:
            raise KeyedError("file: must be given when the shape is 'file'")
        if self.shape != "file" and self.file is not None:
            raise KeyedError(f"file: is read only when the shape is 'file', not {self.shape!r}")
        return self

    @property
    def inner_radius(self) -> float:
        """The nominal radius of the inner wall."""
        return 0.0 if self.shape == "ball" else self.radius_ratio / (1 - self.radius_ratio)

    @property
    def outer_radius(self) -> float:
        """The nominal radius of the outer wall."""
        return 1.0 if self.shape == "ball" else 1 / (1 - self.radius_ratio)

    @property
    def mirrored(self) -> bool:
        """Whether one hemisphere is the mirror image of the other."""
        return self.equator != "none"


class Refinement(Section):
    """A ball within which an unstructured mesh has edges of length `size`."""

    places = ("mesh.refine",)

    centre: Triple
    radius: Positive
    size: Positive


class Mesh(Section):
    """The kind of mesh and its resolution. None leaves the choice to the code."""

    places = ("mesh",)

    kind: Literal["cubed-sphere", "unstructured", "tetrahedra"] = "cubed-sphere"
    cells: Annotated[Integer, Field(ge=2)] | None = None
    across: Annotated[Integer, Field(ge=2)] | None = None
    layers: Count | None = None
    wall_layer: Positive | None = None
    size: Positive | None = None
    refine: Annotated[tuple[Refinement, ...], list_of("{ centre, radius, size } tables")] = ()
    degree: Annotated[Integer, Field(ge=2, le=6)] = 4
    harmonics: Count | None = None
    exterior: Literal["auto", "harmonic", "boundary-element"] = "auto"
    adapt: Switch = False
    """Whether a run moves itself to a finer or a coarser mesh, as its fields need."""

    @model_validator(mode="after")
    def _across_is_even(self) -> Self:
        if self.across is not None and self.across % 2:
            raise KeyedError(f"across: must be even, not {self.across}")
        return self
