"""Davidson's method, which needs only rough solves, and so no factors of the whole operator.

With A = J + sM, it keeps a basis V for which Q = AV is orthonormal. The eigenvalues of QᴴMV then
tend to 1/(s − σ), as in shift and invert. Each new vector is a rough solve with A for a residual.
Q is projected out of that solve, so what V holds already is not computed again, and a shift close
to an eigenvalue does no harm. SLEPc's Davidson solvers lack that, and complex shifts.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.optimize import linear_sum_assignment

from femdynamo.fem.columns.elements import Array
from femdynamo.solvers.eigen.shifted import Shifted

_INVERSIONS = 2


class Ritz(NamedTuple):
    """An approximate eigenvalue, its vector in the basis, and |(J + σM)x|/(max(|σ|, 1) |Mx|)."""

    value: complex
    mixture: Array
    residual: float


class Davidson:
    """For about `count` eigenvalues. It keeps clear of the orthonormal `trivial` directions."""

    def __init__(self, shifted: Shifted, count: int, trivial: Array | None = None) -> None:
        self._shifted, self._comm = shifted, shifted.model.comm
        size = shifted.model.layout.size
        self._trivial = np.zeros((0, size)) if trivial is None else trivial
        self._kept = count * (1 if shifted.frequency else 2) + 6
        room = self._kept + max(self._kept, 12)
        self._v, self._q, self._m = (np.empty((room, size), shifted.dtype) for _ in range(3))
        self._h, self._size = np.zeros((room, room), shifted.dtype), 0

    def _products(self, rows: Array, x: Array) -> Array:
        return np.asarray(self._comm.allreduce((rows @ x.conj()).conj()))

    def _norm(self, x: Array) -> float:
        return float(np.sqrt(self._comm.allreduce(np.vdot(x, x).real)))

    def _allowed(self, x: Array) -> Array:
        return x - self._products(self._trivial, x) @ self._trivial if len(self._trivial) else x

    def _apply(self, x: Array) -> Array:
        return self._allowed(self._shifted.apply(self._allowed(x)))

    def _beyond(self, x: Array) -> Array:
        q = self._q[: self._size]
        return np.asarray(x - self._products(q, x) @ q)

    def _parts(self, x: Array) -> list[Array]:
        """What the basis needs to hold a vector."""
        if self._shifted.frequency:
            return [x.astype(complex)]
        is_real = self._norm(x.imag) <= 1e-12 * self._norm(x.real)
        return [x.real.copy()] if is_real else [x.real.copy(), x.imag.copy()]

    def _add(self, x: Array) -> None:
        n, x = self._size, self._allowed(x)
        image = self._apply(x)
        before = self._norm(image)
        for _ in range(2):  # once leaves round-off
            overlaps = self._products(self._q[:n], image)
            image, x = image - overlaps @ self._q[:n], x - overlaps @ self._v[:n]
        if not (length := self._norm(image)) > 1e-10 * before or n == len(self._v):
            return
        self._v[n], self._q[n] = x / length, image / length
        self._m[n] = self._allowed(self._shifted.mass(self._v[n]))
        self._h[: n + 1, n] = self._products(self._q[: n + 1], self._m[n])
        self._h[n, :n] = self._products(self._m[:n], self._q[n]).conj()
        self._size += 1

    def _solved(self, b: Array) -> Array:
        return self._shifted.attempt(self._beyond(b), lambda x: self._beyond(self._apply(x)))

    def grow(self, right_sides: Iterable[Array]) -> None:
        """Add a rough solution for each of these."""
        for b in right_sides:
            for part in self._parts(self._allowed(b)):
                self._add(self._solved(part))

    def sow(self, seeds: Iterable[Array]) -> None:
        """Add a few inverse iterations for each of these right-hand sides."""
        for seed in seeds:
            self.grow([seed])
            for _ in range(_INVERSIONS):
                self.grow([self._m[self._size - 1].copy()])

    def start_from(self, values: Sequence[complex], vectors: Sequence[Array]) -> None:
        """Add approximate eigenvectors, and a correction to each."""
        for x in vectors:
            for part in self._parts(x):
                self._add(part)
        for value, x in zip(values, vectors, strict=True):
            # Most of a residual may be in the basis's own image, which `grow` would discard.
            for part in self._parts(self.excess(value, x)):
                self._add(part)

    def excess(self, value: complex, x: Array) -> Array:
        """What one rough step of inverse iteration takes away from an approximate eigenvector."""
        shifted = self._shifted
        residual = self._allowed(shifted.apply(x) + (value - shifted.shift) * shifted.mass(x))
        first, *second = (shifted.attempt(part, self._apply) for part in self._parts(residual))
        return self._allowed(first + 1j * second[0] if second else first)

    def _spectrum(self) -> tuple[Array, Array]:
        """1/(s − σ) from the largest down, and the mixtures as rows; one of each conjugate pair."""
        inverses, mixtures = self._comm.bcast(linalg.eig(self._h[: self._size, : self._size]))
        order = np.argsort(-abs(inverses))
        if self._shifted.frequency:
            return inverses[order], mixtures[:, order].T
        pairs: list[tuple[complex, Array]] = []
        for i in order[inverses[order].imag >= 0]:
            inverse, mixture = inverses[i], mixtures[:, i]
            if len(pairs) < self._kept // 2 and self._may_be_real(inverse, mixture):
                plane = linalg.orth(np.column_stack([mixture.real, mixture.imag]))
                pairs += [(inverse.real, column) for column in self._comm.bcast(plane).T]
            else:
                pairs.append((inverse, mixture))
        return np.array([inverse for inverse, _ in pairs]), np.array([row for _, row in pairs])

    def _may_be_real(self, inverse: complex, mixture: Array) -> bool:
        """A repeated real eigenvalue can look like a complex pair, within its residual."""
        if not 0 < inverse.imag < 0.1 * abs(inverse):
            return False
        ritz = self._ritz(inverse, mixture)[0]
        return abs(ritz.value.imag) < ritz.residual * max(abs(ritz.value), 1)

    def _choice(self, wanted: int | Sequence[complex]) -> tuple[Array, Array]:
        """The same, with the wanted ones first: so many, or those nearest to these eigenvalues."""
        inverses, mixtures = self._spectrum()
        if isinstance(wanted, int):
            return inverses, mixtures
        goals = np.array(wanted, dtype=complex)
        goals = goals if self._shifted.frequency else goals.real + 1j * abs(goals.imag)
        values = self._shifted.shift - 1 / inverses
        first = linear_sum_assignment(abs(goals[:, None] - values))[1]
        order = np.append(first, np.setdiff1d(np.arange(len(values)), first))
        return inverses[order], mixtures[order]

    def _restart(self, mixtures: Array) -> None:
        parts = [[m] if self._shifted.frequency else [m.real, m.imag] for m in mixtures]
        columns: list[Array] = []
        while parts and len(columns) < self._kept:
            columns += [part for part in parts.pop(0) if part.any()]
        basis, n = self._comm.bcast(linalg.orth(np.array(columns).T)), self._size
        self._size = basis.shape[1]
        for rows in (self._v, self._q, self._m):
            rows[: self._size] = basis.T @ rows[:n]
        self._h[: self._size, : self._size] = basis.conj().T @ self._h[:n, :n] @ basis

    def _mixed(self, mixture: Array, rows: Array) -> Array:
        rows = rows[: len(mixture)]
        if self._shifted.frequency:
            return np.asarray(mixture @ rows)
        real = mixture.real @ rows  # a complex product would copy the basis
        return np.asarray(real + 1j * (mixture.imag @ rows) if mixture.imag.any() else real)

    def vector(self, ritz: Ritz) -> Array:
        """Valid until the next `converge`."""
        return self._mixed(ritz.mixture, self._v)

    def quotient(self, ritz: Ritz, weights: Array) -> complex:
        """A better eigenvalue, while the residual is rough: Rayleigh's, with these weights."""
        test = (weights * self.vector(ritz)).conj()
        sums = np.array([test @ self._mixed(ritz.mixture, rows) for rows in (self._q, self._m)])
        image, mass = self._comm.allreduce(sums)
        return complex(self._shifted.shift - image / mass)

    def _ritz(self, inverse: complex, mixture: Array) -> tuple[Ritz, Array]:
        mass = self._mixed(mixture, self._m)
        residual = mass - inverse * self._mixed(mixture, self._q)
        value = complex(self._shifted.shift - 1 / inverse)
        size = self._norm(residual) / (abs(inverse) * max(abs(value), 1) * self._norm(mass))
        return Ritz(value, mixture, size), residual

    def converge(
        self,
        wanted: int | Sequence[complex],
        is_done: Callable[[int, Ritz], bool],
        sweeps: int = 150,
    ) -> tuple[list[Ritz], list[bool]]:
        """So many eigenvalues nearest to the shift, or those nearest to the given ones, and which
        of them are done. `is_done` gets each one's place and its state in each of the `sweeps`."""
        count = wanted if isinstance(wanted, int) else len(wanted)
        for sweep in range(sweeps + 1):
            if self._size > len(self._v) - 2:
                self._restart(self._choice(wanted)[1])
            inverses, mixtures = self._choice(wanted)
            found, done, residuals = [], [], []
            for place, pair in enumerate(zip(inverses[:count], mixtures, strict=False)):
                ritz, residual = self._ritz(*pair)
                found.append(ritz)
                done.append(is_done(place, ritz))
                residuals += [] if done[-1] else [residual]
            if (all(done) and len(found) == count) or sweep == sweeps:
                break
            for residual in residuals or [self._m[self._size - 1].copy()]:
                if self._size <= len(self._v) - 2:
                    self.grow([residual])
        return found, done
