"""The tables [geometry] and [mesh]."""

from numbers import Integral
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.unions import Kinds
from femdynamo.case.schema.values import (
    Axes,
    Count,
    Integer,
    Location,
    Number,
    Positive,
    Switch,
    Triple,
    as_text,
    is_list,
    list_of,
)

if TYPE_CHECKING:
    from femdynamo.meshfiles.reading import Source

_FILE_KEYS = ("file", "fluid", "scale", "centre", "radius")


def _volumes(value: object) -> tuple[str, ...]:
    names = list(value) if is_list(value) else [value]  # type: ignore[call-overload]
    return tuple(
        str(name) if isinstance(name, Integral) and not isinstance(name, bool) else as_text(name)
        for name in names
    )


class Geometry(Section):
    """The container, and the symmetries imposed on the solution.

    A shell has a gap of 1 and a ball a radius of 1. A mesh file has its own radii.
    """

    places = ("geometry",)

    shape: Literal["shell", "ball", "file"] = "shell"
    """A `"shell"` with a gap of 1, a `"ball"` of radius 1, or the mesh in a `"file"`."""
    file: Location | None = None
    """The path of a mesh of tetrahedra or hexahedra, from Gmsh or in a format such as Exodus, VTU
    or XDMF. The shape `"file"` requires it, and the others refuse it."""
    fluid: Annotated[tuple[str, ...], BeforeValidator(_volumes)] | None = None
    """The name or number of the file's volume that holds the fluid, or a list of them. Other cells
    are the core and the mantle. If it is left out, names such as `core` and `mantle` decide."""
    scale: Annotated[
        float | Literal["auto"] | None,
        Kinds(number=True, words=("auto",), function=False, optional=True).validator(),
    ] = None
    """The factor that multiplies the file's lengths, or `"auto"` to give a shell a gap of 1 and a
    ball a radius of 1. If it is left out, lengths are taken as they are."""
    centre: Annotated[
        tuple[float, float, float] | Literal["auto"] | None,
        Kinds(triple=True, words=("auto",), function=False, optional=True).validator(),
    ] = None
    """The point of the file, in its own units, that becomes the origin, or `"auto"` for the centre
    of the outer wall. If it is left out, the file's origin stays."""
    radius: Positive | None = None
    """The nominal outer radius of a mesh file, after `scale`, which gravity, profiles and starts
    refer to. If it is left out, it is the outer wall's mean radius."""
    radius_ratio: Annotated[Number, Field(ge=0, lt=1)] | None = 0.35
    """The inner radius over the outer one, between 0 and 1. A ball ignores it. For a mesh file it
    is that of the mesh if left out, and 0 if the mesh has no inner wall."""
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
        for key in _FILE_KEYS:
            if self.shape != "file" and getattr(self, key) is not None:
                raise KeyedError(
                    f"{key}: is read only when the shape is 'file', not {self.shape!r}"
                )
        if isinstance(self.scale, float) and not 1e-30 < self.scale < 1e30:
            raise KeyedError(f"scale: must be between 1e-30 and 1e30, not {self.scale:g}")
        if self.shape == "shell" and not self.radius_ratio:
            raise KeyedError(
                f"radius_ratio: must be greater than 0, not {self.radius_ratio}; "
                "for a full sphere, set geometry.shape = 'ball'"
            )
        if self.shape == "file" and "radius_ratio" not in self.model_fields_set:
            vars(self)["radius_ratio"] = None
        return self

    @property
    def source(self) -> "Source":
        """The mesh file, with the keys that say how to take it."""
        from femdynamo.meshfiles.reading import Source

        assert self.file
        centre = self.centre or (0.0, 0.0, 0.0)
        return Source(self.file, self.fluid or (), self.scale or 1.0, centre, self.axes)

    def _measured(self) -> tuple[float, float]:
        """The outer radius and the radius ratio of the mesh. Only now is its file read, so that a
        case can be made before its mesh, and results open without it."""
        from femdynamo.meshfiles.reading import read_container, rounded

        inner, outer = read_container(self.source).radii
        return outer, rounded(inner / outer)

    @property
    def nominal_ratio(self) -> float:
        """The nominal radius of the inner wall over that of the outer: 0 for any kind of ball."""
        if self.shape == "ball":
            return 0.0
        return self._measured()[1] if self.radius_ratio is None else self.radius_ratio

    @property
    def inner_radius(self) -> float:
        """The nominal radius of the inner wall."""
        ratio = self.nominal_ratio
        return ratio * self.outer_radius if self.shape == "file" else ratio / (1 - ratio)

    @property
    def outer_radius(self) -> float:
        """The nominal radius of the outer wall."""
        if self.shape == "file":
            return self.radius or self._measured()[0]
        return 1 / (1 - self.nominal_ratio)

    @property
    def gap(self) -> float:
        """The nominal depth of the fluid, which is 1 unless the mesh is read from a file."""
        return self.outer_radius - self.inner_radius if self.shape == "file" else 1.0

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
    estimate: Switch = True
    """Whether `steady`, `onset`, `modes` and `follow` estimate the error that the mesh gives each
    result."""
    tolerance: Annotated[Number, Field(gt=0, lt=1)] | None = None
    """The relative error, below 1, until which `steady`, `onset` and `modes` refine the mesh."""

    @model_validator(mode="after")
    def _across_is_even(self) -> Self:
        if self.across is not None and self.across % 2:
            raise KeyedError(f"across: must be even, not {self.across}")
        if self.tolerance and not self.estimate:
            raise KeyedError("tolerance: needs the estimate of the error; set mesh.estimate = true")
        return self
