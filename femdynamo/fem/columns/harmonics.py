"""The real orthonormal spherical harmonics that a sector's symmetries allow."""

import numpy as np
from scipy.special import sph_legendre_p_all

from femdynamo.fem.columns.elements import Array


class RealHarmonics:
    """Those with cos mφ come first, then those with sin mφ. They have no Condon–Shortley sign.

    `mirror` is +1 for functions that are even in z, −1 for odd ones, and 0 for all.
    """

    def __init__(self, lowest: int, highest: int, symmetry: int = 1, mirror: int = 0) -> None:
        self.highest = highest
        degree, order = np.tril_indices(highest + 1)
        wanted = (degree >= lowest) & (order % symmetry == 0)
        wanted &= (-1) ** (degree + order) != -mirror
        self._cosines = degree, order = degree[wanted], order[wanted]
        self.degrees = np.concatenate([degree, degree[order > 0]])
        self.orders = np.concatenate([order, order[order > 0]])
        self.sines = np.arange(len(self.degrees)) >= len(degree)

    def __call__(self, points: Array) -> Array:
        """Their values in the directions of the points: [point, harmonic]."""
        degree, order = self._cosines
        norms = np.where(order > 0, np.sqrt(2), 1)[:, None] * (-1.0) ** order[:, None]
        values = np.empty((len(points), len(self.degrees)))
        for start in range(0, len(points), 128):
            x, y, z = points[start : start + 128].T
            colatitude = np.arctan2(np.hypot(x, y), z)
            legendre = sph_legendre_p_all(self.highest, self.highest, colatitude)[0]
            size = norms * legendre[degree, order]
            phase = np.arange(self.highest + 1)[:, None] * np.arctan2(y, x)
            parts = size * np.cos(phase)[order], (size * np.sin(phase)[order])[order > 0]
            values[start : start + 128] = np.vstack(parts).T
        return values
