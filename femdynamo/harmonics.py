"""Spherical harmonics at any points: orthonormal, and without the Condon–Shortley sign."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

_Array = NDArray[np.float64]


def _legendre(orders: ArrayLike, steps: int, points: _Array) -> Iterator[_Array]:
    """The factors [order, point] of Y_l^m that depend on colatitude, for l = m to m + `steps`."""
    m = np.asarray(orders)[:, None]
    r = np.maximum(np.linalg.norm(points, axis=1), 1e-30)
    cos, sin = points[:, 2] / r, np.hypot(points[:, 0], points[:, 1]) / r
    # Recurring on the normalised functions avoids factorials, which overflow.
    norms = np.cumprod(np.append(1 / (4 * np.pi), 1 + 0.5 / np.arange(1, m.max() + 1)))
    current = np.sqrt(norms[m]) * sin**m
    previous, coupling = np.zeros_like(current), np.zeros(m.shape)
    yield current
    for step in range(1, steps + 1):
        below, coupling = coupling, np.sqrt(step * (2 * m + step) / (4 * (m + step) ** 2 - 1))
        previous, current = current, (cos * current - below * previous) / coupling
        yield current


def real_harmonic(degree: int, order: int, x: _Array, phase: float = 0.0) -> _Array:
    """Re(Y_l^m exp(-i phase)) in the directions of positions `x` of shape (n, 3)."""
    (last,) = deque(_legendre([order], degree - order, x), maxlen=1)
    values: _Array = last[0] * np.cos(order * np.arctan2(x[:, 1], x[:, 0]) - phase)
    return values


def solid_gradient(degree: int, order: int, x: _Array, phase: float = 0.0) -> _Array:
    """The gradient of r^l times `real_harmonic`, over r^(l−1). It is regular at the poles."""

    def lower(m: int, weight: int) -> NDArray[np.complex128]:
        if weight <= 0:
            return np.zeros(len(x), complex)
        real, imaginary = (real_harmonic(degree - 1, m, x, turn) for turn in (0, math.pi / 2))
        return np.asarray(math.sqrt(weight) * (real + 1j * imaginary), complex)

    # The derivatives ∂x ± i∂y raise and lower the order of a solid harmonic, and ∂z keeps it.
    total, rest = degree + order, degree - order
    raised = -lower(order + 1, rest * (rest - 1))
    lowered = lower(order - 1, total * (total - 1)) if order else raised.conj()
    parts = (raised + lowered) / 2, (raised - lowered) / 2j, lower(order, total * rest)
    factor = math.sqrt((2 * degree + 1) / (2 * degree - 1)) * np.exp(-1j * phase)
    gradient: _Array = (factor * np.column_stack(parts)).real
    return gradient


class RealHarmonics:
    """The real orthonormal harmonics that a sector's symmetries allow.

    Those with cos mφ come first, then those with sin mφ. `mirror` is +1 for functions that are
    even in z, −1 for odd ones, and 0 for all.
    """

    def __init__(self, lowest: int, highest: int, symmetry: int = 1, mirror: int = 0) -> None:
        self.highest, self._symmetry = highest, symmetry
        degree, order = np.tril_indices(highest + 1)
        wanted = (degree >= lowest) & (order % symmetry == 0)
        wanted &= (-1) ** (degree + order) != -mirror
        self._cosines = degree, order = degree[wanted], order[wanted]
        self.degrees = np.concatenate([degree, degree[order > 0]])
        self.orders = np.concatenate([order, order[order > 0]])
        self.sines = np.arange(len(self.degrees)) >= len(degree)

    def __call__(self, points: _Array) -> _Array:
        """Their values in the directions of the points: [point, harmonic]."""
        degree, order = self._cosines
        orders, row = np.arange(0, self.highest + 1, self._symmetry), order // self._symmetry
        norms = np.where(order > 0, np.sqrt(2), 1)[:, None]
        values = np.empty((len(points), len(self.degrees)))
        for start in range(0, len(points), 128):
            some = points[start : start + 128]
            size = norms * np.array([*_legendre(orders, self.highest, some)])[degree - order, row]
            phase = orders[:, None] * np.arctan2(some[:, 1], some[:, 0])
            parts = size * np.cos(phase)[row], (size * np.sin(phase)[row])[order > 0]
            values[start : start + 128] = np.vstack(parts).T
        return values
