"""Means over longitude on a mesh in layers, whose points do not lie on parallels."""

import numpy as np
from scipy.special import sph_legendre_p_all

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import turn
from femdynamo.fem.domain import Domain
from femdynamo.fem.resampling import quadrature_places

_ORDERS = (1, 1, 0)  # of the Legendre functions that the components along s, φ and z are made of
_MIRROR = (1, 1, -1)


def spherical_frames(x: Array) -> Array:
    """The unit vectors r̂, θ̂ and φ̂ at positions [..., 3]: [..., vector, xyz]."""
    east = turn(np.arctan2(x[..., 1], x[..., 0]))[..., 1]
    up = x / np.linalg.norm(x, axis=-1, keepdims=True)
    return np.stack([up, np.cross(east, up), east], axis=-2)


class ZonalMeans:
    """At each of the quadrature's radii, it fits an axisymmetric field to a vector's values.

    A mean is held as Legendre coefficients [component along s, φ or z, degree, radius].
    """

    def __init__(self, domain: Domain, highest: int) -> None:
        self._domain, self._highest = domain, highest
        places, self._by_cell = quadrature_places(domain.grid, domain.points)
        x, y, z = places.directions.T
        self.radii, self._turns = places.radii, turn(np.arctan2(y, x))
        self._tables = self._legendre(np.arctan2(np.hypot(x, y), z))
        areas = self._by_ray(domain.weights[..., None]).sum(axis=(1, 2))
        degrees = np.arange(highest + 1)
        #: Each function's sign in the mirror, for a vector that the mirror leaves as it is.
        self._signs = np.array([_MIRROR]).T * (-1) ** np.add.outer(_ORDERS, degrees)
        products = domain.comm.allreduce((self._tables * areas) @ self._tables.swapaxes(1, 2))
        if domain.grid.mirrored:  # the other hemisphere would cancel these
            products *= self._signs[:, :, None] == self._signs[:, None]
        self._analysis = np.linalg.pinv(products, 1e-10, hermitian=True) @ (self._tables * areas)

    def _legendre(self, colatitudes: Array) -> Array:
        """[component, degree, colatitude]"""
        return sph_legendre_p_all(self._highest, 1, colatitudes)[0].swapaxes(0, 1)[list(_ORDERS)]

    def _by_ray(self, values: Array) -> Array:
        """From [cell, point, i] to [direction, radius, i]."""
        domain, width = self._domain, values.shape[-1]
        layered = values.reshape(domain.columns, domain.layers, domain.points**2, -1, width)
        return layered.swapaxes(1, 2).reshape(-1, len(self.radii), width)

    def of(self, values: Array, parity: int) -> Array:
        """The mean of Cartesian vectors [cell, point, 3], which have this sign in the mirror."""
        cylindrical = np.ascontiguousarray(np.moveaxis(self._by_ray(values) @ self._turns, -1, 0))
        mean = self._domain.comm.allreduce(self._analysis @ cylindrical)
        return mean * (self._signs == parity)[..., None] if self._domain.grid.mirrored else mean

    def in_cells(self, mean: Array) -> Array:
        """A mean as Cartesian vectors [cell, point, 3]."""
        cylindrical = np.moveaxis(self._tables.swapaxes(1, 2) @ mean, 0, -1)
        return self._by_cell(cylindrical @ self._turns.swapaxes(1, 2))

    def on_meridian(self, mean: Array, colatitudes: Array) -> Array:
        """A mean at the longitude 0, as Cartesian vectors [colatitude, radius, 3]."""
        return np.moveaxis(self._legendre(colatitudes).swapaxes(1, 2) @ mean, 0, -1)
