"""The cubed sphere and its sectors, built by Gmsh."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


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


@contextmanager
def gmsh_model() -> Iterator[Any]:
    """An empty Gmsh model, which leaves alone any that the calling script has open."""
    import gmsh

    ours = not gmsh.isInitialized()
    if ours:
        gmsh.initialize(readConfigFiles=False, interruptible=False)
        gmsh.option.setNumber("General.Terminal", 0)
    previous = gmsh.model.getCurrent()
    gmsh.model.add("femdynamo")
    try:
        yield gmsh.model
    finally:
        gmsh.model.remove()
        if ours:
            gmsh.finalize()
        else:
            gmsh.model.setCurrent(previous)


def cubed_sphere(
    cells: int, symmetry: int = 1, mirrored: bool = False, across: int | None = None
) -> Surface:
    """Longitudes 0 to 2π/`symmetry`, with `cells` cells from pole to equator; north only if
    `mirrored`. Cells are about square, unless `across` says how many lie along the equator."""
    count, cap, strip = wedges(cells, symmetry, across)
    cap_edge = math.pi / 2 * cap / cells
    corner = min(cap_edge * math.atan(math.sqrt(2)) / (math.pi / 4), (cap_edge + math.pi / 2) / 2)
    with gmsh_model() as model:
        geo = model.geo
        centre = geo.addPoint(0, 0, 0)

        @cache
        def vertex(colatitude: float, half_wedges: int) -> int:
            longitude = math.pi * half_wedges / (symmetry * count)
            s, z = math.sin(colatitude), math.cos(colatitude)
            return int(geo.addPoint(s * math.cos(longitude), s * math.sin(longitude), z))

        def point(colatitude: float, half_wedges: int, south: bool) -> int:
            half_wedges = half_wedges % (2 * count * symmetry) if colatitude else 0
            return vertex(math.pi - colatitude if south else colatitude, half_wedges)

        @cache
        def arc(start: int, end: int, divisions: int) -> int:
            if start > end:
                return -arc(end, start, divisions)
            tag = geo.addCircleArc(start, centre, end)
            geo.mesh.setTransfiniteCurve(tag, divisions + 1)
            return int(tag)

        def patch(corners: list[int], first: int, second: int) -> None:
            sides = zip(pairwise([*corners, corners[0]]), [first, second] * 2, strict=True)
            loop = geo.addCurveLoop([arc(*ends, divisions) for ends, divisions in sides])
            face = geo.addSurfaceFilling([loop], sphereCenterTag=centre)
            geo.mesh.setTransfiniteSurface(face)
            geo.mesh.setRecombine(2, face)

        for south in [False] if mirrored else [False, True]:
            for middle in range(1, 2 * count, 2):
                hub = point(corner, middle, south)
                west, east = (point(cap_edge, middle + side, south) for side in (-1, 1))
                foot = [point(math.pi / 2, middle + side, south) for side in (-1, 0, 1)]
                patch([point(0, 0, south), west, hub, east], cap, cap)
                patch([west, foot[0], foot[1], hub], strip, cap)
                patch([hub, foot[1], foot[2], east], strip, cap)
        geo.synchronize()
        model.mesh.generate(2)
        tags, coordinates, _ = model.mesh.getNodes()
        _, corners = model.mesh.getElementsByType(3)
    used, quads = np.unique(corners, return_inverse=True)
    order = np.argsort(tags)
    points = coordinates.reshape(-1, 3)[order[np.searchsorted(tags[order], used)]]
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return Surface(points, quads.reshape(-1, 4).astype(np.int32))
