"""Galerkin integrals over pairs of faces that touch or lie close.

For faces that touch, relative coordinates put the singularity at the corner of a cube, where
Duffy's map removes it. This is the method of Sauter and Schwab.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from femdynamo.exterior.boundary_elements.surface import Surface
from femdynamo.fem.columns.elements import Array, gauss, lobatto
from femdynamo.fem.columns.locating import tensor_weights

_CLOSE = 1.8  # times the sum of two faces' radii
_CHUNK = 48
_TURNS = list(product([False, True], [1, -1], [1, -1]))


class Corrections(NamedTuple):
    """What to add to the plain kernel between the Gauss points of two faces: [pair, point, point].

    The pairs are sorted by target, and the same pair may occur for several images.
    """

    targets: Array
    sources: Array
    single: Array
    derivative: Array


def _rules(shared: int, count: int) -> Iterator[tuple[Array, Array, Array]]:
    """Places in both faces, and weights, piece by piece, for faces that share so many corners.

    A shared corner is at (0, 0) in both, and a shared edge runs from there along the first axis.
    """
    nodes, line = gauss(count)
    cube = np.array(list(product(nodes, repeat=4))).T
    plain = np.prod(list(product(line, repeat=4)), axis=1)
    if shared == 0:
        yield cube[:2].T, cube[2:].T, plain
        return
    along = {1: 0, 2: 1, 4: 2}[shared]  # axes on which the singularity is at ξ = η, and not at 0
    singular = 4 - along
    for largest, swaps in product(range(singular), product([False, True], repeat=along)):
        z = cube[0] * np.insert(cube[1:singular], largest, 1.0, axis=0)
        weights, pairs = plain * cube[0] ** (singular - 1), []
        for axis, swap in enumerate(swaps):
            low = (1 - z[axis]) * cube[singular + axis]
            weights = weights * (1 - z[axis])
            pairs.append((low + z[axis], low) if swap else (low, low + z[axis]))
        pairs += zip(z[along::2], z[along + 1 :: 2], strict=True)
        first, second = np.transpose(pairs, (1, 2, 0))
        yield first, second, weights


def _orders(count: int) -> Array:
    """The eight ways to number the nodes of a square: [turn, node]."""
    grid = np.arange(count**2).reshape(count, count)
    return np.array([(grid.T if swap else grid)[::a, ::b].ravel() for swap, a, b in _TURNS])


def _alignment(targets: Array, sources: Array, size: Array) -> tuple[Array, Array, Array]:
    """How many corners each pair shares, and the turns that put those where `_rules` wants them."""
    x, y = (
        f[:, :: f.shape[1] - 1, :: f.shape[1] - 1].reshape(-1, 4, 3) for f in (targets, sources)
    )
    same = np.linalg.norm(x[:, :, None] - y[:, None], axis=-1) < 1e-6 * size[:, None, None]
    orders = _orders(2)
    match = same[:, orders[:, None, :], orders[None, :, :]].reshape(len(same), 64, 4)
    score = match[..., 0] * (1 + match[..., 2] * (1 + 2 * match.all(axis=-1)))
    return score.max(axis=1), *np.divmod(score.argmax(axis=1), 8)


def _integrals(surface: Surface, x: Array, y: Array, shared: int) -> Array:
    """[kernel, pair, point × point], from aligned nodes [pair, node, 3]. Normals are ∂ξ × ∂η."""
    shape, basis = [lobatto(surface.faces.shape[1])] * 2, [gauss(surface.order)[0]] * 2
    result = np.zeros((2, len(x), len(surface.weights) ** 2))
    both = np.ascontiguousarray(np.concatenate([x, -y], axis=1).transpose(2, 0, 1))
    for first, second, weights in _rules(shared, surface.order + (3 if shared != 1 else 2)):
        to_offset = np.hstack([tensor_weights(shape, first), tensor_weights(shape, second)]).T
        to_tangents = [tensor_weights(shape, first, axis).T for axis in range(2)]
        test, trial = (tensor_weights(basis, place) / surface.weights for place in (first, second))
        table = (weights[:, None, None] * test[:, :, None] * trial[:, None]).reshape(len(test), -1)
        for start in range(0, len(x), _CHUNK):
            nodes = both[:, start : start + _CHUNK]
            r = nodes @ to_offset
            a, b = (nodes[..., : x.shape[1]] @ matrix for matrix in to_tangents)
            inverse = 1 / np.sqrt(np.einsum("ipq,ipq->pq", r, r))
            height = sum(r[i] * (a[i - 2] * b[i - 1] - a[i - 1] * b[i - 2]) for i in range(3))
            values = np.concatenate([inverse, height * inverse * inverse * inverse])
            result[:, start : start + _CHUNK] += (values @ table).reshape(2, len(inverse), -1)
    return result / (4 * np.pi)


def _close_pairs(surface: Surface) -> tuple[Array, Array, Array]:
    """Each one's target (a face of this rank), source and image."""
    centres = surface.unfolded(surface.centres).reshape(-1, 3)
    radii, ours = surface.radii, surface.ours
    reach = _CLOSE * (radii[ours] + radii.max())
    found = cKDTree(centres, balanced_tree=False).query_ball_point(centres[ours], reach)
    targets = np.repeat(ours, [len(faces) for faces in found])
    unfolded = np.concatenate([[], *found]).astype(int)
    images, sources = np.divmod(unfolded, len(radii))
    distance = np.linalg.norm(centres[targets] - centres[unfolded], axis=1)
    close = distance < _CLOSE * (radii[targets] + radii[sources])
    return targets[close], sources[close], images[close]


def corrections(surface: Surface) -> Corrections:
    targets, sources, images = _close_pairs(surface)
    size, nodes = len(surface.weights), surface.faces.shape[1]
    x = surface.faces[targets]
    y = np.einsum("pij,pabj->pabi", surface.images[images], surface.faces[sources])
    shared, *turns = _alignment(x, y, surface.radii[targets])
    x, y = (
        np.take_along_axis(f.reshape(-1, nodes**2, 3), _orders(nodes)[turn][..., None], axis=1)
        for f, turn in zip((x, y), turns, strict=True)
    )
    rows, columns = (_orders(surface.order)[turn] for turn in turns)
    blocks = np.empty((2, len(targets), size, size))
    for kind in np.unique(shared):
        chosen = np.flatnonzero(shared == kind)
        values = _integrals(surface, x[chosen], y[chosen], kind).reshape(2, -1, size, size)
        blocks[:, chosen[:, None, None], rows[chosen, :, None], columns[chosen, None, :]] = values
    handedness = np.array([(-1) ** swap * a * b for swap, a, b in _TURNS])
    blocks[1] *= (handedness[turns[0]] * surface.outward[targets])[:, None, None]
    points, normals = (v.reshape(-1, size, 3) for v in (surface.points, surface.normals))
    for part in np.array_split(np.arange(len(targets)), 1 + len(targets) // 1000):
        moved = np.einsum("pij,pqj->pqi", surface.images[images[part]], points[sources[part]])
        r = points[targets[part], :, None] - moved[:, None]
        distance = np.linalg.norm(r, axis=-1)
        distance[distance < 1e-12] = np.inf
        height = np.einsum("pqsi,pqi->pqs", r, normals[targets[part]])
        blocks[:, part] -= np.array([1 / distance, height / distance**3]) / (4 * np.pi)
    blocks *= surface.parities[images][:, None, None]
    return Corrections(targets, sources, *blocks)
