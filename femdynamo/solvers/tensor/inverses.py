"""Inverses of mass × M + stiffness × K on a spherical shell, for each kind of field."""

from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np
from scipy import linalg, sparse

from femdynamo.columns.elements import Array
from femdynamo.discretisation.separable import (
    RadialBasis,
    SurfacePair,
    surface_gradient,
    surface_pair,
)
from femdynamo.discretisation.spaces import Block, Space, distributed_matrix
from femdynamo.kernels.build import aligned
from femdynamo.kernels.symbols import LANES


class SurfaceSolver(Protocol):
    def prepare(self, stiffness: Array, mass: Array) -> None: ...

    def solve(self, values: Array) -> None: ...


Backend = Callable[[SurfacePair], SurfaceSolver]


class Inverse(Protocol):
    def prepare(self, mass: float, stiffness: float) -> None: ...

    def apply(self, x: Array, out: Array) -> None: ...


class _Separable:
    """Solves (K ⊗ with_stiffness + M ⊗ with_mass) x = b, where K and M are the surface matrices."""

    def __init__(self, block: Block, points: int, backend: Backend) -> None:
        self._solver = backend(surface_pair(block.surface, points))
        self._modal = aligned((block.surface.owned, -(-len(block.free) // LANES) * LANES))

    def prepare(self, with_stiffness: Array, with_mass: Array) -> tuple[Array, Array]:
        """Returns the radial modes, and the share of `with_mass` in each."""
        share, modes = linalg.eigh(with_mass, with_mass + with_stiffness)
        stiffness = np.maximum(np.sum(modes * (with_stiffness @ modes), axis=0), 0)
        # A mode with no mass is singular for constants. A little mass leaves the others within 1%.
        mass = np.maximum(share, 0.02 * stiffness)
        filler = (0, self._modal.shape[1] - len(mass))
        self._solver.prepare(np.pad(stiffness, filler), np.pad(mass, filler, constant_values=1))
        self._to_modes = np.pad(modes, ((0, 0), filler))
        self.from_modes = np.ascontiguousarray(self._to_modes.T)
        return modes, share

    def solve(self, values: Array, out: Array | None = None) -> Array:
        np.matmul(values, self._to_modes, out=self._modal)
        self._solver.solve(self._modal)
        return np.asarray(np.matmul(self._modal, self.from_modes, out=out))


class Helmholtz:
    """Continuous fields, scalar or vector."""

    def __init__(self, space: Space, points: int, backend: Backend) -> None:
        (self._block,) = space.blocks
        self._radial = RadialBasis(space.domain, space.element, 0, points)
        self._separable = _Separable(self._block, points, backend)

    def prepare(self, mass: float, stiffness: float) -> None:
        integral = self._radial.integral
        f, df = (table[:, self._block.free] for table in (self._radial.values, self._radial.slopes))
        self._separable.prepare(
            stiffness * integral(f, f, 0),
            mass * integral(f, f, 2) + stiffness * integral(df, df, 2),
        )

    def apply(self, x: Array, out: Array) -> None:
        self._separable.solve(self._block.view(x), self._block.view(out))


class PressureSchur:
    """Approximates the inverse of B H⁻¹ Bᵀ, where H is the velocity's `Helmholtz` operator.

    With H cut down to its radial part, B H⁻¹ Bᵀ is separable, and has the no-slip layers exactly. At
    short horizontal scales it tends to a mass matrix instead. The two inverses are added, less what
    each radial mode would count twice.
    """

    def __init__(self, pressure: Space, velocity: Space, points: int, backend: Backend) -> None:
        (self._block,), self._free = pressure.blocks, velocity.blocks[0].free
        self._p = RadialBasis(pressure.domain, pressure.element, 0, points)
        self._u = RadialBasis(pressure.domain, velocity.element, 0, points)
        self._long, self._short = (_Separable(self._block, points, backend) for _ in range(2))
        integral, f = self._u.integral, self._u.values[:, self._free]
        self._along = integral(f, self._p.values, 1)
        self._mass = self._along.T @ np.linalg.solve(integral(f, f, 0), self._along)
        self._short.prepare(0 * self._mass, self._mass)
        self._short_modes = self._short.from_modes

    def prepare(self, mass: float, stiffness: float) -> None:
        integral = self._u.integral
        f, df = self._u.values[:, self._free], self._u.slopes[:, self._free]
        radial = mass * integral(f, f, 2) + stiffness * integral(df, df, 2)
        horizontal, vertical = (
            b.T @ np.linalg.solve(radial, b) for b in (self._along, integral(f, self._p.slopes, 2))
        )
        modes, share = self._long.prepare(horizontal, vertical)
        twice = stiffness * share / np.sum(modes * (self._mass @ modes), axis=0)
        self._long.from_modes[: len(twice)] *= np.clip(1 - twice, 0, 1)[:, None]
        self._short.from_modes = stiffness * self._short_modes

    def apply(self, x: Array, out: Array) -> None:
        result = self._long.solve(self._block.view(x), self._block.view(out))
        result += self._short.solve(self._block.view(x))


class Maxwell:
    """Edge fields, with K the curl–curl form and `walls` the local weights of insulating walls.

    The horizontal part of A couples to the radial part only through gradients, on which its own
    operator is purely radial. Eliminating it is therefore exact, and leaves two separable problems.
    """

    def __init__(
        self, space: Space, walls: Mapping[int, float], points: int, backend: Backend
    ) -> None:
        self._blocks, self._walls = space.blocks, walls
        self._timer = space.domain.communication
        edges, nodes = (block.surface for block in space.blocks)
        self._bases = [RadialBasis(space.domain, space.element, i, points) for i in (0, 2)]
        self._horizontal, self._vertical = (_Separable(b, points, backend) for b in space.blocks)
        width = len(space.blocks[1].free)
        gradient = sparse.kron(surface_gradient(edges, nodes), sparse.eye_array(width), "csr")
        ids = (nodes.ids[:, None] * width + np.arange(width)).ravel()
        self._gradient = distributed_matrix(gradient, ids, nodes.owned * width, space.domain.comm)
        self._nodal, self._edgewise = self._gradient.createVecs()

    def prepare(self, mass: float, stiffness: float) -> None:
        basis, free = self._bases[0], self._blocks[0].free
        integral, g = basis.integral, self._bases[1].values
        f, df = basis.values[:, free], basis.slopes[:, free]
        radial = mass * integral(f, f, 0) + stiffness * integral(df, df, 0)
        curled = integral(f, f, -2)
        for wall, weight in self._walls.items():
            curled[wall, wall] += weight
        self._horizontal.prepare(stiffness * curled, radial)
        coupling = stiffness * integral(df, g, 0)
        self._response = np.linalg.solve(radial, coupling)
        remainder = stiffness * integral(g, g, 0) - coupling.T @ self._response
        self._vertical.prepare(remainder, mass * integral(g, g, 2))

    def apply(self, x: Array, out: Array) -> None:
        (horizontal, vertical), width = self._blocks, self._response.shape[1]
        np.matmul(horizontal.view(x), self._response, out=self._edgewise.array.reshape(-1, width))
        self._gradient.multTranspose(self._edgewise, self._nodal)
        nodal = self._nodal.array.reshape(-1, width)
        nodal += vertical.view(x)
        nodal[:] = self._vertical.solve(nodal, vertical.view(out))
        self._gradient.mult(self._nodal, self._edgewise)
        result = self._horizontal.solve(horizontal.view(x), horizontal.view(out))
        result += self._edgewise.array_r.reshape(-1, width) @ self._response.T
