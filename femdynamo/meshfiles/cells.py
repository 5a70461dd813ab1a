"""Tetrahedra and hexahedra of any order: their corners, faces and polynomial shapes."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations, product
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

Array = NDArray[Any]

HIGHEST_ORDER = 6


@dataclass(frozen=True, eq=False)
class Family:
    """A reference cell, with its `corners` [corner, 3] in the order that mesh files share.

    Each of the `faces` lists its corners anticlockwise, as seen from outside.
    """

    name: str
    corners: Array
    faces: Array

    def weights(self, places: Array) -> Array:
        """The share [..., corner] of each corner in the points [..., 3] of a straight cell."""
        if self is TETRAHEDRON:
            return np.concatenate([1 - places.sum(axis=-1, keepdims=True), places], axis=-1)
        along = places[..., None, :]
        return np.where(self.corners, along, 1 - along).prod(axis=-1)

    def lattice(self, order: int, complete: bool = True) -> Array:
        """The evenly spaced nodes [node, 3]. An incomplete cell has those on its edges only."""
        places = np.array(list(product(range(order + 1), repeat=3))) / order
        weights = self.weights(places)
        inside = weights.min(axis=1) > -1e-9
        return places[inside & (complete | (np.sum(weights > 1e-9, axis=1) <= 2))]

    def order_of(self, count: int) -> tuple[int, bool] | None:
        """The order of a cell with so many nodes and whether it is complete, if there is one."""
        return self._orders.get(count)

    @cached_property
    def _orders(self) -> dict[int, tuple[int, bool]]:
        kinds = product(range(1, HIGHEST_ORDER + 1), (False, True))
        return {len(self.lattice(*kind)): kind for kind in kinds}

    def interpolation(self, nodes: Array, places: Array) -> Array:
        """The matrix [place, node] that takes values at a cell's `nodes` to other places."""
        kind = self.order_of(len(nodes))
        assert kind
        return self._basis(places, *kind) @ np.linalg.inv(self._basis(nodes, *kind))

    def _basis(self, places: Array, order: int, complete: bool) -> Array:
        if self is TETRAHEDRON and not complete:
            shares = list(self.weights(places).T)
            pairs = product(combinations(shares, 2), range(order - 1))
            return np.column_stack([*shares, *(a * b * (a - b) ** n for (a, b), n in pairs)])
        degrees = np.array(list(product(range(order + 1), repeat=3)))
        if self is TETRAHEDRON:
            degrees = degrees[degrees.sum(axis=1) <= order]
        elif not complete:
            degrees = degrees[np.sum(degrees > 1, axis=1) <= 1]
        return legvander(2 * places - 1, order)[:, np.arange(3), degrees].prod(axis=-1)

    def symmetries(self) -> tuple[Array, Array]:
        """The orders [symmetry, corner] that describe the same cell, and which are mirrored."""
        if self is TETRAHEDRON:
            orders = np.array(list(permutations(range(4))))
        else:
            moves = product(permutations(range(3)), product((0, 1), repeat=3))
            moved = np.array([self.corners[:, axes] ^ flips for axes, flips in moves])
            orders = self.weights(moved).argmax(axis=-1)
        ends = self.corners[orders[:, self.weights(np.eye(3)).argmax(axis=1)]]
        return orders, np.linalg.det(ends - self.corners[orders[:, :1]]) < 0


# Face i of a tetrahedron lies opposite corner i. Face 2i + s of a hexahedron is where xᵢ = s.
TETRAHEDRON = Family(
    "tetrahedron",
    np.array([(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)]),
    np.array([(1, 2, 3), (0, 3, 2), (0, 1, 3), (0, 2, 1)]),
)
HEXAHEDRON = Family(
    "hexahedron",
    np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]),
    np.array([(0, 4, 7, 3), (1, 2, 6, 5), (0, 1, 5, 4), (2, 3, 7, 6), (0, 3, 2, 1), (4, 5, 6, 7)]),
)
FAMILIES = {family.name: family for family in (TETRAHEDRON, HEXAHEDRON)}
#: The number of corners of each kind of face.
FACE_CORNERS = {"triangle": 3, "quadrilateral": 4}


class Block(NamedTuple):
    """Elements of one shape, such as "triangle" or "prism", that belong to the same `groups`.

    Their `nodes` [element, node] are rows of the file's points, corners first.
    """

    shape: str
    nodes: Array
    groups: tuple[str, ...] = ()


class Contents(NamedTuple):
    """What a file holds, not yet checked: its points, and its blocks of faces and of cells.

    `gmsh_order` says that the nodes within a cell are in Gmsh's order.
    """

    points: Array
    blocks: list[Block]
    gmsh_order: bool = False


class Cells(NamedTuple):
    """Curved, right-handed cells, whose `corners` [cell, corner] are rows of `points`.

    Each has the `positions` [cell, node, 3] at the reference `places` [node, 3]. Its corners are in
    another order than the file's, and lie at the reference places `frames` [cell, corner, 3].
    """

    family: Family
    points: Array
    corners: Array
    frames: Array
    places: Array
    positions: Array

    @property
    def order(self) -> int:
        return round(1 / self.places[self.places > 1e-9].min())

    @property
    def faces(self) -> Array:
        """The corners of each face: [cell, face, corner]."""
        return self.corners[:, self.family.faces]


def number_sets(rows: Array) -> Array:
    """A number for each set of vertices [..., vertex], which is the same in whatever order."""
    flat = np.sort(rows.reshape(-1, rows.shape[-1]), axis=1)
    order = np.lexsort(flat.T)
    numbers = np.zeros(len(flat), dtype=int)
    numbers[order[1:]] = np.cumsum(np.diff(flat[order], axis=0).any(axis=1))
    return numbers.reshape(rows.shape[:-1])


def among(rows: Array, others: Array) -> Array:
    """Which sets of vertices [..., k] occur in `others` [n, k], in whatever order."""
    numbers = number_sets(np.concatenate([others, rows.reshape(-1, rows.shape[-1])]))
    return np.isin(numbers[len(others) :], numbers[: len(others)]).reshape(rows.shape[:-1])


def grouped_blocks(shape: str, nodes: Array, groups: dict[str, Array]) -> list[Block]:
    """A block for each combination of `groups`, which mark their members among these cells."""
    names = np.array(list(groups), dtype=str)
    table = np.column_stack([np.ones(len(nodes), dtype=bool), *groups.values()])
    kinds, which = np.unique(table, axis=0, return_inverse=True)
    return [
        Block(shape, nodes[which == number], tuple(names[members[1:]].tolist()))
        for number, members in enumerate(kinds)
    ]
