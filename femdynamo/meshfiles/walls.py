"""Finds the walls of a user's mesh from its boundary, and measures them."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from femdynamo.meshfiles.cells import Array, Cells, number_sets
from femdynamo.meshfiles.validation import JOIN, components, refuse

# A cavity's volume over its area to the power 3/2. A sphere has 0.094, and a crack nearly 0.
_CRACK = 2e-3


class Sphere(NamedTuple):
    """The centre of a wall, and its mean distance from there."""

    centre: Array
    radius: float


def triangles_of(points: Array, faces: Array) -> Array:
    """The flat triangles [triangle, corner, 3] that make up these faces [face, corner]."""
    fan = [(0, i, i + 1) for i in range(1, faces.shape[1] - 1)]
    return points[faces[:, fan].reshape(-1, 3)]


def closed_surfaces(cells: Cells, boundary: Array) -> list[Array]:
    """The separate pieces of a `boundary` [cell, face], each marked likewise, outermost first."""
    points, faces = cells.points, cells.faces[boundary]
    edges = np.stack([faces, np.roll(faces, 1, axis=1)], axis=-1).reshape(-1, 2)
    numbers = number_sets(edges)
    refuse(
        "the boundary touches itself",
        points[edges[np.bincount(numbers)[numbers] > 2]],
        f"the mesh has a hole or a crack there, so {JOIN}",
    )
    pieces = np.full(boundary.shape, -1)
    pieces[boundary] = components(len(points), edges)[faces[:, 0]]
    surfaces = [pieces == piece for piece in np.unique(pieces[boundary])]
    return sorted(surfaces, key=lambda on: -np.ptp(points[cells.faces[on]], axis=(0, 1)).sum())


def fluid_walls(cells: Cells, boundary: Array) -> dict[str, Array]:
    """Which faces [cell, face] are on the outer wall, and on the inner one if there is a cavity."""
    outer, *cavities = closed_surfaces(cells, boundary)
    points, faces = cells.points, cells.faces
    for cavity in cavities:
        corners = triangles_of(points, faces[cavity])
        corners = corners - corners.mean(axis=(0, 1))
        crack = abs(np.linalg.det(corners).sum()) / 6 < _CRACK * _areas(corners).sum() ** 1.5
        if crack or cavity.sum() == faces.shape[1] < outer.sum():
            advice = JOIN if crack else "a cell is missing, so remake the mesh"
            refuse(
                f"the mesh has a {'crack' if crack else 'hole'}",
                points[faces[cavity]][None],
                advice,
            )
    if len(cavities) > 1:
        refuse(
            "the fluid may have one cavity, but it has another",
            np.array([points[faces[cavity]].mean(axis=(0, 1)) for cavity in cavities[1:]]),
            "fill it with cells, and put those in a Physical Volume too",
        )
    if not cavities:
        return {"outer": outer}
    inside, outside = (triangles_of(points, faces[on]) for on in (cavities[0], outer))
    crossings = np.concatenate([_crossings(inside, outside), _crossings(outside, inside)])
    refuse("the inner and outer walls cross or touch", crossings)
    return {"inner": cavities[0], "outer": outer}


def _areas(triangles: Array) -> Array:
    sides = triangles[:, 1:] - triangles[:, :1]
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2


def fitted_sphere(triangles: Array) -> Sphere:
    """The centre is that of the ellipsoid that fits the corners best. So a wall whose nodes lie on
    a sphere gives exactly that sphere, however unevenly it is meshed."""
    weights, points = np.repeat(_areas(triangles), 3), triangles.reshape(-1, 3)
    centre, size = np.average(points, axis=0, weights=weights), np.ptp(points, axis=0).max()
    x, roots = (points - centre) / size, np.sqrt(weights / weights.sum())
    terms = np.column_stack([(x[:, :, None] * x[:, None]).reshape(-1, 9), x])
    fit = np.linalg.lstsq(roots[:, None] * terms, roots, rcond=1e-9)[0]
    if np.linalg.eigvalsh(form := fit[:9].reshape(3, 3)).min() > 1e-6:
        centre = centre - size * np.linalg.solve(form, fit[9:]) / 2
    radius = np.average(np.linalg.norm(points - centre, axis=1), weights=weights)
    return Sphere(centre, float(radius))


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


def encloses(triangles: Array, point: Array) -> bool:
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
    for i, j in ((0, 1), (1, 2), (2, 0)):
        start, step = these[:, i], these[:, j] - these[:, i]
        meets, t = _intersections(start, step, those)
        meets &= np.abs(t - 0.5) < 0.5 + 1e-10
        crossings.append(start[meets] + t[meets, None] * step[meets])
    return np.concatenate(crossings)
