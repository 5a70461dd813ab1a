"""The potential field beyond insulating walls.

Its energy is a quadratic form in the flux B·n through the wall. Adding that form to the curl–curl
form makes B match the potential field, with no unknowns outside the conductor.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from femdynamo.case import Case
from femdynamo.case.rules.shapes import is_sphere
from femdynamo.exterior.boundary_elements import BoundaryElements, Surface
from femdynamo.exterior.harmonics import Harmonics, Moments, flux_weights
from femdynamo.exterior.history import History
from femdynamo.fem.columns.elements import Array, gauss, lagrange
from femdynamo.fem.columns.grid import INNER, SIDES
from femdynamo.fem.spaces import Space
from femdynamo.harmonics import RealHarmonics
from femdynamo.meshes.resolution import resolved

_MORE = 8  # a wall's bumps couple harmonics whose degrees are far apart


class PotentialField(Protocol):
    """The exterior of one wall. Fluxes are B·(∂x/∂ξ × ∂x/∂η) at the Gauss points of its faces."""

    def __call__(self, flux: Array) -> Array:
        """The gradient of ½∫B² beyond the wall, for one sector, with respect to the fluxes."""

    def multipoles(self, flux: Array, harmonics: RealHarmonics) -> Array:
        """c such that B = −∇ Σ c Y/r^(l+1) far outside, for harmonics from degree 1."""


class _Blend(NamedTuple):
    first: PotentialField
    second: PotentialField
    share: float

    def __call__(self, flux: Array) -> Array:
        return (1 - self.share) * self.first(flux) + self.share * self.second(flux)

    def multipoles(self, flux: Array, harmonics: RealHarmonics) -> Array:
        first, second = (each.multipoles(flux, harmonics) for each in (self.first, self.second))
        return (1 - self.share) * first + self.share * second


class _Borrowed(NamedTuple):
    """An exterior of a lower degree, to which `lowering` takes the fluxes of each face. What that
    leaves of them is so fine that its field is `local`."""

    lender: PotentialField
    lowering: Array
    fine: Array
    local: Array

    def _on_faces(self, matrix: Array, values: Array) -> Array:
        return (values.reshape(-1, matrix.shape[1]) @ matrix.T).ravel()

    def __call__(self, flux: Array) -> Array:
        smooth = self._on_faces(self.lowering.T, self.lender(self._on_faces(self.lowering, flux)))
        return smooth + self._on_faces(self.fine.T, self.local * self._on_faces(self.fine, flux))

    def multipoles(self, flux: Array, harmonics: RealHarmonics) -> Array:
        return self.lender.multipoles(self._on_faces(self.lowering, flux), harmonics)


def uses_boundary_elements(case: Case, side: int) -> bool:
    return case.mesh.exterior == "boundary-element" or not is_sphere(case, SIDES[side])


class Insulators:
    """Adds the term of the walls on these `sides` to operators on the vector potential.

    If it `lends`, those of a higher degree may `borrow` from it.
    """

    def __init__(self, case: Case, space: Space, sides: list[int], lends: bool = False) -> None:
        self.space, self.sides, self._case, self._lends = space, sides, case, lends
        element, grid = space.element, space.domain.grid
        edges = {side: space.extent.layers[side] for side in sides}
        self.faces = {side: grid.faces(side, edge) for side, edge in edges.items()}
        self._radii = {side: float(grid.radii[edge]) for side, edge in edges.items()}
        self._exteriors: dict[int, PotentialField] = {}
        self._local_degree: float | None = None
        self._lent: dict[int, BoundaryElements] = {}
        #: Whether products are dear enough for time steps to avoid them.
        self.are_costly = any(uses_boundary_elements(case, side) for side in sides)
        self.history = History(space.domain.comm)
        points = gauss(element.degree)[0]
        curl = np.hstack([-element.on_surface(0, points, 1), element.on_surface(1, points, 0)])
        ends = [grid.at_edge(side, edge) for side, edge in edges.items()]
        index = [
            np.hstack(
                [
                    nodes[columns, :, :, below * element.degree].reshape(-1, curl.shape[1] // 2)
                    for nodes in space.column_index[:2]
                ]
            )
            for columns, below in ends
        ]
        #: Each face's places in a buffer, for its two components along the wall.
        self.face_places = np.vstack(index)
        self._places, local = np.unique(self.face_places, return_inverse=True)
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
            grid, comm, moments = self.space.domain.grid, self.space.domain.comm, None
            degree, highest = self.space.element.degree, resolved(self._case).harmonics
            mirror = -self.space.parity * grid.mirrored  # B·n has the opposite parity to A
            for side, faces in self.faces.items():
                inside = side == INNER
                if side in self._lent:
                    self._exteriors[side] = self._borrowed(self._lent[side], side)
                    continue
                if uses_boundary_elements(self._case, side):
                    outward = grid.outward(side, self.space.extent.layers[side])
                    surface = Surface(
                        faces, outward, degree, symmetry=grid.symmetry, mirror=mirror, comm=comm
                    )
                    self._exteriors[side] = BoundaryElements(
                        surface, highest, inside=inside, extensible=self._lends
                    )
                    continue
                if moments is None or grid.directions is None:
                    moments = Moments(faces, degree, highest, grid.symmetry, mirror)
                self._exteriors[side] = Harmonics(
                    faces, degree, moments, radius=self._radii[side], inside=inside, comm=comm
                )
        return self._exteriors

    def borrow(self, lender: "Insulators") -> None:
        """Take any boundary elements of the same walls at a lower degree, with more harmonics."""
        highest = max(resolved(self._case).harmonics, resolved(lender._case).harmonics + _MORE)
        for side, exterior in lender.exteriors.items():
            if lender._lends and isinstance(exterior, BoundaryElements):
                self._lent[side] = exterior.extended(highest)

    def _borrowed(self, elements: BoundaryElements, side: int) -> PotentialField:
        degree = self.space.element.degree
        (ours, weights), (theirs, below) = gauss(degree), gauss(elements.surface.degree)
        up = lagrange(theirs, ours)
        down = up.T * weights / below[:, None]
        fine = np.eye(degree**2) - np.kron(up @ down, up @ down)
        length = self._lengths(2 * resolved(self._case).cells * degree)[side]
        return _Borrowed(elements, np.kron(down, down), fine, length * self._flux_weights[side])

    def rebuilt(self, case: Case) -> dict[int, PotentialField]:
        """New exteriors, for the shape that the domain has now."""
        grid, edges = self.space.domain.grid, self.space.extent.layers
        self.faces = {side: grid.faces(side, edges[side]) for side in self.sides}
        self._radii = {side: float(grid.radii[edges[side]]) for side in self.sides}
        self._case, self._exteriors, self._lent = case, {}, {}
        return self.exteriors

    def blend(
        self, first: dict[int, PotentialField], second: dict[int, PotentialField], share: float
    ) -> None:
        """From now on, take the exteriors that lie this share of the way from some to others."""
        self._exteriors = {side: _Blend(first[side], second[side], share) for side in self.sides}

    def fluxes(self, potential: Array) -> dict[int, Array]:
        """Through each wall, from a buffer of the potential."""
        return dict(
            zip(self.sides, np.split(self._flux @ potential[self._places], self._cuts), strict=True)
        )

    def add(self, weight: float, potential: Array, test: Array) -> None:
        """Add `weight` times the term for the buffer `potential` to the buffer `test`."""
        flux = self._flux @ potential[self._places]
        if self._local_degree is None:
            gradient = self.history.value(self._gradient, flux)
        else:
            gradient = self._local_factors(self._local_degree) * flux
        test[self._places] += self._transpose @ (weight * gradient)

    def _gradient(self, flux: Array) -> Array:
        parts = zip(self.sides, np.split(flux, self._cuts), strict=True)
        return np.concatenate([self.exteriors[side](part) for side, part in parts])

    @contextmanager
    def approximated(self, degree: float) -> Iterator[None]:
        """Within this, `add` takes costly exteriors to act as on a harmonic of this degree."""
        self._local_degree = degree if self.are_costly else None
        try:
            yield
        finally:
            self._local_degree = None

    def product(self, first: Array, second: Array) -> float:
        """∫B·B′ beyond the walls of the sector, for two buffers of the potential."""
        others = self.fluxes(second)
        ours = sum(others[side] @ self.exteriors[side](q) for side, q in self.fluxes(first).items())
        return float(self.space.domain.comm.allreduce(ours))

    def _lengths(self, degree: float) -> dict[int, float]:
        """∫B² beyond each wall over ∫(B·n)² dS on it, for a harmonic of this degree."""
        return {side: radius / (degree + (side != INNER)) for side, radius in self._radii.items()}

    def local_weights(self, degree: float) -> dict[int, float]:
        """For preconditioners: that ratio on the unit sphere, by radial node (0 or −1)."""
        return {
            -side: length / self._radii[side] ** 2 for side, length in self._lengths(degree).items()
        }

    @cached_property
    def _flux_weights(self) -> dict[int, Array]:
        return {s: flux_weights(f, self.space.element.degree) for s, f in self.faces.items()}

    def _local_factors(self, degree: float) -> Array:
        lengths = self._lengths(degree)
        return np.concatenate([lengths[side] * self._flux_weights[side] for side in self.sides])

    def local_matrix(self, degree: float) -> sparse.csr_array:
        """That approximation, as a matrix on buffers."""
        weights = self._local_factors(degree)
        flux = self._flux @ sparse.eye_array(self.space.buffer_size, format="csr")[self._places]
        return sparse.csr_array(flux.T @ sparse.diags_array(weights) @ flux)
