"""The places at which a mesh asks for another solution's fields.

Values at places have the shape [..., radius, component], so that a mask on `radii` selects from
them in the same way for both kinds of places.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from femdynamo.fem.columns.elements import Array, gauss, lagrange
from femdynamo.fem.columns.grid import ColumnField, Grid, on_faces, turn
from femdynamo.fem.columns.sampling import PointSampler, Quantity, Sampler
from femdynamo.meshes.extrusion import radial_nodes

Span = tuple[float, float]
Along = Callable[[Array, Array], Array]
"""From directions and radii to values [direction, radius, component]."""
Reader = Callable[[ColumnField, Quantity, Span], Array]
"""A field's values at some places, whose radii are first clipped to a span."""

_NODES_IN_BAND = 7


@dataclass(frozen=True, eq=False)
class Rays:
    """Each of some unit vectors, at each of the nominal radii, which all ranks share."""

    directions: Array
    radii: Array

    @property
    def positions(self) -> Array:
        return self.directions[:, None] * self.radii[:, None]

    def reader(self, grid: Grid, comm: Any) -> Reader:
        sampler = Sampler(grid, self.directions, comm)
        return lambda field, quantity, span: sampler(field, np.clip(self.radii, *span), quantity)

    def evaluate(self, along: Along, chosen: Array, bands: Array) -> Array:
        """A function at the `chosen` radii."""
        return along(self.directions, self.radii[chosen])


@dataclass(frozen=True, eq=False)
class Points:
    """Scattered places, each with its own unit vector and its own true radius."""

    directions: Array
    radii: Array

    @property
    def positions(self) -> Array:
        return self.directions * self.radii[:, None]

    def reader(self, grid: Grid, comm: Any) -> Reader:
        @cache
        def sampler(span: Span) -> PointSampler:
            return PointSampler(grid, self.directions * np.clip(self.radii, *span)[:, None], comm)

        return lambda field, quantity, span: sampler(span)(field, quantity)

    def evaluate(self, along: Along, chosen: Array, bands: Array) -> Array:
        """A function at the `chosen` places. It must be smooth between each two radii in `bands`.

        A harmonic transform serves one radius, so each band interpolates between a few of them.
        """
        directions, radii = self.directions[chosen], self.radii[chosen]
        values = np.zeros((len(radii), along(directions[:0], bands[:1]).shape[-1]))
        nodes = gauss(_NODES_IN_BAND)[0]
        band = np.searchsorted(bands, radii)
        for members in (band == number for number in np.unique(band)):
            low, width = radii[members].min(), max(np.ptp(radii[members]), 1e-12)
            weights = lagrange(nodes, (radii[members] - low) / width)
            found = along(directions[members], low + width * nodes)
            values[members] = np.einsum("nr,nri->ni", weights, found)
        return values


Places = Rays | Points


def stretched(radii: Array, walls: Array, onto: Array) -> Array:
    """Radii that lie between the walls `onto` as these do between `walls`.

    A centre cannot stand for a wall, so a ball and a shell match only at their outer walls.
    """
    first = int(min(walls[0], onto[0]) == 0)
    inside = np.interp(radii, [0, *walls[first:]], [0, *onto[first:]])
    return inside + np.maximum(radii - walls[1], 0)


def quadrature_places(grid: Grid, points: int) -> tuple[Places, Callable[[Array], Array]]:
    """The Gauss points of a grid, and the way from values there to values [cell, point, i]."""
    nodes = gauss(points)[0]
    if grid.directions is None:
        x = grid.in_cells((nodes, nodes, nodes))
        radii = np.maximum(np.linalg.norm(x, axis=-1), 1e-12)
        scattered = Points((x / radii[..., None]).reshape(-1, 3), radii.ravel())
        return scattered, lambda values: values.reshape(*radii.shape, -1)

    def by_cell(values: Array) -> Array:
        shape = (len(grid.positions), points**2, grid.layers, points, values.shape[-1])
        return values.reshape(shape).swapaxes(1, 2).reshape(-1, points**3, shape[-1])

    directions = on_faces(grid.directions, nodes).reshape(-1, 3)
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    return Rays(directions, radial_nodes(grid.radii, nodes).ravel()), by_cell


def missing_symmetries(has: int, wanted: int, mirror: bool) -> Array:
    """The matrices over which to average a field that repeats `has` times in longitude, so that it
    repeats `wanted` times and, with `mirror`, has a parity. The identity comes first."""
    turns = turn(2 * np.pi * np.arange(wanted // math.gcd(has, wanted)) / wanted)
    return np.concatenate([turns, turns * [1, 1, -1]]) if mirror else turns


def in_cells(grid: Grid, field: ColumnField, line: Array) -> Array:
    """A field, or an edge field's curl, on the grid `line`³ in each cell: [cell, point, i]."""
    element = field.element

    def part(component: int, derivative: int | None = None) -> Array:
        across = element.on_surface(component, line, derivative)
        up = lagrange(element.nodes(component, 2), line, int(derivative == 2))
        values = field.components[component][..., element.radial_nodes(component, grid.depth)]
        flat = np.moveaxis(values, 3, 1).reshape(-1, across.shape[1], up.shape[1])
        return (across @ flat @ up.T).reshape(len(flat), -1)

    if element.family != "edge":
        return np.stack([part(i) for i in range(element.components)], axis=-1)
    jacobian = np.stack([grid.in_cells((line, line, line), axis) for axis in range(3)], axis=-1)
    curl = np.stack([part(c, b) - part(b, c) for b, c in [(1, 2), (2, 0), (0, 1)]], axis=-1)
    return (jacobian @ curl[..., None])[..., 0] / np.linalg.det(jacobian)[..., None]
