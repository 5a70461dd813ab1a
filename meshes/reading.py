"""Reads a user's mesh of first- or second-order tetrahedra."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from femdynamo.errors import InputError
from femdynamo.meshes import validation
from femdynamo.meshes.extrusion import Array
from femdynamo.meshes.hexahedra import (
    EDGES,
    Hexahedra,
    Tetrahedra,
    count_hexahedra,
    from_tetrahedra,
)
from femdynamo.meshes.msh import load_msh
from femdynamo.meshes.smoothing import signed_volumes
from femdynamo.meshes.walls import checked_walls

WALL_NAMES: Mapping[str, str] = MappingProxyType({"inner": "inner", "outer": "outer"})


def read_mesh(path: Path | str, nodes: Array, names: Mapping[str, str] = WALL_NAMES) -> Hexahedra:
    """The mesh in a Gmsh file, whose walls are the physical surfaces `names`, in any letter case.

    The result depends on neither the file's format nor the order of its nodes and elements.
    """
    with _naming(path):
        cells = from_tetrahedra(_tetrahedra(path, names), nodes)
        validation.check_curved_cells(cells.positions, nodes)
    return cells


def count_cells(path: Path | str) -> int:
    """The number of hexahedra that `read_mesh` gives, whatever the walls are called.

    The file is parsed once for both.
    """
    with _naming(path):
        points, cells, _ = _parsed(path)
        walls = {"all": validation.boundary_faces(points, cells[:, :4])}
        return count_hexahedra(Tetrahedra(points, cells[:, :4], walls))


@contextmanager
def _naming(path: Path | str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot read the mesh {path}: {error.strerror or error}.") from error
    except InputError as error:
        raise InputError(f"Mesh {path}: {error}.") from error


def _tetrahedra(path: Path | str, names: Mapping[str, str]) -> Tetrahedra:
    points, cells, groups = _parsed(path)
    validation.check_distinct_nodes(points, cells)
    # Walls come first: where they cross, inverted cells are only the symptom.
    walls = checked_walls(points, cells[:, :4], groups, {**WALL_NAMES, **names})
    validation.check_straight_cells(points[cells[:, :4]])
    return _canonical(points, cells, walls)


def _parsed(path: Path | str) -> tuple[Array, Array, dict[str, Array]]:
    status = Path(path).stat()
    return _parse(Path(path).resolve(), (status.st_mtime_ns, status.st_ctime_ns, status.st_size))


@lru_cache(maxsize=1)
def _parse(path: Path, _version: tuple[int, ...]) -> tuple[Array, Array, dict[str, Array]]:
    """The points, the cells [cell, 4 or 10], and the triangles of each physical surface."""
    mesh = load_msh(path)
    cells = validation.checked_cells(
        mesh.points, [(block.type, block.data) for block in mesh.cells]
    )
    # Format 2.2 repeats an element for each group that it is in.
    return mesh.points, _distinct(cells), _surface_groups(mesh)


def _distinct(elements: Array) -> Array:
    return elements[np.unique(np.sort(elements, axis=1), axis=0, return_index=True)[1]]


def _surface_groups(mesh: Any) -> dict[str, Array]:
    """A group with no name goes by its number."""
    named = {int(tag): name for name, (tag, dimension) in mesh.field_data.items() if dimension == 2}
    groups = defaultdict(list)
    for index, tags in enumerate(mesh.cell_data.get("gmsh:physical", [])):
        if not mesh.cells[index].type.startswith("triangle"):
            continue
        faces = mesh.cells[index].data[:, :3]
        for tag in np.unique(tags[tags != 0]):
            groups[named.get(abs(int(tag)), str(tag))].append(faces[tags == tag])
        # For format 4.1 the tags give only the first group of each surface.
        for name in named.values():
            if name in mesh.cell_sets and len(members := mesh.cell_sets[name][index]):
                groups[name].append(faces[members])
    return {name: _distinct(np.concatenate(parts)) for name, parts in groups.items()}


def _canonical(points: Array, cells: Array, walls: dict[str, Array]) -> Tetrahedra:
    """Number the vertices by position, and order the cells and their corners by those numbers."""
    used = np.unique(cells[:, :4])
    # Text and binary files differ in the last digit. The odd offset keeps round coordinates, which
    # are common, away from the places where that would change the order.
    bins = np.floor(points[used] / np.abs(points[used]).max() * 1e7 + 1 / math.pi)
    used = used[np.lexsort(bins.T)]
    numbers = np.full(len(points), -1)
    numbers[used] = np.arange(len(used))

    cells = cells[np.lexsort(np.sort(numbers[cells[:, :4]], axis=1).T)]
    rows = np.arange(len(cells))[:, None]
    order = np.argsort(numbers[cells[:, :4]], axis=1)
    left_handed = signed_volumes(points[cells[rows, order]]) < 0
    order[left_handed] = order[left_handed][:, [0, 1, 3, 2]]
    middles = None
    if cells.shape[1] == 10:
        columns = np.zeros((4, 4), int)
        columns[*EDGES.T] = columns[*EDGES.T[::-1]] = np.arange(4, 10)
        middles = points[cells[rows, columns[order[:, EDGES[:, 0]], order[:, EDGES[:, 1]]]]]
    renumbered = {side: numbers[faces] for side, faces in walls.items()}
    return Tetrahedra(points[used], numbers[cells[rows, order]], renumbered, middles)
