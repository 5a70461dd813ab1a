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


def _mirror_signs(harmonics: RealHarmonics) -> Array:
    """[octant, harmonic]: the sign of each. An octant's bits say if x, y and z are negative."""
    in_y = np.where(harmonics.sines, -1, 1)
    in_x, in_z = in_y * (-1) ** harmonics.orders, (-1) ** (harmonics.degrees + harmonics.orders)
    return np.array([in_x ** (i & 1) * in_y ** (i >> 1 & 1) * in_z ** (i >> 2) for i in range(8)])


class Moments:
    """Integrals of a flux against the real orthonormal harmonics that the symmetries allow. They
    serve for any sphere whose faces lie in the same directions.

    Faces that mirror each other in the planes of the axes share their rows of the matrix, so a
    whole cubed sphere stores and reads only an octant's.
    """

    def __init__(self, faces: Array, degree: int, highest: int, symmetry: int, mirror: int) -> None:
        self.highest = highest
        self.copies = symmetry * (2 if mirror else 1)
        harmonics = RealHarmonics(1, highest, symmetry, mirror)
        self.degrees = harmonics.degrees
        nodes = on_faces(faces, gauss(degree)[0])
        centres = np.broadcast_to(nodes.mean(axis=1, keepdims=True), nodes.shape)
        keys = np.abs(np.concatenate([nodes, centres], axis=-1)).reshape(-1, 6).round(9)
        _, firsts, rows = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        octants, signs = (nodes.reshape(-1, 3) < 0) @ [1, 2, 4], _mirror_signs(harmonics)
        if 2 * len(firsts) > len(keys):  # too few share
            firsts = rows = np.arange(len(keys))
            octants, signs = 0 * octants, signs[:1]
        self._places = octants * len(firsts) + rows.ravel()
        d, da, db = (on_faces(faces, np.array([0.5]), derivative) for derivative in (None, 0, 1))
        self._outward = np.repeat(np.sign(np.sum(np.cross(da, db) * d, axis=-1)), degree**2)
        points, weights = gauss(degree + 3)
        line = weights[:, None] * lagrange(gauss(degree)[0], points)
        directions, rule = on_faces(faces, points), np.kron(line, line).T
        # The harmonics fall into kinds, each with one pattern of signs and one part of the matrix.
        self._signs, kinds = np.unique(signs.T, axis=0, return_inverse=True)
        self._members = [np.flatnonzero(kinds == kind) for kind in range(len(self._signs))]
        self._parts = [np.empty((len(firsts), len(members))) for members in self._members]
        self._table_shape = len(signs), len(firsts)
        face_of, node_of = np.divmod(firsts, degree**2)
        for face in np.unique(face_of):
            own = np.flatnonzero(face_of == face)
            moments = rule[node_of[own]] @ harmonics(directions[face])
            moments *= signs[octants[firsts[own]]]
            for part, members in zip(self._parts, self._members, strict=True):
                part[own] = moments[:, members]

    def of(self, flux: Array) -> Array:
        """This rank's share of each integral."""
        table, moments = np.zeros(self._table_shape), np.empty(len(self.degrees))
        table.ravel()[self._places] = self._outward * flux
        for folded, part, members in zip(
            self._signs @ table, self._parts, self._members, strict=True
        ):
            moments[members] = folded @ part
        return moments

    def transposed(self, coefficients: Array) -> Array:
        pairs = zip(self._parts, self._members, strict=True)
        table = self._signs.T @ np.array([part @ coefficients[members] for part, members in pairs])
        return np.asarray(self._outward * table.ravel()[self._places])


class Harmonics:
    """With c the orthonormal harmonic coefficients of B·n on a sphere of radius R, ∫B² is
    Σ R³c²/(l+1) outside it and Σ R³c²/l inside.

    Degrees above the highest are all given the weight of one that is a quarter higher.
    """

    def __init__(
        self, faces: Array, degree: int, moments: Moments, *, radius: float, inside: bool, comm: Any
    ) -> None:
        self._moments, self._comm, self._radius = moments, comm, radius
        tail = 1 / (1.25 * moments.highest + 1)
        self._weights = moments.copies * (1 / (moments.degrees + (not inside)) - tail) / radius
        self._tail = tail * radius * flux_weights(faces, degree)

    def __call__(self, flux: Array) -> Array:
        local = self._moments.of(flux)
        coefficients = np.empty_like(local)
        self._comm.Allreduce(local, coefficients)
        return self._tail * flux + self._moments.transposed(self._weights * coefficients)

    def multipoles(self, flux: Array, harmonics: RealHarmonics) -> Array:
        degrees, kept = harmonics.degrees, self._moments.degrees <= harmonics.highest
        moments = self._moments.copies * self._comm.allreduce(self._moments.of(flux))[kept]
        return moments * self._radius**degrees / (degrees + 1)
