"""Refuses a mesh that no study could compute on, without Firedrake."""

import warnings
from collections.abc import Iterator

import numpy as np

from femdynamo.case import Case
from femdynamo.case.rules.shapes import is_spherical
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array, gauss, lobatto
from femdynamo.fem.columns.grid import Grid
from femdynamo.meshes.extrusion import column_radii, curved_cells
from femdynamo.meshes.from_file import count_cells, file_mesh
from femdynamo.meshes.hexahedra import jacobian_ratios
from femdynamo.meshes.recipes import (
    fitted_to_walls,
    is_extruded,
    layering,
    shaped,
    straight_tetrahedra,
    surface_mesh,
)
from femdynamo.meshfiles.reading import naming, read_container
from femdynamo.meshfiles.validation import refuse

_CELLS_AT_ONCE = 2000


def check_mesh(case: Case, part: int = 0, parts: int = 1) -> None:
    """Build the case's mesh, and raise InputError for any fault in one of its so many `parts`."""
    if is_extruded(case) and is_spherical(case) and case.mesh.kind == "cubed-sphere":
        return  # it is sound at any size
    lines = (gauss(case.mesh.degree + 1)[0],) * 3
    radii, fluid = layering(case) if is_extruded(case) else (np.arange(2.0), (0, 1))
    for positions in _some_columns(case, radii, part, parts):
        grid = Grid(positions, None, np.zeros((len(positions), 2), bool), radii, fluid, 1, False)
        jacobian = np.stack([grid.in_cells(lines, axis) for axis in range(3)], axis=-1)
        refuse_tangled(np.linalg.det(jacobian), grid.in_cells(lines))


def _some_columns(case: Case, radii: Array, part: int, parts: int) -> Iterator[Array]:
    """The positions in one part, a few at a time. The first part has all that Gmsh must make."""
    nodes, step = lobatto(case.mesh.degree + 1), max(_CELLS_AT_ONCE // len(radii), 1)
    if is_extruded(case):
        surface, heights = surface_mesh(case), column_radii(radii, nodes)
        corners = surface.points[surface.quads[part::parts][:, [[0, 3], [1, 2]]]]
        for start in range(0, len(corners), step):
            directions = curved_cells(corners[start : start + step], nodes)
            yield shaped(case, directions[..., None, :], heights)
    elif case.geometry.shape == "file":
        positions = file_mesh(case, nodes, np.arange(part, count_cells(case), parts)).positions
        _check_file(case, positions, warn=part == 0)
        yield from np.split(positions, range(step, len(positions), step))
    elif part == 0:
        for some in straight_tetrahedra(case, tuple(nodes)).in_parts():
            yield fitted_to_walls(case, some.curved(nodes)).positions


def refuse_tangled(volume: Array, position: Array) -> None:
    """From the Jacobian's determinant [cell, point]. A cell may be left-handed, but not both."""
    signed = volume * np.sign(volume.sum(axis=1, keepdims=True))
    if signed.min() <= 0:
        where = ", ".join(f"{c:.3g}" for c in position.reshape(-1, 3)[signed.argmin()])
        raise InputError(f"mesh: a cell is inverted at ({where}); refine it, or smooth the walls")


def _check_file(case: Case, positions: Array, warn: bool) -> None:
    geometry, degree = case.geometry, case.mesh.degree
    container = read_container(geometry.source)
    advice = "set Mesh.HighOrderOptimize = 2 in Gmsh, or refine the mesh there"
    if degree < (order := container.cells.order):
        advice = f"raise mesh.degree to the file's order, {order}, or {advice}"
    with naming(geometry.source.file):
        tangled = positions[jacobian_ratios(positions, lobatto(degree + 1)) < 1e-8]
        refuse(
            "a curved cell is inverted or flat",
            tangled / container.scale + container.centre,
            advice,
        )
    if not warn:
        return
    inner, outer = container.radii
    if not 0.1 < outer - inner < 10:
        warnings.warn(
            f"geometry.scale: the fluid is {outer - inner:.4g} deep, but the Ekman and Rayleigh "
            "numbers and the time refer to a length of 1; 'auto' makes the depth 1",
            stacklevel=1,
        )
    nominal = geometry.inner_radius, geometry.outer_radius
    if np.abs(np.subtract(nominal, container.radii)).max() > 0.1 * (outer - inner):
        warnings.warn(
            f"geometry.radius and radius_ratio: put the walls at r = {nominal[0]:.4g} and "
            f"{nominal[1]:.4g} for gravity, profiles and starts, but the mesh has them at "
            f"{inner:.4g} and {outer:.4g}; leave both keys out to take the mesh's",
            stacklevel=1,
        )
