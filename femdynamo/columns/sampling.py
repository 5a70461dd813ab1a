"""Values of fields at any directions and radii."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from femdynamo.columns.elements import Array, Element, lagrange, lobatto

_INSIDE = 1e-6


def turn(angle: float | Array) -> Array:
    """The matrices that turn vectors eastwards about the axis: [..., 3, 3]."""
    c, s = np.cos(angle), np.sin(angle)
    zero = np.zeros_like(c)
    return np.moveaxis(
        np.array([[c, -s, zero], [s, c, zero], [zero, zero, zero + 1]]), (0, 1), (-2, -1)
    )


class ColumnField(NamedTuple):
    """Each component's nodal values [column, a, b, radial node], and the equatorial parity."""

    element: Element
    parity: int
    components: list[Array]


@dataclass(frozen=True)
class Grid:
    """Columns x = r d(ξ, η), with d given at the Lobatto nodes [column, a, b, 3] and r between
    the layer edges `radii`. They are some or all of one sector."""

    directions: Array
    radii: Array
    symmetry: int
    mirrored: bool

    @property
    def nodes(self) -> Array:
        return lobatto(self.directions.shape[1])

    def surface(
        self, points: Array, derivative: int | None = None, second: Array | None = None
    ) -> Array:
        """d, or its derivative along an axis, on the grid `points` × `second`: [column, point, 3]."""
        a = lagrange(self.nodes, points, int(derivative == 0))
        b = lagrange(self.nodes, points if second is None else second, int(derivative == 1))
        return np.asarray(np.kron(a, b) @ self.directions.reshape(len(self.directions), -1, 3))

    def frame(self, columns: Array, place: Array) -> Array:
        """The vectors ∂d/∂ξ, ∂d/∂η and d, at one place (ξ, η) in each of `columns`: [n, 3, vector]."""
        (a, da), (b, db) = ([lagrange(self.nodes, t, order) for order in (0, 1)] for t in place.T)
        weights = np.stack([_outer(da, b), _outer(a, db), _outer(a, b)], axis=-1)
        nodes = self.directions[columns].reshape(len(columns), weights.shape[1], 3)
        return np.asarray(nodes.swapaxes(1, 2) @ weights)

    def locate(self, directions: Array) -> tuple[Array, Array, Array]:
        """Every (direction, column, place) such that the direction passes through the column."""
        centres = self.surface(np.array([0.5]))[:, 0]
        reach = np.linalg.norm(self.directions - centres[:, None, None], axis=-1).max(axis=(1, 2))
        near = cKDTree(directions, balanced_tree=False).query_ball_point(centres, 1.05 * reach)
        columns = np.repeat(np.arange(len(centres)), [len(found) for found in near])
        points = np.concatenate([np.zeros(0), *near]).astype(int)
        place = np.full((len(points), 2), 0.5)
        for slack in (0.5, 0.2, 0.1, 0.1, 0.1, 0.1, _INSIDE):  # Newton's method
            step = np.linalg.solve(self.frame(columns, place), directions[points, :, None])[..., 0]
            place = place + step[:, :2] / step[:, 2:]
            inside = np.all(np.abs(place - 0.5) <= 0.5 + slack, axis=1)
            points, columns, place = points[inside], columns[inside], place[inside]
        return points, columns, place


def _outer(a: Array, b: Array) -> Array:
    return np.asarray((a[:, :, None] * b[:, None, :]).reshape(len(a), a.shape[1] * b.shape[1]))


class Sampler:
    """Samples fields along given directions. With a communicator, every rank has its own part of the
    grid and its own directions. On a face between cells, it takes the mean of their values."""

    def __init__(self, grid: Grid, directions: Array, comm: Any = None) -> None:
        self.grid, self.comm = grid, comm
        directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        sector = 2 * np.pi / grid.symmetry
        turns = np.floor(np.arctan2(directions[:, 1], directions[:, 0]) / sector)
        self._south = grid.mirrored & (directions[:, 2] < 0)
        self._unfold = turn(sector * turns)
        self._unfold[self._south, 2, 2] = -1
        folded = np.einsum("nij,ni->nj", self._unfold, directions)
        self._hits = [
            grid.locate(asked) for asked in (comm.allgather(folded) if comm else [folded])
        ]

    def __call__(
        self, field: ColumnField, radii: Array, quantity: Literal["value", "curl"] = "value"
    ) -> Array:
        """The Cartesian components of a field, or of an edge field's curl: [direction, radius, i]."""
        answers = [
            (points, self._evaluate(field, columns, place, radii, quantity))
            for points, columns, place in self._hits
        ]
        answers = self.comm.alltoall(answers) if self.comm else answers
        points, values = map(np.concatenate, zip(*answers, strict=True))
        count = np.bincount(points, minlength=len(self._south))
        if not count.all():
            raise ValueError("a direction misses the mesh")
        mean = np.zeros((len(count), *values.shape[1:]))
        np.add.at(mean, points, values / count[points, None, None])
        mean[self._south] *= -field.parity if quantity == "curl" else field.parity
        return mean if field.element.components == 1 else mean @ self._unfold.swapaxes(1, 2)

    def _radial(self, element: Element, component: int, radii: Array, derivative: bool) -> Array:
        """The matrix [radial node, radius]. Covariant components come out per unit of r."""
        edges = self.grid.radii
        nodes = element.radial_nodes(component, len(edges) - 1)
        matrix = np.zeros((nodes.max() + 1, len(radii)))
        for nudge in (-1e-10, 1e-10):
            layer = np.clip(np.searchsorted(edges, radii + nudge) - 1, 0, len(edges) - 2)
            thickness = np.diff(edges)[layer]
            height = (radii - edges[layer]) / thickness
            table = lagrange(element.nodes(component, 2), height, int(derivative))
            if derivative or not element.continuous(component, 2):
                table = table / thickness[:, None]
            matrix[nodes[layer], np.arange(len(radii))[:, None]] += table / 2
        return matrix

    def _evaluate(
        self, field: ColumnField, columns: Array, place: Array, radii: Array, quantity: str
    ) -> Array:
        element = field.element

        def part(component: int, derivative: int | None = None) -> Array:
            a, b = (
                lagrange(element.nodes(component, axis), place[:, axis], int(derivative == axis))
                for axis in range(2)
            )
            lines = np.einsum(
                "nabr,nab->nr", field.components[component][columns], a[:, :, None] * b[:, None]
            )
            return np.asarray(lines @ self._radial(element, component, radii, derivative == 2))

        if element.family != "edge":
            return np.stack([part(i) for i in range(element.components)], axis=-1)
        frame = self.grid.frame(columns, place)
        stretch = np.stack([radii, radii, np.ones_like(radii)], axis=-1)
        if quantity == "value":
            covariant = np.stack([part(i) for i in range(3)], axis=-1)
            return np.asarray(covariant / stretch @ np.linalg.inv(frame))
        curl = np.stack([part(c, b) - part(b, c) for b, c in [(1, 2), (2, 0), (0, 1)]], axis=-1)
        volume = np.linalg.det(frame)[:, None, None] * radii[:, None] ** 2
        return np.asarray(curl * stretch @ frame.swapaxes(1, 2) / volume)
