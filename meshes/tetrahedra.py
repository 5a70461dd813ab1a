"""Shells, balls and their sectors, meshed with tetrahedra whose walls are exactly spherical."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from femdynamo.errors import InputError
from femdynamo.meshes.extrusion import Array
from femdynamo.meshes.hexahedra import (
    EDGES,
    Hexahedra,
    Split,
    Tetrahedra,
    from_tetrahedra,
    jacobian_ratios,
    split_at_walls,
)
from femdynamo.meshes.sizing import (
    Refinement,
    check_sizes,
    points_by_tag,
    refined_size,
    sized_model,
)
from femdynamo.meshes.smoothing import smoothed
from femdynamo.meshfiles.cells import among

_GROWTH = 0.5
# The longest edge on a wall, over its radius. Longer ones bulge through the cells behind them.
_LONGEST_ARC = 0.7
_LEAST_JACOBIAN_RATIO = 0.02
# Quality is judged at fixed nodes, so that a study of the degree keeps the same cells.
_PROBE = np.array([0, 0.25, 0.75, 1])
_CELLS_AT_ONCE = 4000


class StraightShell(NamedTuple):
    """Hexahedra before they are curved. Their parents are tetrahedra within an outer radius of 1,
    with `corners` [tetrahedron, 4, 3] and the `bends` of their edges."""

    split: Split
    corners: Array
    bends: Array
    radii: tuple[float, float]
    wall_grading: float

    def part(self, cells: Array) -> "StraightShell":
        split = self.split.part(cells)
        used, parents = np.unique(split.parents, return_inverse=True)
        split = split._replace(parents=parents)
        return self._replace(split=split, corners=self.corners[used], bends=self.bends[used])

    def in_parts(self) -> Iterator["StraightShell"]:
        """Each is small enough to curve at any degree."""
        cells = np.arange(len(self.split.parents))
        return map(self.part, np.array_split(cells, 1 + len(cells) // _CELLS_AT_ONCE))

    def curved(self, nodes: Array) -> Hexahedra:
        cells, (inner, outer) = from_tetrahedra(self.split, nodes, self._shape), self.radii
        positions = _graded(cells.positions, inner / outer, self.wall_grading)
        return cells._replace(positions=outer * positions)

    def _shape(self, cells: Array, weights: Array) -> Array:
        """Stretch each point p of the straight cells to p / √(1 − q/R²), for each wall of radius R.

        Here q = Σ λᵢ λⱼ |xᵢ − xⱼ|² over the cell's edges on that wall. On a wall face
        |p|² = R² − q, so it lands on the sphere. The map is analytic in each cell, and depends on a
        face through that face's edges alone, so neighbours conform. Being radial, it keeps the cuts
        plane and periodic.
        """
        sag = weights[..., EDGES].prod(axis=-1) @ self.bends[cells, :, None]
        return np.asarray(weights @ self.corners[cells] / np.sqrt(1 - sag))

    def least_ratio(self, nodes: Array) -> float:
        """That of `jacobian_ratios`, once curved."""
        ratios = (jacobian_ratios(part.curved(nodes).positions, nodes) for part in self.in_parts())
        return float(np.min([some.min() for some in ratios]))


def straight_shell(
    inner_radius: float,
    outer_radius: float,
    size: float,
    nodes: Array,
    *,
    refine: Sequence[Refinement] = (),
    wall_size: float | None = None,
    symmetry: int = 1,
    mirrored: bool = False,
    wall_grading: float = 1,
) -> StraightShell:
    """The shell, or the ball if `inner_radius` is 0, for longitudes 0 to 2π/`symmetry`; north only
    if `mirrored`. Curving it at `nodes` inverts no cell.

    The tetrahedra have edges of about `size`, of `wall_size` at the walls if that is less, and
    shorter where the shell is too curved or thin. Each item of `refine` is a centre, a radius and
    the edge length there, and is repeated by the symmetries. `wall_grading` then moves all points
    radially, so that cells at the walls become that many times thinner.
    """
    check_sizes(size, refine)
    check_sizes(size if wall_size is None else wall_size, ())
    if not 0 <= inner_radius < outer_radius < math.inf:
        raise InputError(f"Radii need 0 ≤ inner < outer, not {inner_radius} and {outer_radius}.")
    if not 1 <= wall_grading < math.inf:
        raise InputError(f"wall_grading must be 1 or more, not {wall_grading}.")

    # Gmsh's tolerances are absolute, so it works on an outer radius of 1.
    radii = {"inner": inner_radius / outer_radius, "outer": 1.0} if inner_radius else {"outer": 1.0}
    spots = [
        (list(_rotation(turn / symmetry) @ centre * (1, 1, z) / outer_radius), *lengths)
        for centre, radius, fine in refine
        for lengths in [(radius / outer_radius, fine / outer_radius)]
        for turn in range(symmetry)
        for z in ((1, -1) if mirrored else (1,))
    ]
    # In a thin shell, edges much longer than the gap would give only slivers.
    bulk = min(size / outer_radius, _LONGEST_ARC, 2 * (1 - inner_radius / outer_radius))
    at_wall = [
        (r, min((wall_size or size) / outer_radius, _LONGEST_ARC * r)) for r in radii.values()
    ]

    def size_at(point: tuple[float, float, float]) -> float:
        distance = math.hypot(*point)
        near_wall = min(fine + _GROWTH * abs(distance - radius) for radius, fine in at_wall)
        return refined_size(point, min(bulk, near_wall), spots, _GROWTH)

    # Curving can invert a cell of a very coarse mesh, and a slightly finer one cures it.
    for attempt in range(6):
        mesh = _generate(radii, size_at, 0.92**attempt, symmetry, mirrored)
        straight = split_at_walls(mesh), mesh.points[mesh.cells], _bends(mesh, radii)
        shell = StraightShell(*straight, (inner_radius, outer_radius), wall_grading)
        is_good = shell.least_ratio(_PROBE) > _LEAST_JACOBIAN_RATIO / wall_grading
        if is_good and shell.least_ratio(nodes) > 0:
            return shell
    advice = "a smaller size" + (" or less wall_grading" if wall_grading > 1 else "")
    raise InputError(f"Tetrahedra of size {size:g} turn inside out at the walls: try {advice}.")


def _rotation(turns: float) -> Array:
    cos, sin = math.cos(2 * math.pi * turns), math.sin(2 * math.pi * turns)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def _generate(
    radii: dict[str, float],
    size_at: Callable[[tuple[float, float, float]], float],
    factor: float,
    symmetry: int,
    mirrored: bool,
) -> Tetrahedra:
    options = {"Mesh.Optimize": 1, "Mesh.OptimizeThreshold": 0.5, "Mesh.OptimizeNetgen": 1}
    with sized_model(lambda point: factor * size_at(point), options) as model:
        angles = (0 if mirrored else -math.pi / 2, math.pi / 2, 2 * math.pi / symmetry)
        balls = {
            side: [(3, model.occ.addSphere(0, 0, 0, r, -1, *angles))] for side, r in radii.items()
        }
        if "inner" in balls:
            model.occ.cut(balls["outer"], balls["inner"])
        model.occ.synchronize()
        surfaces = [tag for _, tag in model.getEntities(2)]
        planes = [tag for tag in surfaces if model.getType(2, tag) == "Plane"]
        if symmetry > 1:
            _join_cuts(model, planes, symmetry)
        model.mesh.generate(3)
        points = points_by_tag(model)
        cells = model.mesh.getElementsByType(4)[1].reshape(-1, 4).astype(np.int64)
        triangles = {
            tag: model.mesh.getElementsByType(2, tag)[1].reshape(-1, 3).astype(np.int64)
            for tag in surfaces
        }
    if not len(cells):
        raise InputError("Gmsh could not fill the shell with tetrahedra: try a smaller size.")
    curved = np.concatenate([triangles[tag] for tag in surfaces if tag not in planes])
    offsets = np.linalg.norm(points[curved[:, 0]], axis=1)[:, None] - list(radii.values())
    walls = {side: curved[np.abs(offsets).argmin(axis=1) == i] for i, side in enumerate(radii)}
    for side, faces in walls.items():
        points[faces] *= radii[side] / np.linalg.norm(points[faces], axis=-1, keepdims=True)
    fixed = np.concatenate(list(triangles.values()))
    return _smoothed_for_curving(Tetrahedra(points, cells, walls), radii, fixed)


def _smoothed_for_curving(mesh: Tetrahedra, radii: dict[str, float], fixed: Array) -> Tetrahedra:
    """A good straight cell may be a sliver once curved. So for each of its corners on a wall, the
    smoother also sees the tetrahedron spanned by the tangents of the curved edges there."""
    bends = np.zeros((len(mesh.cells), 4, 4))
    bends[:, *EDGES.T] = bends[:, *EDGES.T[::-1]] = _bends(mesh, radii)
    cell, corner = np.nonzero(bends.any(axis=2))
    tangents, bent = mesh.cells[cell], bends[cell, corner]
    origins = mesh.points[mesh.cells[cell, corner]]
    tips = (mesh.points[tangents] + bent[..., None] / 2 * origins[:, None])[bent > 0]
    numbers = len(mesh.points) + np.arange(len(tips))
    tangents[bent > 0] = numbers
    points = smoothed(
        np.concatenate([mesh.points, tips]),
        np.concatenate([mesh.cells, tangents]),
        np.append(fixed, numbers),
    )
    return mesh._replace(points=points[: len(mesh.points)])


def _join_cuts(model: Any, planes: list[int], symmetry: int) -> None:
    """Have the far cut meshed as a rotated copy of the near one."""
    centres = np.array([model.occ.getCenterOfMass(2, tag) for tag in planes])
    longitudes = np.arctan2(centres[:, 1], centres[:, 0])
    near, far = (planes[np.argmax(np.cos(longitudes - cut))] for cut in (0, 2 * math.pi / symmetry))
    affine = np.eye(4)
    affine[:3, :3] = _rotation(1 / symmetry)
    model.mesh.setPeriodic(2, [far], [near], affine.ravel())


def _bends(mesh: Tetrahedra, radii: dict[str, float]) -> Array:
    """[cell, edge]: (length / radius)² for an edge on a wall, and 0 for any other."""
    edges = mesh.cells[:, EDGES]
    squares = np.sum((mesh.points[edges[..., 0]] - mesh.points[edges[..., 1]]) ** 2, axis=-1)
    bends = sum(
        among(edges, faces[:, EDGES[:3]].reshape(-1, 2)) * squares / radii[side] ** 2
        for side, faces in mesh.walls.items()
    )
    return np.asarray(bends)


def _graded(positions: Array, inner: float, grading: float) -> Array:
    """A smooth radial map that keeps the walls in place, and has a slope of 1/`grading` there."""
    squeeze = 1 - 1 / grading
    radius = np.linalg.norm(positions, axis=-1, keepdims=True)
    if not inner:
        return positions * (1 + squeeze * (1 - radius**2) / 2)
    # A cubic, because the cells' polynomials follow it better than a sine or a tanh.
    height = (radius - inner) / (1 - inner)
    shift = squeeze * (1 - inner) * height * (1 - height) * (2 * height - 1)
    return positions * (1 + shift / radius)
