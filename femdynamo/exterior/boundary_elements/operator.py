"""The energy of the potential field on one side of a wall, from the flux through it.

The field is that of a single layer σ, with (1/2 ± D)σ = ±B·n outside and inside. D is self-adjoint
in the product that the layer's own matrix V defines, and its eigenvalues λ tend to zero. So

    ∫B² = q · (2V + Σ (1/(1/2 ± λ) − 2) Vσ (Vσ)ᵀ) q,      q = B·n,

with the sum over the smoothest eigenfunctions σ. See docs/shapes.md.
"""

from copy import copy

import numpy as np

from femdynamo.exterior.boundary_elements.clusters import forest
from femdynamo.exterior.boundary_elements.evaluation import layer_field
from femdynamo.exterior.boundary_elements.layers import Layer
from femdynamo.exterior.boundary_elements.quadrature import corrections
from femdynamo.exterior.boundary_elements.surface import Surface
from femdynamo.fem.columns.elements import Array, gauss, lagrange
from femdynamo.harmonics import RealHarmonics

_DENSE = 1200  # up to so many fluxes, one dense matrix is faster


class BoundaryElements:
    """Fluxes are B·(∂x/∂ξ × ∂x/∂η) at the `degree`² Gauss points of each of this rank's faces.

    The sum has as many terms as there are harmonics up to the degree `highest`. If it is
    `extensible`, it keeps what it takes to find more.
    """

    def __init__(
        self, surface: Surface, highest: int, *, inside: bool, extensible: bool = False
    ) -> None:
        self.surface, self._side = surface, -1 if inside else 1
        line = lagrange(gauss(surface.degree)[0], gauss(surface.order)[0])
        self._to_charges = surface.weights[:, None] * np.kron(line, line)
        self._ours = surface.points_of(surface.ours)
        trees, near = forest(surface), corrections(surface)
        self._single = Layer(surface, trees, near, derivative=False)
        derivative = Layer(surface, trees, near, derivative=True)
        self._find_modes(derivative, highest)
        self._derivative = derivative if extensible else None
        del derivative
        self._dense: Array | None = None
        self._counts = np.diff(surface.starts) * surface.degree**2
        if (count := self._counts.sum()) <= _DENSE:
            first = surface.starts[surface.rank] * surface.degree**2
            self._dense = self._apply(np.eye(self._counts[surface.rank], count, k=first))

    def extended(self, highest: int) -> "BoundaryElements":
        """The same, with more terms in the sum."""
        assert self._derivative
        other = copy(self)
        other._find_modes(self._derivative, highest)
        other._dense = None
        return other

    def _orthonormal(self, charges: Array) -> tuple[Array, Array]:
        """A basis for these charges that is orthonormal under V, and its potentials."""
        potentials = self._single(charges)
        sizes, mixtures = np.linalg.eigh(self.surface.total(charges.T @ potentials))
        kept = sizes > 1e-7 * sizes.max()
        mixtures = mixtures[:, kept] / np.sqrt(sizes[kept])
        return charges @ mixtures, potentials @ mixtures

    def _find_modes(self, derivative: Layer, highest: int) -> None:
        """By Rayleigh–Ritz, from harmonics on the ellipsoid that is nearest to the wall."""
        surface = self.surface
        weights = np.tile(surface.weights, len(surface.faces))
        areas = weights * np.linalg.norm(surface.normals, axis=1)
        whole = surface.unfolded(surface.points)
        centre = areas @ whole.mean(axis=0) / areas.sum()
        axes = np.sqrt(areas @ np.mean((whole - centre) ** 2, axis=0))
        offsets, ours = surface.points - centre, self._ours
        harmonics = RealHarmonics(0, highest, surface.symmetry, surface.mirror)
        charges, potentials = self._orthonormal(areas[ours, None] * harmonics(offsets[ours] / axes))
        # Harmonics cannot tell apart the sheets of a wall that folds over; V's eigenfunctions can.
        folded = np.any(np.sum(offsets * surface.normals, axis=1) <= 0)
        for _ in range(6 * folded):
            charges, potentials = self._orthonormal(areas[ours, None] * potentials)
        ritz = surface.total((weights[ours, None] * potentials).T @ derivative(charges))
        values, mixtures = np.linalg.eigh((ritz + ritz.T) / 2)
        self._charges, self._potentials = charges @ mixtures, potentials @ mixtures
        if self._side < 0 and surface.mirror >= 0:
            values[-1] = 0  # this layer has no field inside, and no flux excites it
        self._gains = 1 / (0.5 + self._side * values) - 2

    @property
    def nbytes(self) -> int:
        """The memory that it holds on this rank."""
        dense = 0 if self._dense is None else self._dense.nbytes
        return self._single.nbytes + self._charges.nbytes + self._potentials.nbytes + dense

    def _on_faces(self, matrix: Array, values: Array) -> Array:
        """Apply a matrix on each face, with the face's orientation."""
        signs = self.surface.outward[self.surface.ours, None, None]
        blocks = values.reshape(len(signs), matrix.shape[1], int(np.prod(values.shape[1:])))
        return (signs * (matrix @ blocks)).reshape(len(signs) * len(matrix), *values.shape[1:])

    def _amplitudes(self, charges: Array) -> Array:
        return (self._gains * self.surface.total(charges.T @ self._potentials)).T

    def _apply(self, flux: Array) -> Array:
        charges = self._on_faces(self._to_charges, flux)
        potential = 2 * self._single(charges) + self._potentials @ self._amplitudes(charges)
        return self._on_faces(self._to_charges.T, potential)

    def __call__(self, flux: Array) -> Array:
        """The gradient of ½∫B² beyond the wall, for one sector, with respect to the fluxes."""
        if self._dense is None:
            return self._apply(flux)
        if self.surface.comm:
            ours, flux = flux, np.empty(self._counts.sum())
            self.surface.comm.Allgatherv(np.ascontiguousarray(ours), (flux, self._counts))
        return self._dense @ flux

    def _layer(self, flux: Array) -> Array:
        charges = self._on_faces(self._to_charges, flux)
        return self._side * (2 * charges + self._charges @ self._amplitudes(charges))

    def field(self, flux: Array, points: Array) -> Array:
        """B at points [point, 3] beyond the wall, which all ranks must agree on."""
        return self.surface.total(layer_field(self.surface, self._layer(flux), points))

    def multipoles(self, flux: Array, harmonics: RealHarmonics) -> Array:
        """c such that B = −∇ Σ c Y/r^(l+1) far outside. The harmonics must have the symmetries."""
        points, degrees = self.surface.points[self._ours], harmonics.degrees
        solid = harmonics(points) * np.linalg.norm(points, axis=1)[:, None] ** degrees
        moments = self.surface.total(self._layer(flux) @ solid)
        return len(self.surface.images) * moments / (2 * degrees + 1)
