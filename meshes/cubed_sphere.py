"""The cubed sphere and its sectors. Gmsh builds them, or NumPy where Gmsh does not load."""

import math
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import cKDTree

from femdynamo.meshes.extrusion import arc_points
from femdynamo.meshes.sizing import GmshMissingError, gmsh_model, points_by_tag
from femdynamo.meshfiles.validation import merged_nodes


class Surface(NamedTuple):
    """Quadrilaterals on the unit sphere."""

    points: NDArray[Any]
    quads: NDArray[Any]


class Wedges(NamedTuple):
    """A sector is a row of equal wedges from pole to equator, each made of three patches.

    A cap of `cap` × `cap` cells lies at the pole, and two strips of `strip` × `cap` cells reach the
    equator. A wedge of 90° is an octant of the cubed sphere.
    """

    number: int
    cap: int
    strip: int

    @property
    def quads(self) -> int:
        return self.number * self.cap * (self.cap + 2 * self.strip)


def wedges(cells: int, symmetry: int, across: int | None = None) -> Wedges:
    number = math.ceil(4 / symmetry)
    cap = min(math.ceil((across or 4 * cells / symmetry) / (2 * number)), cells - 1)
    return Wedges(number, cap, cells - cap)


class _Patch(NamedTuple):
    """Four corners joined by great circles, and the numbers of cells along the first two sides."""

    corners: list[tuple[float, float, float]]
    first: int
    second: int


def cubed_sphere(
    cells: int, symmetry: int = 1, mirrored: bool = False, across: int | None = None
) -> Surface:
    """Longitudes 0 to 2π/`symmetry`, with `cells` cells from pole to equator; north only if
    `mirrored`. Cells are about square, unless `across` says how many lie along the equator."""
    patches = _patches(cells, symmetry, mirrored, across)
    try:
        points, corners = _by_gmsh(patches)
    except GmshMissingError:
        points, corners = _by_interpolation(patches)
    used, quads = np.unique(corners, return_inverse=True)
    points = _symmetrised(points[used] / np.linalg.norm(points[used], axis=1, keepdims=True))
    return Surface(points, quads.reshape(-1, 4).astype(np.int32))


def _symmetrised(points: NDArray[Any]) -> NDArray[Any]:
    """Gmsh places points to about 1e-9. Those that mirror each other then do so exactly."""
    for signs in 1 - 2 * np.eye(3):
        distances, images = cKDTree(points).query(points * signs)
        if distances.max() < 1e-7:
            points = (points + points[images] * signs) / 2
    return points


def _patches(cells: int, symmetry: int, mirrored: bool, across: int | None) -> list[_Patch]:
    count, cap, strip = wedges(cells, symmetry, across)
    cap_edge = math.pi / 2 * cap / cells
    corner = min(cap_edge * math.atan(math.sqrt(2)) / (math.pi / 4), (cap_edge + math.pi / 2) / 2)

    def point(colatitude: float, half_wedges: int, south: bool) -> tuple[float, float, float]:
        half_wedges = half_wedges % (2 * count * symmetry) if colatitude else 0
        colatitude = math.pi - colatitude if south else colatitude
        longitude = math.pi * half_wedges / (symmetry * count)
        s, z = math.sin(colatitude), math.cos(colatitude)
        return s * math.cos(longitude), s * math.sin(longitude), z

    patches = []
    for south in [False] if mirrored else [False, True]:
        for middle in range(1, 2 * count, 2):
            hub = point(corner, middle, south)
            west, east = (point(cap_edge, middle + side, south) for side in (-1, 1))
            foot = [point(math.pi / 2, middle + side, south) for side in (-1, 0, 1)]
            patches += [
                _Patch([point(0, 0, south), west, hub, east], cap, cap),
                _Patch([west, foot[0], foot[1], hub], strip, cap),
                _Patch([hub, foot[1], foot[2], east], strip, cap),
            ]
    return patches


def _by_gmsh(patches: list[_Patch]) -> Surface:
    with gmsh_model() as model:
        geo = model.geo
        centre, vertex = geo.addPoint(0, 0, 0), cache(geo.addPoint)

        @cache
        def arc(start: int, end: int, divisions: int) -> int:
            if start > end:
                return -arc(end, start, divisions)
            tag = geo.addCircleArc(start, centre, end)
            geo.mesh.setTransfiniteCurve(tag, divisions + 1)
            return int(tag)

        for corners, first, second in patches:
            tags = [int(vertex(*corner)) for corner in corners]
            sides = zip(pairwise([*tags, tags[0]]), [first, second] * 2, strict=True)
            loop = geo.addCurveLoop([arc(*ends, divisions) for ends, divisions in sides])
            face = geo.addSurfaceFilling([loop], sphereCenterTag=centre)
            geo.mesh.setTransfiniteSurface(face)
            geo.mesh.setRecombine(2, face)
        geo.synchronize()
        model.mesh.generate(2)
        return Surface(points_by_tag(model), model.mesh.getElementsByType(3)[1])


def _by_interpolation(patches: list[_Patch]) -> Surface:
    """The same points: transfinite interpolation between each patch's sides, which the caller
    projects onto the sphere."""
    points: list[NDArray[Any]] = []
    quads = []
    for corners, first, second in patches:
        a, b, c, d = np.array(corners)
        u, v = np.linspace(0, 1, first + 1), np.linspace(0, 1, second + 1)
        s, t = u[:, None, None], v[None, :, None]
        sides = (1 - t) * arc_points(a, b, u)[:, None] + t * arc_points(d, c, u)[:, None]
        sides += (1 - s) * arc_points(a, d, v) + s * arc_points(b, c, v)
        grid = sides - (1 - t) * ((1 - s) * a + s * b) - t * ((1 - s) * d + s * c)
        numbers = sum(map(len, points)) + np.arange(grid.size // 3).reshape(grid.shape[:2])
        ring = numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]
        quads.append(np.stack(ring, axis=-1).reshape(-1, 4))
        points.append(grid.reshape(-1, 3))
    nodes = np.concatenate(points)
    return Surface(nodes, merged_nodes(nodes, np.arange(len(nodes)))[np.concatenate(quads)])
