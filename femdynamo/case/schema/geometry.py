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
    """A `"shell"` with a gap of 1, a `"ball"` of radius 1, or the mesh in a `"file"`."""
    file: Location | None = None
    """The path of the mesh. The shape `"file"` requires it, and the others refuse it."""
    radius_ratio: Annotated[Number, Field(gt=0, lt=1)] = 0.35
    """The inner radius over the outer one, between 0 and 1. A ball ignores it."""
    axes: Axes = (1.0, 1.0, 1.0)
    """The stretch of the walls along x, y and z. A mesh file keeps its shape, and only gravity,
    profiles and starts are stretched."""
    symmetry: Count = 1
    """The solution repeats this many times in longitude, and only one sector is computed."""
    equator: Literal["none", "dipole", "quadrupole", "symmetric"] = "none"
    """The mirror symmetry about the equator, under which only the north is computed. With a field
    it is `"dipole"` (Bx and By odd in z, Bz even) or `"quadrupole"` (the reverse), and without one
    `"symmetric"`. Under each, T, ux and uy are even, and uz and a scalar α are odd."""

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
    """The centre of the ball. The kind `"unstructured"` projects it onto the outer wall."""
    radius: Positive
    """The radius of the ball."""
    size: Positive
    """The length of the edges within it."""


class Mesh(Section):
    """The kind of mesh and its resolution. None leaves the choice to the code."""

    places = ("mesh",)

    kind: Literal["cubed-sphere", "unstructured", "tetrahedra"] = "cubed-sphere"
    """The regular quadrilaterals of a `"cubed-sphere"` or Gmsh's `"unstructured"` ones, both
    extruded in layers; or `"tetrahedra"`, each split into four hexahedra."""
    cells: Annotated[Integer, Field(ge=2)] | None = None
    """The number of cells from pole to equator, as many as along an edge of a cube face. It is at
    least 2, and follows the Ekman number if left out."""
    across: Annotated[Integer, Field(ge=2)] | None = None
    """The even number of cells along the sector's equator, on a cubed sphere only. If it is left
    out, the cells are about square."""
    layers: Count | None = None
    """The number of layers across the fluid, of which a flow needs at least 2. It follows the Ekman
    number if left out."""
    wall_layer: Positive | None = None
    """The thickness of the layer at each wall, about three Ekman layers if left out. Even layers
    are used if they are thinner, or if a shell has fewer than 3. In a shell with a flow, tetrahedra
    are squeezed towards this thickness, by up to 2.5 times."""
    size: Positive | None = None
    """The edge length of `"unstructured"` cells or `"tetrahedra"`. If it is left out, they have
    about as many nodes as `cells` would give."""
    refine: Annotated[tuple[Refinement, ...], list_of("{ centre, radius, size } tables")] = ()
    """For those two kinds, a list of `{ centre, radius, size }`: balls within which the edges have
    that length."""
    degree: Annotated[Integer, Field(ge=2, le=6)] = 4
    """The polynomial degree of the elements, from 2 to 6."""
    harmonics: Count | None = None
    """The highest degree l of the harmonics that describe the field beyond an insulating wall. It
    follows `cells` and `degree` if left out."""
    exterior: Literal["auto", "harmonic", "boundary-element"] = "auto"
    """How the field beyond an insulating wall is found: by `"harmonic"` expansion, by the
    `"boundary-element"` method, or with `"auto"` by harmonics wherever the wall is a centred
    sphere."""
    adapt: Switch = False
    """Whether a run moves itself to a finer or a coarser mesh, as its fields need."""

    @model_validator(mode="after")
    def _across_is_even(self) -> Self:
        if self.across is not None and self.across % 2:
            raise KeyedError(f"across: must be even, not {self.across}")
        return self
