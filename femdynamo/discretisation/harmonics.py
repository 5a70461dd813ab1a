"""The potential field beyond a spherical wall, by spherical harmonics."""

from typing import Any

import numpy as np
from scipy.special import sph_legendre_p_all

from femdynamo.columns.elements import Array, gauss, lagrange
from femdynamo.columns.grid import on_faces


def flux_weights(faces: Array, degree: int) -> Array:
    """w such that ∫(B·n)² dS is the sum of w × flux², with fluxes as in `PotentialField`."""
    points, weights = gauss(degree)
    area = np.linalg.norm(np.cross(on_faces(faces, points, 0), on_faces(faces, points, 1)), axis=-1)
    return (np.kron(weights, weights) / area).ravel()


class Moments:
    """`matrix` [flux, harmonic] integrates a flux against the real orthonormal harmonics that the
    symmetries allow. It serves for any sphere whose faces lie in the same directions."""

    def __init__(self, faces: Array, degree: int, highest: int, symmetry: int, mirror: int) -> None:
        self.highest = highest
        self.copies = symmetry * (2 if mirror else 1)
        l, m = np.tril_indices(highest + 1)  # noqa: E741
        wanted = (l > 0) & (m % symmetry == 0) & ((-1) ** (l + m) != -mirror)
        l, m = l[wanted], m[wanted]  # noqa: E741
        self.degrees = np.concatenate([l, l[m > 0]])
        points, weights = gauss(degree + 3)
        line = weights[:, None] * lagrange(gauss(degree)[0], points)
        d, da, db = (on_faces(faces, points, derivative) for derivative in (None, 0, 1))
        outward = np.sign(np.sum(np.cross(da, db) * d, axis=-1))
        matrix = np.empty((len(faces), degree**2, len(self.degrees)))
        for rows, (x, y, z), sign in zip(matrix, d.swapaxes(1, 2), outward, strict=True):
            legendre = sph_legendre_p_all(highest, highest, np.arctan2(np.hypot(x, y), z))[0]
            size = legendre[l, m] * np.where(m > 0, np.sqrt(2), 1)[:, None]
            phase = np.arange(highest + 1)[:, None] * np.arctan2(y, x)
            real = np.vstack([size * np.cos(phase)[m], (size * np.sin(phase)[m])[m > 0]])
            rows[:] = (sign * real @ np.kron(line, line)).T
        self.matrix = matrix.reshape(-1, len(self.degrees))


class Harmonics:
    """With c the orthonormal harmonic coefficients of B·n on a sphere of radius R, ∫B² is
    Σ R³c²/(l+1) outside it and Σ R³c²/l inside.

    Degrees above the highest are all given the weight of one that is a quarter higher.
    """

    def __init__(
        self, faces: Array, degree: int, moments: Moments, *, radius: float, inside: bool, comm: Any
    ) -> None:
        self._moments, self._comm = moments.matrix, comm
        tail = 1 / (1.25 * moments.highest + 1)
        self._weights = moments.copies * (1 / (moments.degrees + (not inside)) - tail) / radius
        self._tail = tail * radius * flux_weights(faces, degree)

    def __call__(self, flux: Array) -> Array:
        local = flux @ self._moments
        coefficients = np.empty_like(local)
        self._comm.Allreduce(local, coefficients)
        return self._tail * flux + self._moments @ (self._weights * coefficients)
