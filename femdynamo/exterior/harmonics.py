"""The potential field beyond a spherical wall, by spherical harmonics."""

from typing import Any

import numpy as np

from femdynamo.fem.columns.elements import Array, gauss, lagrange
from femdynamo.fem.columns.grid import on_faces
from femdynamo.harmonics import RealHarmonics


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
        harmonics = RealHarmonics(1, highest, symmetry, mirror)
        self.degrees = harmonics.degrees
        points, weights = gauss(degree + 3)
        line = weights[:, None] * lagrange(gauss(degree)[0], points)
        d, da, db = (on_faces(faces, points, derivative) for derivative in (None, 0, 1))
        outward = np.sign(np.sum(np.cross(da, db) * d, axis=-1))
        matrix = np.empty((len(faces), degree**2, len(self.degrees)))
        for rows, directions, sign in zip(matrix, d, outward, strict=True):
            rows[:] = np.kron(line, line).T @ (sign[:, None] * harmonics(directions))
        self.matrix = matrix.reshape(-1, len(self.degrees))


class Harmonics:
    """With c the orthonormal harmonic coefficients of B·n on a sphere of radius R, ∫B² is
    Σ R³c²/(l+1) outside it and Σ R³c²/l inside.

    Degrees above the highest are all given the weight of one that is a quarter higher.
    """

    def __init__(
        self, faces: Array, degree: int, moments: Moments, *, radius: float, inside: bool, comm: Any
    ) -> None:
        self._basis, self._moments, self._comm, self._radius = moments, moments.matrix, comm, radius
        tail = 1 / (1.25 * moments.highest + 1)
        self._weights = moments.copies * (1 / (moments.degrees + (not inside)) - tail) / radius
        self._tail = tail * radius * flux_weights(faces, degree)

    def __call__(self, flux: Array) -> Array:
        local = flux @ self._moments
        coefficients = np.empty_like(local)
        self._comm.Allreduce(local, coefficients)
        return self._tail * flux + self._moments @ (self._weights * coefficients)

    def multipoles(self, flux: Array, harmonics: RealHarmonics) -> Array:
        degrees, kept = harmonics.degrees, self._basis.degrees <= harmonics.highest
        moments = self._basis.copies * self._comm.allreduce(flux @ self._moments)[kept]
        return moments * self._radius**degrees / (degrees + 1)
