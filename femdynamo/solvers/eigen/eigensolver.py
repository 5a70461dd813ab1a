"""Eigenvalues of the linearised equations, by SLEPc's shift and invert or by Davidson's method."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from firedrake.petsc import PETSc

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.operators import Assembler
from femdynamo.fem.transposed import by_field
from femdynamo.model.model import Model
from femdynamo.solvers.eigen.davidson import Davidson
from femdynamo.solvers.eigen.orders import Orders
from femdynamo.solvers.eigen.shifted import Shifted
from femdynamo.solvers.eigen.trivial import HeldStill, trivial_directions
from femdynamo.solvers.linear.krylov import NotConvergedError, blaming_options
from femdynamo.solvers.steady.system import SteadySystem
from femdynamo.stack import require_slepc

# The residuals at which Davidson's method has placed a mode, can tell it from its neighbours, and
# has done all that it will.
_VAGUE, _ROUGH, _FINEST = 0.2, 1e-2, 1e-6
_SEEDS, _SWEEPS = 4, 60


class Mode(NamedTuple):
    """It varies as exp(i `order` φ + `value` t), as far as one order dominates it."""

    value: complex
    order: int
    vector: Array
    residual: float = np.nan


def evolving_mask(model: Model) -> Array:
    """1 for the unknowns of the fields that have a time derivative, and 0 for the others."""
    return by_field(model.layout, dict.fromkeys(model.with_role("evolving"), 1.0))


class Eigensolver:
    """Disturbances of `state`, which must be the one that `system` holds.

    `opposite` ones have the other equatorial parity. It factorises at the first of the
    `degrees`, and at the next whenever the iterations fail. See `Shifted` for the other arguments.
    """

    def __init__(
        self,
        system: SteadySystem,
        state: Array,
        *,
        degrees: Sequence[int],
        frequency: float = 0.0,
        opposite: bool = False,
        rtol: float = 1e-7,
    ) -> None:
        self.system, self.state = system, state
        self.model: Model = system.model.with_opposite_parity() if opposite else system.model
        self._shifted_at = partial(
            Shifted, system, self.model, state, frequency=frequency, rtol=rtol
        )
        first, *self._fallbacks = degrees
        self.shifted = self._shifted_at(degree=first)
        self._orders = Orders(self.model)
        self._evolving = evolving_mask(self.model)
        self.trivial = trivial_directions(system, self.model)

    def _norm(self, x: Array) -> float:
        return float(np.sqrt(self.model.comm.allreduce(np.vdot(x, x).real)))

    def _invert(self, x: Array) -> Array:
        """(J + sM)⁻¹ M, whose eigenvalues are 1/(s − σ), with the trivial directions held still."""
        return self._held_still(self.shifted.mass(x))

    def mult(self, _: Any, x: Any, y: Any) -> None:
        # Multipliers take no part, so they are kept out of the Krylov space and its norm.
        inverted = self._invert(x.array_r.view(self.shifted.dtype))
        y.array_w[:] = (self._evolving * inverted).view(float)

    def _seed(self, number: int = 0) -> Array:
        """A right-hand side that is the same on any number of ranks, and has no symmetry."""
        model, seed = self.model, np.zeros(self.model.layout.size)
        waves = np.random.default_rng(number).normal(size=(3, 3, 8)) * np.geomspace(1, 12, 8)
        x = model.domain.positions()
        values = np.stack([np.sin(x @ waves[j] + np.arange(8)).sum(axis=-1) for j in range(3)], -1)
        for name, space in model.layout.spaces.items():
            if model.fields[name].role == "evolving":
                given = model.given(values[..., : space.element.components])
                test = model.test.by_name[name]
                product = (
                    sum(given[i] * test[i] for i in range(3)) if test.ufl_shape else given * test
                )
                form = Assembler(
                    model, product, model.layout.part([name]), scales=self.system.scales
                )
                form(seed[model.layout.slices[name]])
        return seed

    def nearest(
        self,
        count: int,
        start: Mode | None = None,
        tolerance: float = 1e-7,
        select: Callable[[list[Mode]], list[Mode]] = list,
        spare: int = 0,
    ) -> list[Mode]:
        """The modes among the `count` eigenvalues nearest to the shift, in the system's frame.

        Trivial ones are left out, and so is one of each complex conjugate pair. Only those that
        `select` keeps are returned, and need to be accurate. The last `spare` are only there to
        be compared with the others.
        """
        while self.shifted.levels != "direct":
            try:
                return self._by_davidson(count, start, max(tolerance, _FINEST), select, spare)
            except NotConvergedError:
                if not self._fallbacks:
                    raise self._failure() from None
            growth = self.shifted.shift.real
            self.shifted.destroy()
            self.shifted = self._shifted_at(degree=self._fallbacks.pop(0))
            self.shifted.prepare(growth)
        return select(self._by_arnoldi(count, start, tolerance))

    def near_shift(self, mode: Mode) -> tuple[complex, Array]:
        """The eigenvalue and the vector, or their conjugates if those are on the shift's side."""
        flipped = (self.shifted.frequency or 1) * mode.value.imag < 0
        value, x = (mode.value.conjugate(), mode.vector.conj()) if flipped else mode[::2]
        return value, x if value.imag or self.shifted.frequency else x.real

    def _by_davidson(
        self,
        count: int,
        start: Mode | None,
        tolerance: float,
        select: Callable[[list[Mode]], list[Mode]],
        spare: int,
    ) -> list[Mode]:
        search = Davidson(self.shifted, count, self.trivial)
        self._responses = self.trivial[:0]
        if start:
            value, x = self.near_shift(start)
            search.start_from([value], [x])
        else:  # an eigenvalue may be repeated, and one start would find it only once
            search.sow(self._seed(number) for number in range(min(count, _SEEDS)))

        def modes(wanted: int | list[complex], residuals: list[float]) -> list[Mode]:
            found, done = search.converge(
                wanted, lambda i, ritz: ritz.residual < residuals[i], _SWEEPS
            )
            kept = [ritz for ritz, is_done in zip(found, done, strict=True) if is_done]
            if not kept or (len(kept) < len(found) and self._fallbacks):
                raise self._failure()
            return [self.oriented(ritz.value, search.vector(ritz)) for ritz in kept]

        found = select(modes(count, [_ROUGH] * (count - spare) + [_VAGUE] * spare))
        values = [self.near_shift(mode)[0] for mode in found]
        return select(modes(values, [tolerance] * len(values))) if values else []

    def _failure(self) -> NotConvergedError:
        more = "" if self.shifted.levels == "direct" else ", or raise solver.factorised_degree"
        return NotConvergedError(
            f"no eigenvalue converged near {self.shifted.shift:.4g}; "
            f"move modes.target nearer to one{more}"
        )

    def _by_arnoldi(self, count: int, start: Mode | None, tolerance: float) -> list[Mode]:
        shifted, comm = self.shifted, self.model.comm
        self._held_still = HeldStill(shifted.solve, self.trivial, comm)
        self._responses = self._held_still.responses
        matrix = PETSc.Mat().createPython([(shifted.size, None)] * 2, self, comm=comm).setUp()
        real, imaginary = matrix.createVecs()
        first = start.vector.real if start else shifted.solve(self._seed())
        real.array = np.asarray(self._evolving * first, dtype=shifted.dtype).view(float)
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
            raise self._failure()
        return found

    def _mode(self, inverse: complex, x: Array, found: list[Mode]) -> Mode | None:
        if self.shifted.frequency:
            # A real matrix for a complex one has its eigenvalues, and their conjugates.
            plain, conjugate = x[::2] + 1j * x[1::2], np.conj(x[::2] - 1j * x[1::2])
            is_plain = self._norm(plain) > self._norm(conjugate)
            x, inverse = (plain, inverse) if is_plain else (conjugate, inverse.conjugate())
        mode = self.oriented(self.shifted.shift - 1 / inverse, x)
        if self.shifted.frequency and any(self._same(mode.vector, m.vector) for m in found):
            return None
        return mode

    def oriented(self, value: complex, x: Array) -> Mode:
        """With its order, and conjugated where that makes it vary as exp(imφ) for m > 0."""
        forward, backward = self._orders(x)
        order = int(np.argmax(forward + backward))
        travels = abs(forward[order] - backward[order]) > 0.5 * (forward[order] + backward[order])
        if backward[order] > forward[order] if order and travels else value.imag < 0:
            value, x = value.conjugate(), x.conj()
        return Mode(value, order, x + 0j)

    def _same(self, x: Array, y: Array) -> bool:
        overlap = abs(self.model.comm.allreduce(np.vdot(x, y)))
        return bool(overlap > (1 - 1e-6) * self._norm(x) * self._norm(y))

    def _refined(self, b: Array) -> Array:
        """Rough solves, each for what the last has left."""
        x = np.zeros(len(b), self.shifted.dtype)
        for _ in range(4):
            x += self.shifted.attempt(b - self.shifted.apply(x))
        return x

    def completed(self, mode: Mode) -> Mode:
        """With its multipliers, and its residual |(J + σM)x| / (max(|σ|, 1) |Mx|)."""
        shifted = self.shifted
        value, x = self.near_shift(mode)
        flipped = value != mode.value
        if shifted.levels == "direct":
            x = self._invert(x)
        elif len(self._responses) < len(self.trivial):
            self._responses = np.array([self._refined(column) for column in self.trivial])

        def defect(y: Array) -> Array:
            return shifted.apply(y) + (value - shifted.shift) * shifted.mass(y)

        if len(self.trivial):  # the mode itself may move along them
            defects = np.array([defect(y) for y in self._responses])
            products = self.model.comm.allreduce(defects.conj() @ np.vstack([defects, defect(x)]).T)
            x = x - np.linalg.lstsq(products[:, :-1], products[:, -1])[0] @ self._responses
        residual = self._norm(defect(x)) / (max(abs(value), 1) * self._norm(shifted.mass(x)))
        return mode._replace(vector=x.conj() if flipped else x + 0j, residual=residual)
