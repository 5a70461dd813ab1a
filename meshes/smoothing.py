"""Moves the free vertices of a tetrahedral mesh to improve its worst cells."""

import numpy as np
from scipy.sparse import coo_array

from femdynamo.meshes.extrusion import Array
from femdynamo.meshes.hexahedra import FACES

# Distortion to this power is minimised: slivers set the time step, so they must dominate the sum.
_POWER = 6


def mean_ratios(corners: Array) -> Array:
    """The quality of tetrahedra [cell, 4, 3]: 1 if regular, 0 if flat, negative if inverted."""
    volumes = signed_volumes(corners)
    squares = 4 * np.sum((corners - corners.mean(axis=1, keepdims=True)) ** 2, axis=(1, 2))
    return 12 * np.sign(volumes) * np.cbrt(3 * volumes) ** 2 / np.maximum(squares, 1e-300)


def signed_volumes(corners: Array) -> Array:
    a, b, c = (corners[:, i] - corners[:, 0] for i in (1, 2, 3))
    return np.sum(np.cross(a, b) * c, axis=1) / 6


def _relative_volumes(corners: Array) -> tuple[Array, Array, Array]:
    """v, √(v² + δ²) and V, where v is the volume over that, V, of a regular cell of the same size.

    The mean of the first two is nearly v for a good cell, and small but positive for an inverted
    one, so the smoother can pull such a cell back.
    """
    spread = np.sum((corners - corners.mean(axis=1, keepdims=True)) ** 2, axis=(1, 2))
    regular = (spread / 3) ** 1.5 / 3
    volumes = signed_volumes(corners) / regular
    return volumes, np.hypot(volumes, 0.1), regular


def smoothed(points: Array, cells: Array, fixed: Array, sweeps: int = 25) -> Array:
    """Damped Jacobi sweeps on the sum of the cells' distortions, each of which must lower it."""
    gather = coo_array(
        (np.ones(cells.size), (cells.ravel(), np.arange(cells.size))), (len(points), cells.size)
    ).tocsr()

    def costs(points: Array) -> Array:
        volumes, softened = _relative_volumes(points[cells])[:2]
        return ((volumes + softened) / 2) ** (-2 / 3 * _POWER)

    cost, damping = costs(points), 1.0
    for _ in range(sweeps):
        corners = points[cells]
        spokes = corners - corners.mean(axis=1, keepdims=True)
        _, softened, regular = _relative_volumes(corners)
        a, b, c = (corners[:, FACES[:, i]] for i in range(3))
        # The gradients of log(volume), and of log(quality).
        swelling = np.cross(c - a, b - a) / (6 * softened * regular)[:, None, None]
        uphill = 2 / 3 * swelling - 2 * spokes / np.sum(spokes**2, axis=(1, 2), keepdims=True)
        stiffness = np.sum(swelling**2 + _POWER * uphill**2, axis=-1)
        force = gather @ (cost[:, None, None] * uphill).reshape(-1, 3)
        step = force / np.maximum(gather @ (cost[:, None] * stiffness).ravel(), 1e-300)[:, None]
        step[fixed] = 0
        trial = points + damping * step
        if (lower := costs(trial)).sum() < cost.sum():
            points, cost = trial, lower
        else:
            damping /= 2
    return points
