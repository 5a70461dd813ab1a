"""Has Gmsh mesh nested spheres as its users do, for the checks and tests of mesh files."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

_SQUARE = ((-1, -1), (1, -1), (1, 1), (-1, 1))
_CUBE = [[(*c[:axis], end, *c[axis:]) for c in _SQUARE] for axis, end in product(range(3), (-1, 1))]


@contextmanager
def session(options: Mapping[str, float]) -> Iterator[Any]:
    """Gmsh's model, with these options of the group Mesh."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for name, value in options.items():
            gmsh.option.setNumber(f"Mesh.{name}", value)
        yield gmsh.model
    finally:
        gmsh.finalize()


def write_spheres(
    path: Path,
    radii: Sequence[float],
    cells: str = "tetrahedra",
    *,
    around: int = 8,
    layers: int = 1,
    volumes: Sequence[str] = (),
    surfaces: Sequence[str] = (),
    **options: float,
) -> Path:
    """Mesh the regions between these `radii`, the first of which is 0 if the centre is filled.

    Each sphere has about `around` edges around its equator, and `cells` that are "hexahedra" form
    `layers` in each region. `volumes` and `surfaces` name the regions and the spheres from the
    inside, as groups numbered from 1 and from 11. `options` are Gmsh's, such as ElementOrder.
    """
    sizes = {"MeshSizeFromCurvature": around, "MeshSizeExtendFromBoundary": 0, "OptimizeNetgen": 1}
    sizes["MeshSizeMax"] = 2 * np.pi * radii[-1] / around
    with session({"ElementOrder": 2, **sizes, **options}) as model:
        if cells == "hexahedra":
            regions, spheres = _cubed_spheres(model.geo, radii, around // 4, layers)
        else:
            regions, spheres = _nested_spheres(model.occ, radii)
        for first, dimension, names, tags in ((1, 3, volumes, regions), (11, 2, surfaces, spheres)):
            for number, (name, members) in enumerate(zip(names, tags, strict=False), first):
                model.addPhysicalGroup(dimension, members, number, name)
        model.mesh.generate(3)
        gmsh.write(str(path))
    return path


def _nested_spheres(occ: Any, radii: Sequence[float]) -> tuple[list[list[int]], list[list[int]]]:
    balls = [(3, occ.addSphere(0, 0, 0, r)) for r in radii if r]
    parts = occ.fragment(balls, [])[1] if len(balls) > 1 else [balls]
    regions = [list(set(whole) - set(within)) for within, whole in pairwise([[], *parts])]
    if radii[0]:
        occ.remove(regions.pop(0))
    occ.synchronize()
    spheres = sorted(occ.getEntities(2), key=lambda surface: occ.getMass(*surface))
    return [[tag for _, tag in region] for region in regions], [[tag] for _, tag in spheres]


def _cubed_spheres(
    geo: Any, radii: Sequence[float], along: int, layers: int
) -> tuple[list[list[int]], list[list[int]]]:
    """Six transfinite blocks in each region, and a cube at the centre."""
    centre, cube = geo.addPoint(0, 0, 0), 0.5 * radii[1]
    levels = [r or cube for r in radii]

    def is_round(ends: Sequence[tuple[float, Any]]) -> bool:
        return len({r for r, _ in ends}) == 1 and ends[0][0] in radii

    @cache
    def point(radius: float, corner: tuple[int, ...]) -> int:
        return geo.addPoint(*(radius * np.array(corner) / np.sqrt(3)))

    @cache
    def curve(start: Any, end: Any) -> int:
        if start > end:
            return -curve(end, start)
        a, b = point(*start), point(*end)
        tag = geo.addCircleArc(a, centre, b) if is_round([start, end]) else geo.addLine(a, b)
        geo.mesh.setTransfiniteCurve(tag, 1 + (along if start[0] == end[0] else layers))
        return tag

    made: dict[frozenset[Any], int] = {}

    def face(ring: list[Any]) -> int:
        if frozenset(ring) not in made:
            loop = geo.addCurveLoop([curve(*ends) for ends in pairwise([*ring, ring[0]])])
            tag = geo.addSurfaceFilling([loop], sphereCenterTag=centre if is_round(ring) else -1)
            geo.mesh.setTransfiniteSurface(tag)
            geo.mesh.setRecombine(2, tag)
            made[frozenset(ring)] = tag
        return made[frozenset(ring)]

    def block(faces: list[int]) -> int:
        tag = geo.addVolume([geo.addSurfaceLoop(faces)])
        geo.mesh.setTransfiniteVolume(tag)
        return tag

    spheres = {r: [face([(r, corner) for corner in side]) for side in _CUBE] for r in levels}
    regions: list[list[int]] = []
    for low, high in pairwise(levels):
        regions.append([] if low in radii else [block(spheres[cube])])
        for number, side in enumerate(_CUBE):
            edges = pairwise([*side, side[0]])
            cuts = [face([(low, a), (low, b), (high, b), (high, a)]) for a, b in edges]
            regions[-1].append(block([spheres[low][number], spheres[high][number], *cuts]))
    geo.synchronize()
    return regions, [spheres[r] for r in radii if r]
