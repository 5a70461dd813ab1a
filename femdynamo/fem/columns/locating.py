"""Finds the cells that rays and points lie in."""

from functools import reduce

import numpy as np
from scipy.spatial import cKDTree

from femdynamo.fem.columns.elements import Array, lagrange, lobatto

_INSIDE = 1e-6
_NEARLY = 0.03  # in reference cells: how far a point may lie beyond a curved wall's approximation
_SLACK = (1.0, 0.5, 0.2, 0.1, 0.1, 0.1, 0.1, _NEARLY)  # for each step of Newton's method on rays
_MARGIN = 0.25  # how far outside a cell Newton's method may step
_STEPS = 15


def tensor_weights(nodes: list[Array], place: Array, derivative: int | None = None) -> Array:
    """The tensor-product polynomials, or a derivative, at each place: [place, polynomial]."""
    tables = [lagrange(n, place[:, axis], int(derivative == axis)) for axis, n in enumerate(nodes)]

    def outer(a: Array, b: Array) -> Array:
        return (a[:, :, None] * b[:, None, :]).reshape(len(a), a.shape[1] * b.shape[1])

    return reduce(outer, tables)


def frames(shapes: Array, place: Array) -> Array:
    """The reference derivatives and then the position, at one place in each face or cell."""
    nodes = [lobatto(shapes.shape[1])] * place.shape[1]
    weights = np.stack([tensor_weights(nodes, place, d) for d in [*range(len(nodes)), None]], -1)
    return shapes.reshape(*weights.shape[:2], 3).swapaxes(1, 2) @ weights


def _candidates(shapes: Array, targets: Array) -> tuple[Array, Array]:
    """The pairs of a target and a shape whose bounding sphere holds it."""
    if not len(shapes) or not len(targets):
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)
    nodes = shapes.reshape(len(shapes), -1, 3)
    centres = (nodes.max(axis=1) + nodes.min(axis=1)) / 2
    reach = np.linalg.norm(nodes - centres[:, None], axis=-1).max(axis=1)
    near = cKDTree(targets, balanced_tree=False).query_ball_point(centres, 1.05 * reach)
    found = np.repeat(np.arange(len(shapes)), [len(points) for points in near])
    return np.concatenate([np.zeros(0), *near]).astype(int), found


def _hits(points: Array, found: Array, place: Array) -> tuple[Array, ...]:
    excess = np.abs(place - 0.5).max(axis=1, initial=0) - 0.5
    hits = points, found, place, np.where(excess < _INSIDE, 0, excess)
    return tuple(array[excess <= _NEARLY] for array in hits)


def locate_rays(faces: Array, directions: Array) -> tuple[Array, ...]:
    """The arrays (direction, face, place in it, how far outside it), with an entry for every face
    that a ray from the origin meets or nearly meets."""
    on_sphere = faces / np.linalg.norm(faces, axis=-1, keepdims=True)
    rays, found = _candidates(on_sphere, directions)
    place = np.full((len(rays), 2), 0.5)
    for slack in _SLACK:
        frame = frames(faces[found], place)
        # No ray passes through a face that the origin sees edge-on, such as the side of a notch.
        keep = np.abs(np.linalg.det(frame)) > 1e-12 * np.linalg.norm(frame, axis=1).prod(axis=1)
        rays, found, place = rays[keep], found[keep], place[keep]
        step = np.linalg.solve(frame[keep], directions[rays, :, None])[..., 0]
        place = place + step[:, :2] / step[:, 2:]
        keep = np.all(np.abs(place - 0.5) <= 0.5 + slack, axis=1)
        rays, found, place = rays[keep], found[keep], place[keep]
    return _hits(rays, found, place)


def locate_points(cells: Array, points: Array) -> tuple[Array, ...]:
    """The same for points in cells [cell, a, b, c, 3]."""
    pairs = np.array(_candidates(cells, points))
    chunks = np.array_split(pairs, 1 + pairs.shape[1] // 50000, axis=1)
    parts = [_search(cells, points, *_in_boxes(cells, points, *chunk)) for chunk in chunks]
    return tuple(np.concatenate(part) for part in zip(*parts, strict=True))


def _in_boxes(cells: Array, targets: Array, points: Array, found: Array) -> tuple[Array, ...]:
    """The pairs whose point is in a slanted box around the cell, and a first guess of its place."""
    used, cell = np.unique(found, return_inverse=True)
    frame = frames(cells[used], np.full((len(used), 3), 0.5))
    inverse, centre = np.linalg.inv(frame[..., :3]), frame[..., 3]
    nodes = cells[used].reshape(len(used), cells.shape[1] ** 3, 3) - centre[:, None]
    nodes = nodes @ inverse.swapaxes(1, 2)
    low, width = nodes.min(axis=1), np.ptp(nodes, axis=1)
    offsets = (inverse[cell] @ (targets[points] - centre[cell])[..., None])[..., 0]
    place = (offsets - low[cell]) / width[cell]
    keep = np.all(np.abs(place - 0.5) < 0.6, axis=1)
    return points[keep], found[keep], np.clip(place[keep], 0.1, 0.9)


def _search(
    cells: Array, targets: Array, points: Array, found: Array, place: Array
) -> tuple[Array, ...]:
    """Newton's method. In a distorted cell a step may overshoot, so it is held near the cell, and
    given up only when it has been held several times."""
    active, held = np.arange(len(points)), np.zeros(len(points), dtype=int)
    solved = np.zeros(len(points), dtype=bool)
    for _ in range(_STEPS):
        frame = frames(cells[found[active]], place[active])
        size = np.abs(frame[..., :3]).max(axis=(1, 2), keepdims=True, initial=0)
        jacobian = frame[..., :3] + 1e-14 * size * np.eye(3)  # a ball's central cells are collapsed
        miss = (targets[points[active]] - frame[..., 3])[..., None]
        solved[active] = np.abs(miss).max(axis=(1, 2), initial=0) < 1e-11 * size.ravel()
        wanted = place[active] + np.linalg.solve(jacobian, miss)[..., 0]
        # The last step brings the place to round-off, but in a collapsed cell it may be wild.
        wild = solved[active] & (np.abs(wanted - place[active]).max(axis=1, initial=0) > _INSIDE)
        wanted[wild] = place[active[wild]]
        margin = np.where(held[active, None] > 0, _NEARLY, _MARGIN)
        place[active] = np.clip(wanted, -margin, 1 + margin)
        held[active] += np.any(place[active] != wanted, axis=1)
        if not len(active := active[~solved[active] & (held[active] < 4)]):
            break
    return _hits(points[solved], found[solved], place[solved])


def mean_of_best(count: int, targets: Array, excess: Array, values: Array) -> Array:
    """For each target, the mean of the values from the cells that hold it best; NaN for none."""
    least = np.full(count, np.inf)
    np.minimum.at(least, targets, excess)
    best = excess <= least[targets] + 1e-9
    shares = np.bincount(targets[best], minlength=count)
    total = np.zeros((count, *values.shape[1:]))
    np.add.at(total, targets[best], values[best])
    return total / np.where(shares, shares, np.nan).reshape(-1, *[1] * (values.ndim - 1))
