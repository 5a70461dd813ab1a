"""Curved hexahedra that have their wall faces at their ends, from tetrahedra or other hexahedra."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from femdynamo.meshes.extrusion import Array
from femdynamo.meshfiles.cells import HEXAHEDRON, TETRAHEDRON, among, number_sets

EDGES = np.array([(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)])
FACES = TETRAHEDRON.faces

# From tetrahedra [n] and barycentric coordinates [n, point, 4] to positions [n, point, 3].
Shape = Callable[[Array, Array], Array]


class Tetrahedra(NamedTuple):
    """Right-handed `cells` [cell, 4] and each wall's triangles [face, 3], as rows of `points`."""

    points: Array
    cells: Array
    walls: dict[str, Array]


class Hexahedra(NamedTuple):
    """Vertex numbers [cell, 2, 2, 2], right-handed positions [cell, a, b, c, 3], and the cells with
    a face on each wall. That face is at c = 0 on the inner wall, and at the last c on the outer.

    A file's cells have `regions`: the core, the fluid or the mantle. The outer surface of a mantle
    then counts as an outer wall too.
    """

    vertices: Array
    positions: Array
    walls: dict[str, Array]
    regions: Array | None = None


class Split(NamedTuple):
    """Hexahedra, with `vertices` and `walls` as above, that each lie within one of the `parents`.

    `corners` [cell, 8, parent's corner] holds the share of the parent's corners in each of theirs.
    """

    vertices: Array
    walls: dict[str, Array]
    parents: Array
    corners: Array

    def part(self, cells: Array) -> "Split":
        """Some of them, in this order. Vertices and parents keep their numbers."""
        walls = {side: np.flatnonzero(np.isin(cells, on)) for side, on in self.walls.items()}
        return Split(self.vertices[cells], walls, self.parents[cells], self.corners[cells])


def trilinear(nodes: Array) -> Array:
    """The share [point, 8] of a hexahedron's corners in each point of the grid `nodes`³."""
    ends = np.stack([1 - np.asarray(nodes), nodes], axis=1)
    return np.kron(np.kron(ends, ends), ends)


def split_at_walls(mesh: Tetrahedra) -> Split:
    on_wall = {side: among(mesh.cells[:, FACES], faces) for side, faces in mesh.walls.items()}
    return split_tetrahedra(mesh.cells, on_wall)


def from_tetrahedra(split: Split, nodes: Array, shape: Shape) -> Hexahedra:
    """The cells of tetrahedra that are curved by `shape`."""
    positions = shape(split.parents, trilinear(nodes) @ split.corners)
    return Hexahedra(split.vertices, positions.reshape(-1, *[len(nodes)] * 3, 3), split.walls)


def split_tetrahedra(cells: Array, on_wall: dict[str, Array]) -> Split:
    """Four hexahedra from each, or sixteen if several of its faces [cell, face] are on walls."""
    parents, pieces, barycentric, touching = _pieces(cells, on_wall)
    members = _corner_members()
    outer = touching.get("outer", np.zeros(len(pieces), bool))
    # Exchanging a and b while reversing c keeps the cell right-handed.
    members = np.stack([members, members.swapaxes(1, 2)[:, :, :, ::-1]])[outer.astype(int)]
    # The vertices are numbered in the dictionary order of their members.
    backwards = number_sets(np.where(members, -pieces[:, None, None, None, None], 1))
    vertices = backwards.max() - backwards
    shares = (members / members.sum(axis=-1, keepdims=True)).reshape(-1, 32, 4) @ barycentric
    walls = {
        side: (4 * np.flatnonzero(touches)[:, None] + np.arange(3)).ravel()
        for side, touches in touching.items()
    }
    return Split(vertices.reshape(-1, 2, 2, 2), walls, parents.repeat(4), shares.reshape(-1, 8, 4))


def split_hexahedra(cells: Array, on_wall: dict[str, Array]) -> Split:
    """Each cell is just turned, unless no turn brings all its wall faces [cell, face] to the right
    ends. Then it becomes seven: one behind each face, and a smaller copy of itself among them."""
    none = np.zeros((len(cells), 6), dtype=bool)
    inner, outer = on_wall.get("inner", none), on_wall.get("outer", none)
    tops = outer | inner[:, np.arange(6) ^ 1]
    crowded = tops.sum(axis=1) > 1
    whole, divided = np.flatnonzero(~crowded), np.flatnonzero(crowded)
    # The corners [top face, a, b, c] of the right-handed cell that has that face at c = 1.
    upper = HEXAHEDRON.faces[:, [[0, 3], [1, 2]]]
    flips = np.eye(3, dtype=int)[np.arange(6) // 2, None, None]
    lower = HEXAHEDRON.weights(HEXAHEDRON.corners[upper] ^ flips).argmax(axis=-1)
    turned = np.stack([lower, upper], axis=-1)
    # Corners 8 to 15 are those of the smaller copy.
    seven = np.concatenate([np.stack([upper + 8, upper], axis=-1), turned[:1] + 8])
    inverted = np.pad(inner[divided], ((0, 0), (0, 1)))[:, :, None, None, None]
    pieces = np.where(inverted, seven.swapaxes(1, 2)[..., ::-1], seven).reshape(-1, 2, 2, 2)
    local = np.concatenate([turned[tops[whole].argmax(axis=1)], pieces]).reshape(-1, 8)
    parents = np.concatenate([whole, divided.repeat(7)])
    numbers = np.hstack([cells, cells.max() + 1 + np.arange(cells.size).reshape(-1, 8)])
    vertices = np.unique(numbers[parents[:, None], local], return_inverse=True)[1]
    shares = np.vstack([np.eye(8), HEXAHEDRON.weights(0.25 + HEXAHEDRON.corners / 2)])
    walls = {
        side: np.flatnonzero(
            np.append(on[whole].any(axis=1), np.pad(on[divided], ((0, 0), (0, 1))))
        )
        for side, on in on_wall.items()
    }
    return Split(vertices.reshape(-1, 2, 2, 2), walls, parents, shares[local])


def _corner_members() -> Array:
    """[hexahedron, a, b, c, vertex]: each corner is the mean of these vertices of the tetrahedron.

    The first three hexahedra have c = 0 on the face of vertices 0, 1 and 2.
    """
    members = np.zeros((4, 2, 2, 2, 4), bool)
    for order in [(0, 1, 2, 3), (1, 2, 0, 3), (2, 0, 1, 3), (3, 2, 1, 0)]:
        for corner in product((0, 1), repeat=3):
            members[order[0]][corner][list(order)] = (1, *corner)
    return members


def _pieces(
    whole: Array, on_wall: dict[str, Array]
) -> tuple[Array, Array, Array, dict[str, Array]]:
    """Tetrahedra with at most one wall face, that of their first three vertices.

    Gives their parents, their vertices as numbers and as barycentric coordinates in the parent, and
    which of them lie on each wall. Each is a face of its parent, joined to the opposite vertex or,
    if the parent has several wall faces, to its centroid.
    """
    marked = np.any([np.zeros(whole.shape, bool), *on_wall.values()], axis=0)
    crowded = marked.sum(axis=1) > 1
    parents, bases = np.nonzero(crowded[:, None] | (np.arange(4) == marked.argmax(axis=1)[:, None]))
    local = np.column_stack([FACES[bases, ::-1], bases])
    cells, barycentric = whole[parents[:, None], local], np.eye(4)[local]
    split = crowded[parents]
    cells[split, 3] = whole.max() + 1 + parents[split]
    barycentric[split, 3] = 1 / 4
    return parents, cells, barycentric, {side: on[parents, bases] for side, on in on_wall.items()}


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
