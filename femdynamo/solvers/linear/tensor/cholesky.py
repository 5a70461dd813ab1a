"""Direct solution of the surface problems, all radial modes side by side."""

import ctypes
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.build import address, aligned, load
from femdynamo.fem.kernels.symbols import LANES
from femdynamo.fem.separable import SurfacePair

_SOURCE = Path(__file__).with_suffix(".c").read_text()


def _fill_reducing_order(pattern: sparse.csr_array) -> Array:
    if pattern.shape[0] < 2:
        return np.arange(pattern.shape[0])
    pattern.sort_indices()
    csr = (
        pattern.indptr.astype(PETSc.IntType),
        pattern.indices.astype(PETSc.IntType),
        pattern.data,
    )
    matrix = PETSc.Mat().createAIJ(pattern.shape, csr=csr, comm=PETSc.COMM_SELF)
    method = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "qmd"
    return np.array(matrix.getOrdering(method)[0].indices)


class _Factors:
    """L D Lᵀ for a symmetric pattern, with the unknowns `kept` left uneliminated at the end."""

    def __init__(self, library: Any, pattern: sparse.csr_array, kept: Array, given: int) -> None:
        self.library, self.given = library, given
        self.n = n = pattern.shape[0]
        rest = np.setdiff1d(np.arange(n), kept)
        self.interior = len(rest)
        rest = rest[_fill_reducing_order(pattern[rest][:, rest])]
        self.order = np.concatenate([rest, kept]).astype(np.int32)
        lower = sparse.tril(pattern[self.order][:, self.order], format="csr")
        rows = [address(part.astype(np.int32)) for part in (lower.indptr, lower.indices)]
        counts = np.zeros(n, dtype=np.int32)
        library.find_fill(n, *rows, address(counts), None)
        self.start = np.concatenate([[0], np.cumsum(counts)]).astype(np.int32)
        self.rows = np.empty(self.start[-1], dtype=np.int32)
        library.find_fill(n, *rows, address(self.start.copy()), address(self.rows))
        lower = lower.tocsc()
        self._columns = [address(part.astype(np.int32)) for part in (lower.indptr, lower.indices)]
        #: The matrix entries that `factorise` takes, as (row, column).
        self.entries = self.order[lower.indices], np.repeat(self.order, np.diff(lower.indptr))

    def complement_entries(self) -> tuple[Array, Array]:
        """The (row, column) of each entry that `factorise` returns, counted among the kept."""
        diagonal = np.arange(self.n - self.interior)
        rows = self.rows[self.start[self.interior] :] - self.interior
        columns = np.repeat(diagonal, np.diff(self.start[self.interior :]))
        return np.concatenate([diagonal, rows]), np.concatenate([diagonal, columns])

    def factorise(self, groups: int, width: int, matrices: Iterable[Array]) -> Array:
        """From each group's entries [entry, lane], the Schur complement [entry, group, lane].

        Solves will take `width` right-hand sides for each matrix.
        """
        stored = self.start[self.interior]
        self._factor = aligned((groups, stored, LANES), np.float32)
        self._pivots = aligned((groups, self.n, LANES))
        self.work = aligned((groups, self.n, width, LANES))
        exact = aligned((len(self.rows), LANES))
        complement = []
        for values, pivots, factor in zip(matrices, self._pivots, self._factor, strict=True):
            arrays = (np.ascontiguousarray(values), self.start, self.rows, exact, pivots, factor)
            self.library.factorise(self.n, self.interior, *self._columns, *map(address, arrays))
            complement.append(np.vstack([pivots[self.interior :], exact[stored:]]))
        arrays = (self.order, self.start, self.rows, self._factor, self._pivots, self.work)
        fields = [
            self.n,
            self.interior,
            groups,
            self.given,
            width,
            *(a.ctypes.data for a in arrays),
        ]
        self.handle = (ctypes.c_long * len(fields))(*fields)
        return np.stack(complement, axis=1)


class SurfaceCholesky:
    """Each rank eliminates its own unknowns, and all solve the small system for the shared ones."""

    def __init__(self, pair: SurfacePair) -> None:
        space = pair.space
        self._comm, self._timer = space.domain.comm, space.domain.communication
        self._library = load(_SOURCE, self._comm)
        # With no symmetry, a vector's components have one matrix. Reading it is most of the cost.
        alike = space.element.family == "vector" and space.domain.copies == 1
        self._width = width = 3 if alike else 1
        ids, owned = space.ids[::width], space.owned // width
        stiffness, mass = (matrix[::width, ::width] for matrix in (pair.stiffness, pair.mass))
        shared = np.unique(np.concatenate(self._comm.allgather(ids[owned:])))
        kept = np.flatnonzero(np.isin(ids, shared))
        self._local = _Factors(self._library, abs(stiffness) + abs(mass), kept, owned)
        self._stiffness, self._mass = (
            np.asarray(matrix[self._local.entries])[:, None] for matrix in (stiffness, mass)
        )
        self._places = np.searchsorted(shared, ids[kept])
        self._shared: _Factors | None = None
        if n := len(shared):
            ours = self._places[np.array(self._local.complement_entries())]
            rows, columns = np.hstack(self._comm.allgather(ours))
            half = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(n, n))
            self._shared = _Factors(self._library, half + half.T, np.zeros(0, dtype=int), n)

            def keys(i: Array, j: Array) -> Array:
                return np.asarray(np.minimum(i, j).astype(np.int64) * n + np.maximum(i, j))

            wanted = keys(*self._shared.entries)
            order = np.argsort(wanted)
            self._slots = order[np.searchsorted(wanted[order], keys(*ours))]

    def prepare(self, stiffness: Array, mass: Array) -> None:
        """Mode j is to have the matrix stiffness[j] K + mass[j] M. Modes come in eights."""
        groups, width = len(mass) // LANES, self._width
        if not stiffness.any() and np.allclose(mass, mass[0]):  # one factor serves all modes
            groups, width, stiffness, mass = 1, width * groups, stiffness[:LANES], mass[:LANES]
        weights = zip(stiffness.reshape(groups, LANES), mass.reshape(groups, LANES), strict=True)
        complement = self._local.factorise(
            groups, width, (self._stiffness * k + self._mass * m for k, m in weights)
        )
        if self._shared:
            ours, total = np.zeros((2, len(self._shared.entries[0]), groups, LANES))
            ours[self._slots] = complement
            self._comm.Allreduce(ours, total)
            self._shared.factorise(groups, width, total.swapaxes(0, 1))
            self._ours, self._total = np.zeros((2, self._shared.n, width, groups, LANES))

    def solve(self, values: Array) -> None:
        """In place, for values [owned unknown, mode]."""
        local, pointer = self._local, address(values)
        if not self._shared:
            self._library.solve(local.handle, pointer)
            return
        self._library.forward(local.handle, pointer)
        kept = local.work[:, local.interior :].transpose(1, 2, 0, 3)
        self._ours[self._places] = kept
        with self._timer:
            self._comm.Allreduce(self._ours, self._total)
        self._library.solve(self._shared.handle, address(self._total))
        kept[:] = self._total[self._places]
        self._library.backward(local.handle, pointer)
