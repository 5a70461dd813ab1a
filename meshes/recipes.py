"""The mesh that a case asks for."""

import math
from functools import lru_cache

import numpy as np

from femdynamo.case import Case
from femdynamo.case.rules.shapes import wall_points
from femdynamo.meshes.cubed_sphere import Surface, cubed_sphere
from femdynamo.meshes.extrusion import Array, graded_layers
from femdynamo.meshes.from_file import file_mesh, has_solid
from femdynamo.meshes.hexahedra import Hexahedra
from femdynamo.meshes.resolution import cell_size, resolved, wall_layer
from femdynamo.meshes.tetrahedra import StraightShell, straight_shell
from femdynamo.meshes.unstructured import unstructured_sphere


def is_extruded(case: Case) -> bool:
    return case.geometry.shape != "file" and case.mesh.kind != "tetrahedra"


def surface_mesh(case: Case) -> Surface:
    geometry, mesh = case.geometry, case.mesh
    if mesh.kind == "cubed-sphere":
        return cubed_sphere(resolved(case).cells, geometry.symmetry, geometry.mirrored, mesh.across)
    unit = geometry.outer_radius
    spots = [
        ([c / (math.hypot(*s.centre) or 1) for c in s.centre], s.radius / unit, s.size / unit)
        for s in mesh.refine
    ]
    return unstructured_sphere(cell_size(case) / unit, spots)


def _solid_layers(case: Case, side: str, thickness: float, first: float) -> Array:
    """Edges from 0 at the fluid. A conductor needs its skin resolved; any other just has mass."""
    wall = case.wall(side)
    if not (wall.magnetic == "conducting" and case.physics.has_field):
        return np.array([0, thickness] if has_solid(case, side) else [0])
    count = max(math.ceil(math.log(1 + thickness / first) / math.log(2.2)), 1)
    return thickness * (2.2 ** np.arange(count + 1) - 1) / (2.2**count - 1)


def layering(case: Case) -> tuple[Array, tuple[int, int]]:
    """The nominal radii of all layer edges, and the range of the layers that are fluid."""
    inner, outer = case.geometry.inner_radius, case.geometry.outer_radius
    layers, wall = resolved(case).layers, wall_layer(case)
    if inner > 0:
        fluid = inner + graded_layers(layers, wall)
    else:  # half of a diameter, which has a wall at each end
        fluid = (2 * graded_layers(2 * layers, wall / 2) - 1)[layers:]
        fluid[0] = 0
    first = 1.3 * (fluid[-1] - fluid[-2])
    core = inner - _solid_layers(case, "inner", inner, first)[:0:-1] if inner > 0 else np.zeros(0)
    mantle = outer + _solid_layers(case, "outer", case.outer.thickness, first)[1:]
    return np.concatenate([core, fluid, mantle]), (len(core), len(core) + layers)


def shaped(case: Case, directions: Array, radii: Array) -> Array:
    """Positions [..., 3] for unit vectors [..., 3] and nominal radii [...], broadcast together.

    The fluid runs straight from wall to wall. Solids are scaled copies of their walls.
    """
    ri, ro = case.geometry.inner_radius, case.geometry.outer_radius
    inner, outer = (
        wall_points(case, side, directions.reshape(-1, 3)).reshape(directions.shape)
        for side in ("inner", "outer")
    )
    r = radii[..., None]
    positions = np.where(r > ro, outer * r / ro, inner + (r - ri) / (ro - ri) * (outer - inner))
    if ri > 0:
        centre = np.array(case.inner.offset)
        positions = np.where(r < ri, centre + (inner - centre) * r / ri, positions)
    return positions


def volume_mesh(case: Case, nodes: tuple[float, ...]) -> Hexahedra:
    """A mesh that is not extruded, as hexahedra with positions at `nodes` along each axis."""
    if case.geometry.shape == "file":
        return file_mesh(case, np.array(nodes))
    return fitted_to_walls(case, straight_tetrahedra(case, nodes).curved(np.array(nodes)))


def straight_tetrahedra(case: Case, nodes: tuple[float, ...]) -> StraightShell:
    """The built-in ones, between spheres. They are fit to be curved at `nodes`."""
    geometry = case.geometry
    spots = tuple((s.centre, s.radius, s.size) for s in case.mesh.refine)
    viscous = case.physics.has_flow and geometry.inner_radius > 0
    return _tetrahedra(
        geometry.inner_radius,
        geometry.outer_radius,
        cell_size(case),
        nodes,
        spots,
        geometry.symmetry,
        geometry.mirrored,
        # The hexahedra at a wall are about 0.4 of a tetrahedron's edge thick.
        float(np.clip(0.4 * cell_size(case) / wall_layer(case), 1, 2.5)) if viscous else 1.0,
    )


def between_walls(case: Case, points: Array) -> Array:
    """Where the case puts the points of the shell between its nominal spheres."""
    radii = np.linalg.norm(points, axis=-1)
    directions = np.where(radii[..., None] > 1e-12, points, 1)
    return shaped(case, directions / np.linalg.norm(directions, axis=-1, keepdims=True), radii)


def fitted_to_walls(case: Case, mesh: Hexahedra) -> Hexahedra:
    """Cells between spheres, stretched to the case's own walls."""
    return mesh._replace(positions=between_walls(case, mesh.positions))


@lru_cache(maxsize=2)
def _tetrahedra(
    inner: float,
    outer: float,
    size: float,
    nodes: tuple[float, ...],
    spots: tuple[tuple[tuple[float, ...], float, float], ...],
    symmetry: int,
    mirrored: bool,
    grading: float,
) -> StraightShell:
    return straight_shell(
        inner,
        outer,
        size,
        np.array(nodes),
        refine=spots,
        symmetry=symmetry,
        mirrored=mirrored,
        wall_grading=grading,
    )
