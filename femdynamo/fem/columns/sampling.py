"""Values of fields anywhere in the whole shell, whatever sector was computed.

With a communicator, every rank has its own part of the grid and asks for its own places. On a face
between cells, the value is the mean of theirs.
"""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from femdynamo.fem.columns.elements import Array, Element, lagrange
from femdynamo.fem.columns.exchange import exchange, near_ranks
from femdynamo.fem.columns.grid import INNER, OUTER, ColumnField, Grid, turn
from femdynamo.fem.columns.locating import (
    frames,
    locate_points,
    locate_rays,
    mean_of_best,
    tensor_weights,
)

Quantity = Literal["value", "curl"]
Part = Callable[[ColumnField, int, int | None], Array]
"""One reference component of a field, or its derivative along a reference axis."""

_MARGIN = 0.1  # of a cell's size: more than it bulges between its nodes, or a place may lie beyond


def _cartesian(grid: Grid, field: ColumnField, quantity: Quantity, part: Part) -> Array:
    if field.element.family != "edge":
        return np.stack([part(field, i, None) for i in range(field.element.components)], axis=-1)
    rows = [np.stack([part(grid.coordinates, i, a) for a in range(3)], axis=-1) for i in range(3)]
    jacobian = np.stack(rows, axis=-2)
    if quantity == "value":
        covariant = np.stack([part(field, i, None) for i in range(3)], axis=-1)
        return np.linalg.solve(jacobian.swapaxes(-1, -2), covariant[..., None])[..., 0]
    curl = np.stack(
        [part(field, c, b) - part(field, b, c) for b, c in [(1, 2), (2, 0), (0, 1)]], -1
    )
    return (jacobian @ curl[..., None])[..., 0] / np.linalg.det(jacobian)[..., None]


class _Folded:
    """Places, turned and mirrored into the sector."""

    def __init__(self, grid: Grid, places: Array, comm: Any) -> None:
        self.comm = comm
        sector = 2 * np.pi / grid.symmetry
        self._south = grid.mirrored & (places[:, 2] < 0)
        self.unfold = turn(sector * np.floor(np.arctan2(places[:, 1], places[:, 0]) / sector))
        self.unfold[self._south, 2, 2] = -1
        self.places = np.einsum("nij,ni->nj", self.unfold, places)

    def ask(self, shapes: Array) -> Array:
        """Send each place to the ranks that may have it, and return those that come to this one.

        `shapes` are this rank's cells or faces, by the positions of their nodes.
        """
        nodes = shapes.reshape(len(shapes), -1, 3) if len(shapes) else np.zeros((0, 1, 3))
        margin = _MARGIN * np.linalg.norm(np.ptp(nodes, axis=1), axis=1).max(initial=0)
        self._sent = near_ranks(self.comm, nodes.reshape(-1, 3), self.places, margin)
        asked = exchange(self.comm, {rank: self.places[some] for rank, some in self._sent.items()})
        self._askers = list(asked)
        self._starts = np.cumsum([0, *map(len, asked.values())])
        return np.concatenate([np.zeros((0, 3)), *asked.values()])

    def answer(
        self, asked: Array, excess: Array, values: Array, field: ColumnField, quantity: Quantity
    ) -> Array:
        """From values [hit, any, component] for those places, to the values at this rank's own."""
        asker, replies = np.searchsorted(self._starts, asked, side="right") - 1, {}
        for number, rank in enumerate(self._askers):
            its = np.flatnonzero(asker == number) if len(self._askers) > 1 else slice(None)
            replies[rank] = asked[its] - self._starts[number], excess[its], values[its]
        found = [(asked[:0], excess[:0], values[:0])]
        for rank, (numbers, outside, answers) in exchange(self.comm, replies).items():
            found.append((self._sent[rank][numbers], outside, answers))
        mean = mean_of_best(len(self.places), *map(np.concatenate, zip(*found, strict=True)))
        mean[self._south] *= -field.parity if quantity == "curl" else field.parity
        return mean if field.element.components == 1 else mean @ self.unfold.swapaxes(1, 2)


class PointSampler:
    """Samples at positions [point, 3]. Values outside the mesh are NaN."""

    def __init__(self, grid: Grid, points: Array, comm: Any = None) -> None:
        self.grid, self._folded = grid, _Folded(grid, points, comm)
        layers = grid.coordinates.element.radial_nodes(0, grid.depth)
        cells = np.moveaxis(grid.positions[:, :, :, layers], 3, 1).reshape(
            -1, *[grid.degree + 1] * 3, 3
        )
        self._hits = locate_points(cells, self._folded.ask(cells))

    def __call__(self, field: ColumnField, quantity: Quantity = "value") -> Array:
        """The Cartesian components of a field, or of an edge field's curl: [point, component]."""
        points, cells, place, excess = self._hits
        chunks = np.array_split(np.arange(len(cells)), 1 + len(cells) // 20000)
        values = np.concatenate(
            [self._evaluate(field, quantity, cells[c], place[c]) for c in chunks]
        )
        return self._folded.answer(points, excess, values[:, None], field, quantity)[:, 0]

    def _evaluate(
        self, field: ColumnField, quantity: Quantity, cells: Array, place: Array
    ) -> Array:
        column, layer = np.divmod(cells, self.grid.depth)
        place = np.where(place == 0, 1e-9, place)  # off the centre of a ball

        def part(of: ColumnField, component: int, derivative: int | None) -> Array:
            nodes = [of.element.nodes(component, axis) for axis in range(3)]
            weights = tensor_weights(nodes, place, derivative)
            radial = of.element.radial_nodes(component, self.grid.depth)[layer]
            values = np.moveaxis(of.components[component][column[:, None], :, :, radial], 1, -1)
            return np.einsum("nj,nj->n", values.reshape(weights.shape), weights)

        return _cartesian(self.grid, field, quantity, part)


class Sampler:
    """Samples along given directions, at nominal radii: these run evenly from wall to wall, so on a
    sphere they are the true ones, and on any other shape the surfaces follow the walls."""

    def __init__(self, grid: Grid, directions: Array, comm: Any = None) -> None:
        self.grid, self.comm = grid, comm
        directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
        self._folded = _Folded(grid, directions, comm)
        if grid.directions is None:
            self._walls = np.array([self._wall_points(edge) for edge in range(grid.layers + 1)])
            self._located: tuple[bytes, PointSampler] | None = None
        else:
            self._hits = locate_rays(grid.directions, self._folded.ask(grid.directions))

    def __call__(self, field: ColumnField, radii: Array, quantity: Quantity = "value") -> Array:
        """Cartesian components of a field, or of an edge field's curl: [direction, radius, i]."""
        radii = np.clip(
            radii, max(self.grid.radii[0], 1e-7 * min(self.grid.radii[-1], 1)), self.grid.radii[-1]
        )
        if self.grid.directions is None:
            values = self._point_sampler(radii)(field, quantity)
            return values.reshape(len(self._folded.places), len(radii), field.element.components)
        points, columns, place, excess = self._hits
        values = self._evaluate(field, quantity, columns, place, radii)
        return self._folded.answer(points, excess, values, field, quantity)

    def positions(self, radii: Array) -> Array:
        """Where the samples lie: [direction, radius, 3]."""
        return self(self.grid.coordinates, radii)

    def _wall_points(self, edge: int) -> Array:
        """Where the rays meet a layer edge: from the origin for the outer ones, and for the inner
        wall from the core's own middle. Those of a core that has cells begin at that middle."""
        inner = self.grid.fluid[INNER]
        side = INNER if edge <= inner else OUTER
        faces, folded = self.grid.faces(side, max(edge, inner)), self._folded
        nodes = faces.reshape(-1, 3)
        bounds = np.array([nodes.max(axis=0, initial=-np.inf), -nodes.min(axis=0, initial=np.inf)])
        if self.comm:
            bounds = self.comm.allreduce(bounds, np.maximum)
        if not np.isfinite(bounds).all():
            return np.zeros_like(folded.places)
        centre = (bounds[0] - bounds[1]) / 2 * (side == INNER)
        centre *= [self.grid.symmetry == 1, self.grid.symmetry == 1, not self.grid.mirrored]
        if edge < inner:
            return np.asarray(folded.unfold @ centre)
        around = faces - centre
        asked = folded.ask(around / np.linalg.norm(around, axis=-1, keepdims=True))
        rays, found, place, excess = locate_rays(around, asked)
        hits = frames(faces[found], place)[:, None, :, 2]
        return folded.answer(rays, excess, hits, self.grid.coordinates, "value")[:, 0]

    def _point_sampler(self, radii: Array) -> PointSampler:
        if self._located is None or self._located[0] != radii.tobytes():
            shares = [np.interp(radii, self.grid.radii, edge) for edge in np.eye(len(self._walls))]
            points = np.einsum("er,edi->dri", shares, self._walls).reshape(-1, 3)
            self._located = radii.tobytes(), PointSampler(self.grid, points, self.comm)
        return self._located[1]

    def _radial(self, element: Element, component: int, radii: Array, derivative: bool) -> Array:
        """The matrix [radial node, radius]. Covariant components come out per unit of radius."""
        edges = self.grid.radii
        nodes = element.radial_nodes(component, self.grid.layers)
        matrix = np.zeros((nodes.max() + 1, len(radii)))
        for nudge in (-1e-10, 1e-10):
            layer = np.clip(np.searchsorted(edges, radii + nudge) - 1, 0, self.grid.layers - 1)
            thickness = np.diff(edges)[layer]
            table = lagrange(
                element.nodes(component, 2), (radii - edges[layer]) / thickness, int(derivative)
            )
            if derivative or not element.continuous(component, 2):
                table = table / thickness[:, None]
            matrix[nodes[layer], np.arange(len(radii))[:, None]] += table / 2
        return matrix

    def _evaluate(
        self, field: ColumnField, quantity: Quantity, columns: Array, place: Array, radii: Array
    ) -> Array:
        starts = np.flatnonzero(np.diff(columns, prepend=-1))
        runs = [slice(a, b) for a, b in zip(starts, [*starts[1:], len(columns)], strict=False)]

        def part(of: ColumnField, component: int, derivative: int | None) -> Array:
            weights = tensor_weights(
                [of.element.nodes(component, a) for a in (0, 1)], place, derivative
            )
            radial = self._radial(of.element, component, radii, derivative == 2)
            lines = (of.components[component] @ radial).reshape(-1, weights.shape[1], len(radii))
            values = np.empty((len(columns), len(radii)))
            for run in runs:
                values[run] = weights[run] @ lines[columns[run.start]]
            return values

        return _cartesian(self.grid, field, quantity, part)
