"""The potential field beyond insulating walls.

Its energy is a quadratic form in the flux B·n through the wall. Adding that form to the curl–curl
form makes B match the potential field, with no unknowns outside the fluid.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.special import sph_legendre_p_all

from femdynamo.columns.elements import Array, gauss, lagrange
from femdynamo.discretisation.spaces import Space

INNER, OUTER = 0, -1


class PotentialField(Protocol):
    """The exterior of some walls. Fluxes are B·n dS/dξdη at the k × k Gauss points of each face."""

    def __call__(self, fluxes: Array) -> Array:
        """The gradient of ½∫B² beyond the walls with respect to the fluxes [wall, point]."""


def flux_weights(space: Space) -> Array:
    """w such that the integral of (r² B·n)² over solid angle is the sum of w × flux²."""
    grid = space.domain.grid
    points, weights = gauss(space.element.degree)
    area = np.linalg.norm(np.cross(grid.surface(points, 0), grid.surface(points, 1)), axis=-1)
    return np.asarray((np.kron(weights, weights) / area).ravel())


class Harmonics:
    """Spherical walls. With c the orthonormal harmonic coefficients of B·n, ∫B² is Σ R³c²/(l+1)
    outside and Σ R³c²/l inside.

    Degrees above `highest` are all given the weight of one that is a quarter higher.
    """

    def __init__(self, space: Space, walls: Sequence[int], highest: int) -> None:
        domain, k = space.domain, space.element.degree
        self._domain = domain
        degree, order = np.tril_indices(highest + 1)
        wanted = (degree > 0) & (order % domain.geometry.symmetry == 0)
        if domain.geometry.mirrored:  # the radial field has the opposite parity to A
            wanted &= (-1) ** (degree + order) == -space.parity
        degree, order = degree[wanted], order[wanted]
        points, weights = gauss(k + 3)
        line = weights[:, None] * lagrange(gauss(k)[0], points)
        d, da, db = (domain.grid.surface(points, derivative) for derivative in (None, 0, 1))
        outward = np.sign(np.sum(np.cross(da, db) * d, axis=-1))
        moments = []
        for (x, y, z), sign in zip(d.swapaxes(1, 2), outward, strict=True):
            legendre = sph_legendre_p_all(highest, highest, np.arctan2(np.hypot(x, y), z))[0]
            size = legendre[degree, order] * np.where(order > 0, np.sqrt(2), 1)[:, None]
            phase = np.arange(highest + 1)[:, None] * np.arctan2(y, x)
            real = np.vstack(
                [size * np.cos(phase)[order], (size * np.sin(phase)[order])[order > 0]]
            )
            moments.append((sign * real @ np.kron(line, line)).T)
        self._moments = np.vstack(moments)
        degree = np.concatenate([degree, degree[order > 0]])
        radius = domain.radii[list(walls), None]
        offset = np.array([[wall == OUTER] for wall in walls])
        tail = 1 / (radius * (1.25 * highest + 1))
        self._weights = domain.copies * (1 / (radius * (degree + offset)) - tail)
        self._tail = tail * flux_weights(space)

    def __call__(self, fluxes: Array) -> Array:
        local = np.stack([flux @ self._moments for flux in fluxes])
        coefficients = np.empty_like(local)
        with self._domain.communication:
            self._domain.comm.Allreduce(local, coefficients)
        potentials = [self._moments @ c for c in self._weights * coefficients]
        return np.asarray(self._tail * fluxes + potentials)


class Insulators:
    """Adds the exterior's term to operators on the vector potential."""

    def __init__(self, space: Space, walls: Sequence[int], exterior: PotentialField) -> None:
        self.space, self.walls, self._exterior = space, list(walls), exterior
        element = space.element
        points = gauss(element.degree)[0]
        curl = np.hstack([-element.on_surface(0, points, 1), element.on_surface(1, points, 0)])
        columns = space.domain.columns
        index = np.stack(
            [
                np.hstack([space.column_index[i][..., wall].reshape(columns, -1) for i in (0, 1)])
                for wall in walls
            ]
        )
        self._places, local = np.unique(index, return_inverse=True)
        pick = sparse.eye_array(len(self._places), format="csr")[local.ravel()]
        curl[np.abs(curl) < 1e-12] = 0
        faces = sparse.eye_array(len(walls) * columns)
        self._flux = sparse.csr_array(sparse.kron(faces, sparse.csr_array(curl)) @ pick)
        self._transpose = sparse.csr_array(self._flux.T)

    def add(self, weight: float, potential: Array, test: Array) -> None:
        """Add `weight` times the term for the buffer `potential` to the buffer `test`."""
        fluxes = (self._flux @ potential[self._places]).reshape(len(self.walls), -1)
        test[self._places] += self._transpose @ (weight * self._exterior(fluxes)).ravel()

    def energy(self, potential: Array) -> float:
        """½∫B² beyond the walls of the sector."""
        fluxes = (self._flux @ potential[self._places]).reshape(len(self.walls), -1)
        return float(self.space.domain.comm.allreduce(np.sum(fluxes * self._exterior(fluxes)) / 2))

    def local_weights(self, degree: float) -> dict[int, float]:
        """For preconditioners: each wall's weight if all of its flux had this harmonic degree."""
        return {w: 1 / (self.space.domain.radii[w] * (degree + (w == OUTER))) for w in self.walls}

    def local_matrix(self, degree: float) -> sparse.csr_array:
        """That approximation, as a matrix on buffers."""
        weights = np.outer(list(self.local_weights(degree).values()), flux_weights(self.space))
        pick = sparse.eye_array(self.space.buffer_size, format="csr")[self._places]
        flux = self._flux @ pick
        return sparse.csr_array(flux.T @ sparse.diags_array(weights.ravel()) @ flux)
