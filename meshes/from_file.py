"""The mesh in a user's file, as the curved hexahedra that a case computes on."""

from functools import lru_cache

import numpy as np

from femdynamo.case import Case
from femdynamo.errors import InputError
from femdynamo.meshes.extrusion import Array
from femdynamo.meshes.hexahedra import (
    Hexahedra,
    Split,
    split_hexahedra,
    split_tetrahedra,
    trilinear,
)
from femdynamo.meshfiles.cells import TETRAHEDRON
from femdynamo.meshfiles.reading import Container, check_wall_names, naming, read_container
from femdynamo.meshfiles.regions import CORE, FLUID, MANTLE, listing, solid_surface

_SOLIDS = {"inner": CORE, "outer": MANTLE}


def has_solid(case: Case, side: str) -> bool:
    """Whether the core or the mantle needs cells: to conduct, or to turn with its own inertia."""
    wall, physics = case.wall(side), case.physics
    conducts = wall.magnetic == "conducting" and physics.has_field
    return conducts or (wall.rotation == "free" and physics.has_flow)


def _checked_container(case: Case) -> tuple[Container, tuple[str, ...]]:
    """The file's mesh, if it suits the case, and the sides whose solids the case needs."""
    source = case.geometry.source
    container = read_container(source)
    with naming(source.file):
        check_wall_names(container, {"inner": case.inner.name, "outer": case.outer.name})
    if "inner" in container.walls and case.geometry.radius_ratio == 0:
        raise InputError(
            f"geometry.radius_ratio: 0 is for a ball, but {source.file} has an inner wall; "
            "leave the key out"
        )
    solids = tuple(side for side in _SOLIDS if has_solid(case, side))
    for side in solids:
        if not (container.regions == _SOLIDS[side]).any():
            conducts = case.wall(side).magnetic == "conducting"
            raise InputError(
                f"{side}.{'magnetic' if conducts else 'rotation'}: needs cells for the "
                f"{'core' if side == 'inner' else 'mantle'}, joined to the fluid's, but "
                f"{source.file} has none; mesh it too, and name the fluid's volumes in "
                f"geometry.fluid ({listing(container.volumes, 'volumes')})"
            )
    return container, solids


@lru_cache(maxsize=1)
def _split(container: Container, solids: tuple[str, ...]) -> Split:
    """The fluid's cells, and those of the solids on these sides."""
    cells, on_wall = container.cells, dict(container.walls)
    for side in solids:
        solid = container.regions == _SOLIDS[side]
        ends = solid_surface(cells, container.beyond, solid, container.walls[side], side)
        on_wall[side] = on_wall[side] | ends
    kept = np.flatnonzero(np.isin(container.regions, [FLUID, *map(_SOLIDS.__getitem__, solids)]))
    divide = split_tetrahedra if cells.family is TETRAHEDRON else split_hexahedra
    split = divide(cells.corners[kept], {side: on[kept] for side, on in on_wall.items()})
    return split._replace(parents=kept[split.parents])


def _hexahedra(case: Case) -> tuple[Container, Split]:
    container, solids = _checked_container(case)
    with naming(case.geometry.source.file):
        return container, _split(container, solids)


def count_cells(case: Case) -> int:
    """The number of hexahedra that `file_mesh` gives."""
    return len(_hexahedra(case)[1].parents)


def file_mesh(case: Case, nodes: Array, chosen: Array | None = None) -> Hexahedra:
    """All hexahedra or the `chosen` ones, with positions at `nodes` along each axis. They have
    exactly the file's shape if there are more nodes than its order."""
    container, split = _hexahedra(case)
    split = split if chosen is None else split.part(chosen)
    cells, grid = container.cells, trilinear(nodes)
    # The hexahedra lie in their parents in only a few ways, each of which needs one matrix.
    within = (split.corners @ cells.frames[split.parents]).round(12).reshape(len(split.parents), -1)
    _, first, way = np.unique(within, axis=0, return_index=True, return_inverse=True)
    positions = np.empty((len(way), len(grid), 3))
    for number, example in enumerate(first):
        places = grid @ split.corners[example] @ cells.frames[split.parents[example]]
        parents = cells.positions[split.parents[way == number]] - container.centre
        positions[way == number] = cells.family.interpolation(cells.places, places) @ parents
    positions = container.scale * positions.reshape(-1, *[len(nodes)] * 3, 3)
    return Hexahedra(split.vertices, positions, split.walls, container.regions[split.parents])
