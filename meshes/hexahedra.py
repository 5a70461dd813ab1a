"""Curved hexahedra, made by splitting each tetrahedron into four."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from femdynamo.meshes.extrusion import Array

# Edges in meshio's order of the mid-edge nodes. Face i lies opposite vertex i, and its normal
# points out of a right-handed tetrahedron.
EDGES = np.array([(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)])
FACES = np.array([(1, 2, 3), (0, 3, 2), (0, 1, 3), (0, 2, 1)])

# From tetrahedra [n] and barycentric coordinates [n, point, 4] to positions [n, point, 3].
Shape = Callable[[Array, Array], Array]


class Tetrahedra(NamedTuple):
    """Right-handed `cells` [cell, 4] and each wall's triangles [face, 3], as rows of `points`.

    Second-order cells have their mid-edge positions in `middles` [cell, 6, 3].
    """

    points: Array
    cells: Array
    walls: dict[str, Array]
    middles: Array | None = None


class Hexahedra(NamedTuple):
    """Vertex numbers [cell, 2, 2, 2], right-handed positions [cell, a, b, c, 3], and the cells with
    a face on each wall. That face is at c = 0 on the inner wall, and at the last c on the outer."""

    vertices: Array
    positions: Array
    walls: dict[str, Array]


def among(rows: Array, others: Array) -> Array:
    """Which sets of vertices [..., k] occur in `others` [n, k], in whatever order."""
    both = np.sort(np.concatenate([others, rows.reshape(-1, rows.shape[-1])]), axis=1)
    labels = np.unique(both, axis=0, return_inverse=True)[1]
    return np.isin(labels[len(others) :], labels[: len(others)]).reshape(rows.shape[:-1])


def count_hexahedra(mesh: Tetrahedra) -> int:
    return 4 * len(_pieces(mesh)[0])


def from_tetrahedra(mesh: Tetrahedra, nodes: Array, shape: Shape | None = None) -> Hexahedra:
    """Split the cells, which are curved by `shape` if given, and else by their mid-edge nodes."""
    parents, cells, barycentric, on_wall = _pieces(mesh)
    members = _corner_members()
    outer = on_wall.get("outer", np.zeros(len(cells), bool))
    # Exchanging a and b while reversing c keeps the cell right-handed.
    members = np.stack([members, members.swapaxes(1, 2)[:, :, :, ::-1]])[outer.astype(int)]

    keys = np.sort(np.where(members, cells[:, None, None, None, None], -1), axis=-1)
    vertices = np.unique(keys.reshape(-1, 4), axis=0, return_inverse=True)[1]

    ends = np.stack([1 - np.asarray(nodes), nodes], axis=1)
    trilinear = np.kron(np.kron(ends, ends), ends)
    corners = (members / members.sum(axis=-1, keepdims=True)).reshape(-1, 4, 8, 4)
    weights = (trilinear @ corners).reshape(len(cells), -1, 4) @ barycentric
    positions = (shape or _polynomial_shape(mesh))(parents, weights)
    walls = {
        side: (4 * np.flatnonzero(touches)[:, None] + np.arange(3)).ravel()
        for side, touches in on_wall.items()
    }
    return Hexahedra(
        vertices.reshape(-1, 2, 2, 2), positions.reshape(-1, *[len(ends)] * 3, 3), walls
    )


def _corner_members() -> Array:
    """[hexahedron, a, b, c, vertex]: each corner is the mean of these vertices of the tetrahedron.

    The first three hexahedra have c = 0 on the face of vertices 0, 1 and 2.
    """
    members = np.zeros((4, 2, 2, 2, 4), bool)
    for order in [(0, 1, 2, 3), (1, 2, 0, 3), (2, 0, 1, 3), (3, 2, 1, 0)]:
        for corner in product((0, 1), repeat=3):
            members[order[0]][corner][list(order)] = (1, *corner)
    return members


def _pieces(mesh: Tetrahedra) -> tuple[Array, Array, Array, dict[str, Array]]:
    """Tetrahedra with at most one wall face, that of their first three vertices.

    Gives their parents, their vertices as numbers and as barycentric coordinates in the parent, and
    which of them lie on each wall. Each is a face of its parent, joined to the opposite vertex or,
    if the parent has several wall faces, to its centroid.
    """
    on_wall = {side: among(mesh.cells[:, FACES], faces) for side, faces in mesh.walls.items()}
    marked = np.any([np.zeros(mesh.cells.shape, bool), *on_wall.values()], axis=0)
    crowded = marked.sum(axis=1) > 1
    parents, bases = np.nonzero(crowded[:, None] | (np.arange(4) == marked.argmax(axis=1)[:, None]))
    local = np.column_stack([FACES[bases, ::-1], bases])
    cells, barycentric = mesh.cells[parents[:, None], local], np.eye(4)[local]
    split = crowded[parents]
    cells[split, 3] = len(mesh.points) + parents[split]
    barycentric[split, 3] = 1 / 4
    return parents, cells, barycentric, {side: on[parents, bases] for side, on in on_wall.items()}


def _polynomial_shape(mesh: Tetrahedra) -> Shape:
    def shape(cells: Array, weights: Array) -> Array:
        corners = mesh.points[mesh.cells[cells]]
        if mesh.middles is None:
            return weights @ corners
        bulges = mesh.middles[cells] - corners[:, EDGES].mean(axis=2)
        return weights @ corners + 4 * weights[..., EDGES].prod(axis=-1) @ bulges

    return shape


def jacobian_ratios(positions: Array, nodes: Array) -> Array:
    """Each cell's least Jacobian determinant over its largest: 1 if affine, negative if inverted.

    The samples include the corners, and lie twice as densely as the nodes.
    """
    basis = np.polynomial.legendre
    degree, samples = len(nodes) - 1, -np.cos(np.linspace(0, np.pi, 2 * len(nodes) - 1))
    coefficients = np.linalg.inv(basis.legvander(2 * np.asarray(nodes) - 1, degree))
    value = basis.legval(samples, coefficients).T
    slope = basis.legval(samples, basis.legder(coefficients)).T

    def derivative(x: Array, axis: int) -> Array:
        for along in range(3):
            x = np.tensordot(x, slope if along == axis else value, axes=(2, 1))
        return x.reshape(3, x.shape[1], -1)

    ratios = []
    for chunk in np.array_split(positions, 1 + len(positions) // 256):
        a, b, c = (derivative(np.moveaxis(chunk, -1, 0), axis) for axis in range(3))
        volume = sum(a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3))
        ratios.append(np.min(volume, axis=1) / np.maximum(np.max(np.abs(volume), axis=1), 1e-300))
    return np.concatenate(ratios)
