"""Finds the walls of a user's mesh, and checks that they enclose it properly."""

from collections.abc import Mapping
from difflib import get_close_matches

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from femdynamo.errors import InputError
from femdynamo.meshes.extrusion import Array
from femdynamo.meshes.hexahedra import EDGES, among
from femdynamo.meshes.validation import boundary_faces, place, refuse


def checked_walls(
    points: Array, cells: Array, groups: Mapping[str, Array], names: Mapping[str, str]
) -> dict[str, Array]:
    """The triangles of the outer wall, and of the inner one if the mesh has a cavity."""
    boundary = boundary_faces(points, cells)
    walls = {}
    for side in ("inner", "outer"):
        wanted = names[side].strip().casefold()
        if parts := [faces for name, faces in groups.items() if name.strip().casefold() == wanted]:
            walls[side] = np.unique(np.sort(np.concatenate(parts)), axis=0)
    if "outer" not in walls:
        farthest = np.linalg.norm(points[boundary].mean(axis=1), axis=1).argmax()
        raise _missing("outer", names, groups, points[boundary[farthest]])
    for side, faces in walls.items():
        _check_surface(f"the {side} wall '{names[side]}'", points, faces, boundary)
    bare = boundary[~among(boundary, np.concatenate(list(walls.values())))]
    if len(bare) and "inner" not in walls and not np.isin(bare, walls["outer"]).any():
        raise _missing("inner", names, groups, points[bare[0]])
    refuse("a boundary face is in no wall", points[bare], "the mesh has a hole or a crack there")

    outer = points[walls["outer"]]
    if "inner" in walls:
        inner = points[walls["inner"]]
        shared = np.intersect1d(walls["inner"], walls["outer"])
        refuse("the inner and outer walls touch", points[shared])
        crossings = np.concatenate([_crossings(inner, outer), _crossings(outer, inner)])
        refuse("the inner and outer walls cross or touch", crossings)
        if not _encloses(outer, inner[0, 0]):
            advice = "exchange their names" if _encloses(inner, outer[0, 0]) else ""
            refuse("the inner wall lies outside the outer wall", inner[:1], advice)
    if not _encloses(outer, np.zeros(3)):
        raise InputError(
            f"the origin is not inside the outer wall, whose centre is at {place(outer)}; "
            "move the mesh there, since it rotates about the z axis"
        )
    return walls


def _missing(
    side: str, names: Mapping[str, str], groups: Mapping[str, Array], face: Array
) -> InputError:
    fault = (
        f"no physical surface is named '{names[side]}', as the {side} wall at {place(face)} must be"
    )
    if not groups:
        return InputError(f"{fault}; the file has no physical surfaces")
    taken = {name.casefold() for name in names.values()}
    free = {name.casefold(): name for name in groups if name.casefold() not in taken}
    nearest = get_close_matches(names[side].casefold(), free, n=1, cutoff=0)
    hint = f", and the nearest name is '{free[nearest[0]]}'" if nearest else ""
    return InputError(f"{fault}; the file has {', '.join(map(repr, sorted(groups)))}{hint}")


def _check_surface(wall: str, points: Array, faces: Array, boundary: Array) -> None:
    """A wall is one closed piece of the boundary."""
    edges, counts = np.unique(faces[:, EDGES[:3]].reshape(-1, 2), axis=0, return_counts=True)
    advice = "faces beside it are missing or in no wall"
    refuse(f"{wall} is open along an edge", points[edges[counts == 1]], advice)
    refuse(
        f"{wall} is not on the boundary of the cells",
        points[faces[~among(faces, boundary)]],
        "mesh the fluid alone, and all of it",
    )
    refuse(f"{wall} touches itself", points[edges[counts > 2]])
    graph = coo_array((np.ones(len(edges)), tuple(edges.T)), (len(points),) * 2)
    pieces = connected_components(graph, directed=False)[1][faces[:, 0]]
    if (apart := pieces != pieces[0]).any():
        first, second = place(points[faces[0]]), place(points[faces[apart][0]])
        raise InputError(f"{wall} has separate pieces, at {first} and {second}; it must be one")


def _intersections(start: Array, step: Array, triangles: Array) -> tuple[Array, Array]:
    """Whether each line start + t step meets its triangle [n, 3, 3], and at which t."""
    first, second = triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]
    normal, offset = np.cross(first, second), start - triangles[:, 0]
    turn = np.cross(offset, step)
    with np.errstate(divide="ignore", invalid="ignore"):
        t, u, v = (
            np.sum(product, axis=-1) / -np.sum(normal * step, axis=-1)
            for product in (offset * normal, second * turn, -first * turn)
        )
        return (u > -1e-10) & (v > -1e-10) & (u + v < 1 + 1e-10), t


def _encloses(triangles: Array, point: Array) -> bool:
    """A ray from inside leaves through an odd number of faces. Three rays vote, because one may
    hit an edge."""
    rays = np.sin(np.arange(1, 10) ** 2).reshape(3, 3)
    hits = (_intersections(point, ray, triangles) for ray in rays)
    return sum(int(np.sum(meets & (t > 0))) % 2 for meets, t in hits) > 1


def _crossings(these: Array, those: Array) -> Array:
    """The points where edges of some triangles [n, 3, 3] pass through others."""
    centres = [triangles.mean(axis=1) for triangles in (these, those)]
    reach = np.linalg.norm(these - centres[0][:, None], axis=-1).max(axis=1)
    reach += np.linalg.norm(those - centres[1][:, None], axis=-1).max()
    near = KDTree(centres[1]).query_ball_point(centres[0], reach * (1 + 1e-9))
    these = np.repeat(these, [len(found) for found in near], axis=0)
    those = those[np.concatenate(near).astype(int)]
    crossings = []
    for i, j in EDGES[:3]:
        start, step = these[:, i], these[:, j] - these[:, i]
        meets, t = _intersections(start, step, those)
        meets &= np.abs(t - 0.5) < 0.5 + 1e-10
        crossings.append(start[meets] + t[meets, None] * step[meets])
    return np.concatenate(crossings)
