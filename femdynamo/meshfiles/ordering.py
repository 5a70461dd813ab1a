"""Where each node of a curved cell lies in the reference cell. Formats differ in this."""

from itertools import pairwise

import numpy as np
from scipy.optimize import linear_sum_assignment

from femdynamo.meshfiles.cells import HEXAHEDRON, Array, Family

# Gmsh's edges and faces, by the dimension and the number of corners of what they bound.
_EDGES = {
    (2, 3): list(pairwise((0, 1, 2, 0))),
    (2, 4): list(pairwise((0, 1, 2, 3, 0))),
    (3, 4): [(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)],
    (3, 8): sorted({(min(e), max(e)) for f in HEXAHEDRON.faces for e in pairwise((*f, f[0]))}),
}
_FACES: dict[tuple[int, int], list[tuple[int, ...]]] = {
    (3, 4): [(0, 2, 1), (0, 1, 3), (0, 3, 2), (3, 1, 2)],
    (3, 8): [(0, 3, 2, 1), (0, 1, 5, 4), (0, 4, 7, 3), (1, 2, 6, 5), (2, 3, 7, 6), (4, 5, 6, 7)],
}
_SAMPLES = 500


def gmsh_places(family: Family, count: int) -> Array:
    """The places [node, 3] of a cell's `count` nodes. An incomplete cell lacks the last ones."""
    kind = family.order_of(count)
    assert kind
    return np.array(_nodes(family.corners.astype(float), 3, kind[0]))[:count]


def _nodes(corners: Array, dimension: int, order: int) -> list[Array]:
    """The corners, then the nodes within each edge, within each face, and within the whole."""
    if order == 0:
        return [corners[0]]
    shape, nodes = (dimension, len(corners)), list(corners)
    for a, b in _EDGES[shape]:
        nodes += [corners[a] + (corners[b] - corners[a]) * i / order for i in range(1, order)]
    for face in _FACES.get(shape, []):
        nodes += _inner_nodes(corners[list(face)], 2, order)
    return nodes + _inner_nodes(corners, dimension, order)


def _inner_nodes(corners: Array, dimension: int, order: int) -> list[Array]:
    """They are numbered as those of a smaller cell of the same shape and a lower order."""
    lower = order - (len(corners) if len(corners) == dimension + 1 else 2)
    if lower < 0:
        return []
    centre = corners.mean(axis=0)
    return _nodes(centre + (corners - centre) * lower / order, dimension, lower)


def inferred_places(family: Family, points: Array, nodes: Array) -> Array:
    """The places that bring the `nodes` [cell, node] nearest to those of straight cells.

    This serves every format: meshio passes on some orders unchanged, and VTK has changed its own.
    """
    kind = family.order_of(nodes.shape[1])
    assert kind
    lattice, corners = family.lattice(*kind), len(family.corners)
    lattice = lattice[family.weights(lattice).max(axis=1) < 1 - 1e-9]
    cells = points[nodes[:: 1 + len(nodes) // _SAMPLES]]
    cells = cells - cells[:, :corners].mean(axis=1, keepdims=True)
    cells /= np.maximum(np.abs(cells).max(axis=(1, 2), keepdims=True), 1e-300)
    straight = family.weights(lattice) @ cells[:, :corners]
    # The sum of the squared distances is least where that of these products is greatest.
    products = np.einsum("cni,cmi->nm", cells[:, corners:], straight)
    return np.concatenate([family.corners, lattice[linear_sum_assignment(-products)[1]]])
