"""Eigenvalues of the linearised equations, by shift and invert with SLEPc."""

from typing import Any, NamedTuple

import numpy as np
from firedrake.petsc import PETSc

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.operators import Assembler
from femdynamo.model.model import Model
from femdynamo.model.rotations import free_axes, momentum_about, unresisted_axes
from femdynamo.solvers.eigen.orders import Orders
from femdynamo.solvers.eigen.shifted import Shifted
from femdynamo.solvers.linear.krylov import NotConvergedError, blaming_options
from femdynamo.solvers.steady.system import SteadySystem
from femdynamo.stack import require_slepc


class Mode(NamedTuple):
    """It varies as exp(i `order` φ + `value` t), as far as one order dominates it."""

    value: complex
    order: int
    vector: Array
    residual: float = np.nan


class Eigensolver:
    """Disturbances of `state`, which must be the one that `balance` holds.

    `opposite` ones have the other equatorial parity. See `Shifted` for the other arguments.
    """

    def __init__(
        self,
        system: SteadySystem,
        state: Array,
        *,
        direct: bool,
        frequency: float = 0.0,
        opposite: bool = False,
        rtol: float = 1e-7,
    ) -> None:
        self.system = system
        self.model: Model = system.model.with_opposite_parity() if opposite else system.model
        self.shifted = Shifted(
            system, self.model, state, direct=direct, frequency=frequency, rtol=rtol
        )
        self._orders = Orders(self.model)
        self._evolving = np.zeros(self.model.layout.size)
        for name, part in self.model.layout.slices.items():
            self._evolving[part] = self.model.fields[name].role == "evolving"
        self._trivial = self._trivial_directions(opposite)

    def _trivial_directions(self, opposite: bool) -> Array:
        """Mx for each rigid rotation, turn of the pattern or other change that nothing resists."""
        system, model = self.system, self.model
        columns = [derivative() for _, derivative in system.null_space if not opposite]
        for axis in unresisted_axes(model, system.variables, free_axes(model)):
            if axis < 2:
                density = momentum_about(axis, model.test.fields.velocity, model.setting)
                columns.append(Assembler(model, density, model.layout, scales=system.scales)())
        rows = np.reshape(columns, (len(columns), model.layout.size))
        sizes, mixtures = np.linalg.eigh(model.comm.allreduce(rows @ rows.T))
        kept = sizes > 1e-12 * sizes.max(initial=0)
        return (mixtures[:, kept] / np.sqrt(sizes[kept])).T @ rows

    def _norm(self, x: Array) -> float:
        return float(np.sqrt(self.model.comm.allreduce(np.vdot(x, x).real)))

    def _deflate(self) -> None:
        self._responses = np.reshape(
            [self.shifted.solve(column) for column in self._trivial], self._trivial.shape
        )
        self._overlaps = self.model.comm.allreduce(self._trivial @ self._responses.T)

    def _invert(self, x: Array) -> Array:
        """(J + sM)⁻¹ M, whose eigenvalues are 1/(s − σ), with the trivial directions held still."""
        y = self.shifted.solve(self.shifted.mass(x))
        along = self.model.comm.allreduce(self._trivial @ y)
        return y - np.linalg.solve(self._overlaps, along) @ self._responses

    def mult(self, _: Any, x: Any, y: Any) -> None:
        # Multipliers take no part, so they are kept out of the Krylov space and its norm.
        inverted = self._invert(x.array_r.view(self.shifted.dtype))
        y.array_w[:] = (self._evolving * inverted).view(float)

    def _seed(self) -> Array:
        """The same on any number of ranks, and with no symmetry that the spaces lack."""
        model, seed = self.model, np.zeros(self.model.layout.size)
        waves = np.random.default_rng(0).normal(size=(3, 3, 8)) * np.geomspace(1, 12, 8)
        for name, space in model.layout.spaces.items():
            if model.fields[name].role == "evolving":
                x = model.domain.positions()
                values = np.sin(np.einsum("cqi,jiw->cqjw", x, waves) + np.arange(8)).sum(axis=-1)
                given = model.given(values[..., : space.element.components])
                test = model.test.by_name[name]
                product = (
                    sum(given[i] * test[i] for i in range(3)) if test.ufl_shape else given * test
                )
                form = Assembler(
                    model, product, model.layout.part([name]), scales=self.system.scales
                )
                form(seed[model.layout.slices[name]])
        return self._evolving * self.shifted.solve(seed)

    def nearest(
        self, count: int, start: Array | None = None, tolerance: float = 1e-7
    ) -> list[Mode]:
        """The modes among the `count` eigenvalues nearest to the shift, in the balance's frame.

        Trivial ones are left out, and so is one of each complex conjugate pair.
        """
        shifted, comm = self.shifted, self.model.comm
        self._deflate()
        matrix = PETSc.Mat().createPython([(shifted.size, None)] * 2, self, comm=comm).setUp()
        real, imaginary = matrix.createVecs()
        start = self._seed() if start is None else start.real
        real.array = np.asarray(self._evolving * start, dtype=shifted.dtype).view(float)
        SLEPc = require_slepc("modes")  # imported here, so that all else works without it
        eps = SLEPc.EPS().create(comm)
        eps.setOptionsPrefix("modes_")
        eps.setOperators(matrix)
        eps.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        wanted = count * (2 if shifted.frequency else 1)
        eps.setDimensions(wanted, max(2 * wanted + 4, 10 if tolerance < 1e-3 else 6))
        eps.setTolerances(tolerance, 40)
        eps.setInitialSpace([real])
        with shifted.options.inserted_options(), blaming_options("modes_"):
            eps.setFromOptions()
            eps.solve()
        found: list[Mode] = []
        for i in range(eps.getConverged()):
            inverse = eps.getEigenpair(i, real, imaginary)
            if inverse.imag >= 0:
                x = real.array_r + 1j * imaginary.array_r
                if mode := self._mode(inverse, x, found):
                    found.append(mode)
        converged = eps.getConverged()
        eps.destroy()
        if not converged:
            raise NotConvergedError(
                f"no eigenvalue converged near {shifted.shift:.4g}; move modes.target nearer to one"
            )
        return found

    def _mode(self, inverse: complex, x: Array, found: list[Mode]) -> Mode | None:
        if self.shifted.frequency:
            # A real matrix for a complex one has its eigenvalues, and their conjugates.
            plain, conjugate = x[::2] + 1j * x[1::2], np.conj(x[::2] - 1j * x[1::2])
            is_plain = self._norm(plain) > self._norm(conjugate)
            x, inverse = (plain, inverse) if is_plain else (conjugate, inverse.conjugate())
        value = self.shifted.shift - 1 / inverse
        forward, backward = self._orders(x)
        order = int(np.argmax(forward + backward))
        travels = abs(forward[order] - backward[order]) > 0.5 * (forward[order] + backward[order])
        if backward[order] > forward[order] if order and travels else value.imag < 0:
            value, x = value.conjugate(), x.conj()
        if self.shifted.frequency and any(self._same(x, mode.vector) for mode in found):
            return None
        return Mode(value, order, x)

    def _same(self, x: Array, y: Array) -> bool:
        overlap = abs(self.model.comm.allreduce(np.vdot(x, y)))
        return bool(overlap > (1 - 1e-6) * self._norm(x) * self._norm(y))

    def completed(self, mode: Mode) -> Mode:
        """With its multipliers, and its residual |(J + σM)x| / (max(|σ|, 1) |Mx|)."""
        shifted = self.shifted
        flipped = shifted.frequency * mode.value.imag < 0
        value, x = (mode.value.conjugate(), mode.vector.conj()) if flipped else mode[::2]
        x = self._invert(x if value.imag or shifted.frequency else x.real)

        def defect(y: Array) -> Array:
            return shifted.apply(y) + (value - shifted.shift) * shifted.mass(y)

        if len(self._trivial):  # the mode itself may move along them
            defects = np.array([defect(y) for y in self._responses])
            products = self.model.comm.allreduce(defects.conj() @ np.vstack([defects, defect(x)]).T)
            x = x - np.linalg.lstsq(products[:, :-1], products[:, -1])[0] @ self._responses
        residual = self._norm(defect(x)) / (max(abs(value), 1) * self._norm(shifted.mass(x)))
        return mode._replace(vector=x.conj() if flipped else x + 0j, residual=residual)
