"""From flat quadrilaterals on the unit sphere to curved, graded layers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

Array = NDArray[Any]


def arc_points(start: Array, end: Array, fractions: Array) -> Array:
    """Points at these fractions of the angle along great circles: [..., fraction, 3]."""
    start, end = start[..., None, :], end[..., None, :]
    angle = 2 * np.arcsin(np.linalg.norm(end - start, axis=-1, keepdims=True) / 2)
    t = fractions[:, None]
    return np.asarray((np.sin((1 - t) * angle) * start + np.sin(t * angle) * end) / np.sin(angle))


def curved_cells(corners: Array, nodes: Array) -> Array:
    """Unit vectors [cell, a, b, 3] on the grid `nodes` × `nodes`, from corners [cell, 2, 2, 3].

    The map is equiangular along each edge and depends on that edge's ends alone, so neighbours
    conform. Inside, it is the mean of the two ways to join opposite edges by great circles.
    """
    bottom, top = (arc_points(corners[:, 0, b], corners[:, 1, b], nodes) for b in (0, 1))
    left, right = (arc_points(corners[:, a, 0], corners[:, a, 1], nodes) for a in (0, 1))
    mean = arc_points(bottom, top, nodes) + arc_points(left, right, nodes).swapaxes(1, 2)
    return np.asarray(mean / np.linalg.norm(mean, axis=-1, keepdims=True))


def graded_layers(layers: int, wall: float) -> Array:
    """Layer edges from 0 to 1, stretched by tanh so that the layer at each wall is `wall` thick.

    They are even where that is thin enough already.
    """
    even = np.linspace(-1, 1, layers + 1)

    def edges(stretch: float) -> Array:
        return np.asarray((1 + np.tanh(stretch * even) / np.tanh(stretch)) / 2)

    if layers < 3 or wall >= 0.999 / layers:
        return (1 + even) / 2
    return edges(brentq(lambda stretch: edges(stretch)[1] - wall, 1e-3, 50, xtol=1e-14))


def column_radii(edges: Array, nodes: Array) -> Array:
    """Those of a column's points, where the `nodes` of each layer include its two edges."""
    return np.append(radial_nodes(edges, nodes)[:, :-1], edges[-1])


def radial_nodes(edges: Array, nodes: Array) -> Array:
    """The points at `nodes` of each layer: [layer, node]."""
    return np.asarray(edges[:-1, None] + np.diff(edges)[:, None] * nodes)
