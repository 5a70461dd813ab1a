"""Functions of radius, known at nodes, and their values and slopes in between."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from femdynamo.case.schema.values import Array

Complex: TypeAlias = NDArray[np.complex128]

MOST_RADII = 5000
"""Far above any published run, and a bound on what a damaged header can make us allocate."""

_SPLINE_DEGREE = 7


def chebyshev_radii(inner: float, outer: float, count: int) -> Array:
    """Rising Gauss-Lobatto nodes, on which interpolation converges spectrally."""
    return inner + (outer - inner) * (1 - np.cos(np.linspace(0, np.pi, count))) / 2


def interpolation(nodes: Array, radii: Array) -> tuple[Array, Array]:
    """The matrices that take values at rising `nodes` to values and slopes at `radii`."""
    count, width = len(nodes), nodes[-1] - nodes[0]
    # One polynomial through any other nodes may swing wildly, so those get a spline.
    if np.abs(nodes - chebyshev_radii(nodes[0], nodes[-1], count)).max() > 1e-7 * width:
        spline = make_interp_spline(nodes, np.eye(count), k=min(_SPLINE_DEGREE, count - 1))
        return spline(radii), spline(radii, nu=1)
    series = np.linalg.inv(chebyshev.chebvander(2 * (nodes - nodes[0]) / width - 1, count - 1))
    basis = chebyshev.chebvander(2 * (radii - nodes[0]) / width - 1, count - 1)
    return basis @ series, basis[:, :-1] @ chebyshev.chebder(series, scl=2 / width)


@dataclass(frozen=True, eq=False)
class Profiles:
    """The harmonic coefficients of one field over a range of radii in which it is smooth."""

    radii: Array
    """Rising."""
    values: Complex
    """[part, radius, mode]. A scalar has one part; a vector has two, poloidal and toroidal."""

    def at(self, radii: Array) -> tuple[Complex, Complex]:
        """Values and radial slopes, each [part, radius, mode]."""
        value, slope = interpolation(self.radii, radii)
        return value @ self.values, slope @ self.values
