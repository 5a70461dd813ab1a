"""Inverses of mass × M + stiffness × K on a spherical shell, for each kind of field."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol, Self

import numpy as np
from scipy import linalg, sparse

from femdynamo.fem.coarsening import surface_map
from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.domain import Block
from femdynamo.fem.kernels.symbols import LANES
from femdynamo.fem.separable import RadialBasis, RadialModes
from femdynamo.fem.spaces import Space, distributed_matrix
from femdynamo.fem.symmetry import Unknowns


class SurfaceSolver(Protocol):
    def prepare(self, stiffness: Array, mass: Array) -> None: ...

    def follow(self, first: Self) -> None:
        """Share the messages of another, before either is prepared. From then on both must begin
        before either finishes, and the `first` must finish first."""

    def begin(self, values: Array, modes: RadialModes) -> None:
        """For values [owned unknown, radial node]. `modes` must not change once they are used."""

    def finish(self, out: Array, add: bool) -> None:
        """Write the solution to `out`, or add it."""


Backend = Callable[[Unknowns], SurfaceSolver]


class Profiles(NamedTuple):
    """The factors of M and of K at the radial quadrature points."""

    mass: Array
    stiffness: Array


class _Separable:
    """Solves (K ⊗ with_stiffness + M ⊗ with_mass) x = b, with K and M the surface matrices."""

    def __init__(self, block: Block, backend: Backend, follows: Self | None = None) -> None:
        self._solver: SurfaceSolver = backend(block.surface)
        if follows:
            self._solver.follow(follows._solver)

    def prepare(self, with_stiffness: Array, with_mass: Array) -> tuple[Array, Array]:
        """Returns the radial modes, and the share of `with_mass` in each."""
        total = with_mass + with_stiffness
        scale = 1 / np.sqrt(np.diag(total))  # nodes near a ball's centre have tiny weights
        share, modes = linalg.eigh(*(scale[:, None] * m * scale for m in (with_mass, total)))
        modes *= scale[:, None]
        stiffness = np.maximum(np.sum(modes * (with_stiffness @ modes), axis=0), 0)
        # A mode with no mass is singular for constants. A little mass leaves the others within 1%.
        mass = np.maximum(share, 0.02 * stiffness)
        filler = (0, -len(mass) % LANES)
        self._solver.prepare(np.pad(stiffness, filler), np.pad(mass, filler, constant_values=1))
        padded = np.pad(modes, ((0, 0), filler)), np.pad(modes.T, filler)
        self.modes = RadialModes(*map(np.ascontiguousarray, padded))
        return modes, share

    def begin(self, values: Array) -> None:
        self._solver.begin(values, self.modes)

    def finish(self, out: Array, add: bool = False) -> None:
        self._solver.finish(out, add)


class Helmholtz:
    """Continuous fields, scalar or vector."""

    def __init__(self, space: Space, profiles: Profiles, backend: Backend) -> None:
        (self._block,), self._profiles = space.blocks, profiles
        self._radial = RadialBasis(space)
        self._separable = _Separable(self._block, backend)

    def prepare(self, mass: float, stiffness: float) -> None:
        integral, f, df = self._radial.integral, self._radial.values, self._radial.slopes
        m, k = mass * self._profiles.mass, stiffness * self._profiles.stiffness
        self._separable.prepare(integral(f, f, 0, k), integral(f, f, 2, m) + integral(df, df, 2, k))

    def apply(self, x: Array, out: Array) -> None:
        self._separable.begin(self._block.view(x))
        self._separable.finish(self._block.view(out))


class PressureSchur:
    """Approximates the inverse of B H⁻¹ Bᵀ, where H is the velocity's `Helmholtz` operator.

    With H cut down to its radial part, B H⁻¹ Bᵀ is separable, and has the wall layers exactly. At
    short horizontal scales it tends to a mass matrix instead. The two inverses are added, less what
    each radial mode would count twice.
    """

    def __init__(
        self, pressure: Space, velocity: Space, profiles: Profiles, backend: Backend
    ) -> None:
        (self._block,), self._profiles = pressure.blocks, profiles
        self._p, self._u = RadialBasis(pressure), RadialBasis(velocity)
        # A stress-free wall leaves the horizontal velocity free, but still holds the vertical.
        held, has_wall = velocity.extent.held, [side in velocity.domain.sides for side in (0, 1)]
        low, high = (int(wall and not h) for wall, h in zip(has_wall, held, strict=True))
        self._vertical = slice(low, self._u.values.shape[1] - high)
        self._long = _Separable(self._block, backend)
        self._short = _Separable(self._block, backend, follows=self._long)
        integral, f = self._u.integral, self._u.values
        self._along = integral(f, self._p.values, 1, profiles.mass)
        viscous = np.maximum(profiles.stiffness, 1e-6 * profiles.mass)
        self._mass = self._along.T @ np.linalg.solve(integral(f, f, 0, viscous), self._along)
        self._short.prepare(0 * self._mass, self._mass)
        self._short_modes = self._short.modes

    def prepare(self, mass: float, stiffness: float) -> None:
        integral, f, df, up = self._u.integral, self._u.values, self._u.slopes, self._vertical
        m, k = self._profiles
        radial = mass * integral(f, f, 2, m) + stiffness * integral(df, df, 2, k)
        across = integral(f, self._p.slopes, 2, m)[up]
        horizontal = self._along.T @ np.linalg.solve(radial, self._along)
        modes, share = self._long.prepare(
            horizontal, across.T @ np.linalg.solve(radial[up, up], across)
        )
        twice = stiffness * share / np.sum(modes * (self._mass @ modes), axis=0)
        self._long.modes.synthesis[: len(twice)] *= np.clip(1 - twice, 0, 1)[:, None]
        analysis, synthesis = self._short_modes
        self._short.modes = RadialModes(analysis, stiffness * synthesis)

    def apply(self, x: Array, out: Array) -> None:
        self._long.begin(self._block.view(x))
        self._short.begin(self._block.view(x))
        self._long.finish(self._block.view(out))
        self._short.finish(self._block.view(out), add=True)


class _SurfaceGradient:
    """From values [owned node, i] to values [owned edge, i], and its transpose.

    One matrix serves every i. Only what other ranks own goes through PETSc, which needs a copy of
    the matrix for each.
    """

    def __init__(self, edges: Unknowns, nodes: Unknowns, degree: int, width: int) -> None:
        matrix = surface_map(edges, nodes, Element("scalar", degree))
        self._own, foreign = matrix[:, : nodes.owned], matrix[:, nodes.owned :]
        self._own_transposed = sparse.csr_array(self._own.T)
        self._border = np.flatnonzero(np.diff(foreign.indptr))
        rows = sparse.kron(foreign[self._border], sparse.eye_array(width), "csr")
        ids = (nodes.ids[nodes.owned :, None] * width + np.arange(width)).ravel()
        self._foreign = distributed_matrix(rows, ids, nodes.owned * width, nodes.domain.comm)
        self._nodal, self._edgewise = self._foreign.createVecs()
        self._alone = nodes.domain.comm.size == 1

    def __call__(self, nodal: Array) -> Array:
        result: Array = self._own @ nodal
        if not self._alone:
            self._nodal.array = nodal.ravel()
            self._foreign.mult(self._nodal, self._edgewise)
            result[self._border] += self._edgewise.array_r.reshape(-1, nodal.shape[1])
        return result

    def transposed(self, edgewise: Array) -> Array:
        result: Array = self._own_transposed @ edgewise
        if not self._alone:
            self._edgewise.array = edgewise[self._border].ravel()
            self._foreign.multTranspose(self._edgewise, self._nodal)
            result += self._nodal.array_r.reshape(result.shape)
        return result


class Maxwell:
    """Edge fields, with K the curl–curl form and `walls` the local weights of insulating walls.

    The horizontal part of A couples to the radial part only through gradients, on which its own
    operator is purely radial. Eliminating it is therefore exact, and leaves two separable problems.
    """

    def __init__(
        self, space: Space, walls: Mapping[int, float], profiles: Profiles, backend: Backend
    ) -> None:
        self._blocks, self._walls, self._conductivity = space.blocks, walls, profiles.mass
        edges, nodes = (block.surface for block in space.blocks)
        self._bases = [RadialBasis(space, block) for block in range(2)]
        self._vertical = _Separable(space.blocks[1], backend)
        self._horizontal = _Separable(space.blocks[0], backend, follows=self._vertical)
        width = len(space.blocks[0].free)
        self._gradient = _SurfaceGradient(edges, nodes, space.element.degree, width)

    def prepare(self, mass: float, stiffness: float) -> None:
        basis, g, m = self._bases[0], self._bases[1].values, mass * self._conductivity
        integral, f, df = basis.integral, basis.values, basis.slopes
        radial = integral(f, f, 0, m) + stiffness * integral(df, df, 0)
        curled = integral(f, f, -2)
        for wall, weight in self._walls.items():
            curled[wall, wall] += weight
        self._horizontal.prepare(stiffness * curled, radial)
        coupling = stiffness * integral(df, g, 0)
        self._response = np.linalg.solve(radial, coupling)
        remainder = stiffness * integral(g, g, 0) - coupling.T @ self._response
        self._vertical.prepare(remainder, integral(g, g, 2, m))

    def apply(self, x: Array, out: Array) -> None:
        horizontal, vertical = self._blocks
        coupled, nodal = bool(self._response.any()), vertical.view(x)  # a mass matrix is not
        if coupled:
            nodal = self._gradient.transposed(horizontal.view(x)) @ self._response
            nodal += vertical.view(x)
        self._vertical.begin(nodal)
        self._horizontal.begin(horizontal.view(x))
        self._vertical.finish(vertical.view(out))
        if coupled:
            horizontal.view(out)[:] = self._gradient(vertical.view(out) @ self._response.T)
        self._horizontal.finish(horizontal.view(out), add=coupled)
