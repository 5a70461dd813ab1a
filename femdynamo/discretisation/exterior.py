"""The potential field beyond insulating walls.

Its energy is a quadratic form in the flux B·n through the wall. Adding that form to the curl–curl
form makes B match the potential field, with no unknowns outside the conductor.
"""

from typing import Protocol

import numpy as np
from scipy import sparse

from femdynamo.case import Case
from femdynamo.case.resolution import resolved
from femdynamo.case.shapes import is_sphere
from femdynamo.columns.elements import Array, gauss
from femdynamo.columns.grid import INNER, SIDES
from femdynamo.discretisation.harmonics import Harmonics, Moments, flux_weights
from femdynamo.discretisation.spaces import Space


class PotentialField(Protocol):
    """The exterior of one wall. Fluxes are B·(∂x/∂ξ × ∂x/∂η) at the Gauss points of its faces."""

    def __call__(self, flux: Array) -> Array:
        """The gradient of ½∫B² beyond the wall, for one sector, with respect to the fluxes."""


class Insulators:
    """Adds the term of the walls on these `sides` to operators on the vector potential."""

    def __init__(self, case: Case, space: Space, sides: list[int]) -> None:
        self.space, self.sides, self._case = space, sides, case
        element, grid = space.element, space.domain.grid
        edges = {side: space.extent.layers[side] for side in sides}
        self.faces = {side: grid.faces(side, edge) for side, edge in edges.items()}
        self._radii = {side: float(grid.radii[edge]) for side, edge in edges.items()}
        self._exteriors: dict[int, PotentialField] = {}
        points = gauss(element.degree)[0]
        curl = np.hstack([-element.on_surface(0, points, 1), element.on_surface(1, points, 0)])
        index = [
            np.hstack(
                [
                    nodes[grid.touches[:, side], :, :, edge * element.degree].reshape(
                        -1, curl.shape[1] // 2
                    )
                    for nodes in space.column_index[:2]
                ]
            )
            for side, edge in edges.items()
        ]
        self._places, local = np.unique(np.vstack(index), return_inverse=True)
        pick = sparse.eye_array(len(self._places), format="csr")[local.ravel()]
        faces = sparse.eye_array(sum(map(len, index)))
        self._flux = sparse.csr_array(
            sparse.kron(faces, sparse.csr_array(curl.round(12)), "csr") @ pick
        )
        self._transpose = sparse.csr_array(self._flux.T)
        self._cuts = np.cumsum([len(rows) * len(curl) for rows in index])[:-1]

    @property
    def exteriors(self) -> dict[int, PotentialField]:
        """Built on first use, since a preconditioner's coarse level never needs them."""
        if not self._exteriors:
            space, domain, moments = self.space, self.space.domain, None
            degree, grid = space.element.degree, domain.grid
            mirror = -space.parity * grid.mirrored  # B·n has the opposite parity to A
            for side, faces in self.faces.items():
                common = {"inside": side == INNER, "comm": domain.comm}
                if self._case.mesh.exterior == "boundary-element" or not is_sphere(
                    self._case, SIDES[side]
                ):
                    from femdynamo.boundary import BoundaryElements

                    self._exteriors[side] = BoundaryElements(
                        faces, degree, symmetry=grid.symmetry, mirror=mirror, **common
                    )
                    continue
                if moments is None or grid.directions is None:
                    moments = Moments(
                        faces, degree, resolved(self._case).harmonics, grid.symmetry, mirror
                    )
                self._exteriors[side] = Harmonics(
                    faces, degree, moments, radius=self._radii[side], **common
                )
        return self._exteriors

    def fluxes(self, potential: Array) -> dict[int, Array]:
        """Through each wall, from a buffer of the potential."""
        return dict(
            zip(self.sides, np.split(self._flux @ potential[self._places], self._cuts), strict=True)
        )

    def add(self, weight: float, potential: Array, test: Array) -> None:
        """Add `weight` times the term for the buffer `potential` to the buffer `test`."""
        gradients = [self.exteriors[side](flux) for side, flux in self.fluxes(potential).items()]
        test[self._places] += self._transpose @ (weight * np.concatenate(gradients))

    def energy(self, potential: Array) -> float:
        """½∫B² beyond the walls of the sector."""
        ours = sum(
            flux @ self.exteriors[side](flux) for side, flux in self.fluxes(potential).items()
        )
        return float(self.space.domain.comm.allreduce(ours / 2))

    def _lengths(self, degree: float) -> dict[int, float]:
        """∫B² beyond each wall over ∫(B·n)² dS on it, for a harmonic of this degree."""
        return {side: radius / (degree + (side != INNER)) for side, radius in self._radii.items()}

    def local_weights(self, degree: float) -> dict[int, float]:
        """For preconditioners: that ratio for the unit sphere, by the wall's radial node (0 or −1)."""
        return {
            -side: length / self._radii[side] ** 2 for side, length in self._lengths(degree).items()
        }

    def local_matrix(self, degree: float) -> sparse.csr_array:
        """That approximation, as a matrix on buffers."""
        k, lengths = self.space.element.degree, self._lengths(degree)
        weights = np.concatenate(
            [lengths[side] * flux_weights(f, k) for side, f in self.faces.items()]
        )
        flux = self._flux @ sparse.eye_array(self.space.buffer_size, format="csr")[self._places]
        return sparse.csr_array(flux.T @ sparse.diags_array(weights) @ flux)
