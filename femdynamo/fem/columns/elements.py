"""Tensor-product elements on the unit cube, and the one-dimensional polynomials behind them."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any, Literal

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

Array = NDArray[Any]


@cache
def gauss(count: int) -> tuple[Array, Array]:
    """Gauss–Legendre points and weights on [0, 1]."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@cache
def lobatto(count: int) -> Array:
    """Gauss–Lobatto points on [0, 1]."""
    inner = np.sort(legendre.Legendre.basis(count - 1).deriv().roots().real)
    inner = (inner - inner[::-1]) / 2
    return np.concatenate([[0.0], (inner + 1) / 2, [1.0]])


def lagrange(nodes: Array, points: Array, derivative: int = 0) -> Array:
    """The Lagrange polynomials of `nodes`, or a derivative, as a matrix [point, polynomial]."""
    derived = _in_legendre(tuple(nodes), derivative)
    return legendre.legvander(2 * points - 1, len(derived) - 1) @ derived


@lru_cache(maxsize=256)
def _in_legendre(nodes: tuple[float, ...], derivative: int) -> Array:
    coefficients = np.linalg.inv(legendre.legvander(2 * np.array(nodes) - 1, len(nodes) - 1))
    return legendre.legder(coefficients, derivative, scl=2)


@dataclass(frozen=True)
class Element:
    """A nodal element on hexahedra. The third reference direction is the radial one.

    "scalar" and "vector" are continuous (Q), the latter with Cartesian components. "edge" is
    Nédélec's (NCE): its components are covariant, and each is one degree lower along its own
    direction.
    """

    family: Literal["scalar", "vector", "edge"]
    degree: int

    @property
    def components(self) -> int:
        return 1 if self.family == "scalar" else 3

    def continuous(self, component: int, axis: int) -> bool:
        return self.family != "edge" or component != axis

    def nodes(self, component: int, axis: int) -> Array:
        if self.continuous(component, axis):
            return lobatto(self.degree + 1)
        return gauss(self.degree)[0]

    def shape(self, component: int) -> tuple[int, ...]:
        return tuple(len(self.nodes(component, axis)) for axis in range(3))

    @property
    def size(self) -> int:
        """Degrees of freedom in one cell."""
        return self.components * int(np.prod(self.shape(0)))

    def radial_nodes(self, component: int, layers: int) -> Array:
        """The place along a column of each radial node of each layer: [layer, node]."""
        return self.degree * np.arange(layers)[:, None] + np.arange(self.shape(component)[2])

    def on_surface(self, component: int, points: Array, derivative: int | None = None) -> Array:
        """The surface polynomials on the grid `points` × `points`: [point, polynomial]."""
        first, second = (
            lagrange(self.nodes(component, axis), points, int(derivative == axis))
            for axis in range(2)
        )
        return np.kron(first, second)
