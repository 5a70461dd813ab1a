"""Direct solution of the surface problems, all radial modes side by side."""

import ctypes
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from mpi4py import MPI
from scipy import sparse

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.build import address, aligned, load
from femdynamo.fem.kernels.symbols import LANES
from femdynamo.fem.separable import RadialModes, SurfacePair
from femdynamo.solvers.linear.tensor.fronts import SharedSystem

_SOURCE = "".join(Path(__file__).with_name(n).read_text() for n in ("sweeps.c", "cholesky.c"))
_BLOCK = 4  # as in sweeps.c
_SPARE_ROWS = 8  # that `from_modes` may read beyond the end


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


def _block_edges(start: Array, rows: Array, columns: int) -> Array:
    """Cuts the factor's first columns into blocks: even pieces of its supernodes."""
    counts, following = np.diff(start), np.arange(1, columns)
    joined = counts[following - 1] == counts[following] + 1
    joined[joined] = rows[start[following - 1][joined]] == following[joined]
    firsts = np.append(0, following[~joined])[:columns]
    sizes = np.diff(firsts, append=columns)
    pieces = -(-sizes // _BLOCK)
    node = np.repeat(np.arange(len(pieces)), pieces)
    number = np.arange(len(node)) - (np.cumsum(pieces) - pieces)[node]
    edges = firsts[node] + number * sizes[node] // pieces[node]
    return np.append(edges, columns).astype(np.int32)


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
        self._edges = _block_edges(self.start, self.rows, self.interior)
        counts, last = np.diff(self.start), self._edges[1:] - 1
        self._first_rows = np.append(0, np.cumsum(counts[last])).astype(np.int32)
        self._block_rows = self.rows[np.repeat(np.isin(np.arange(n), last), counts)]
        lower = lower.tocsc()
        self._columns = [address(part.astype(np.int32)) for part in (lower.indptr, lower.indices)]
        #: The matrix entries that `factorise` takes, as (row, column).
        self.entries = self.order[lower.indices], np.repeat(self.order, np.diff(lower.indptr))

    def complement(self, entries: Array) -> Array:
        """From what `factorise` returns, each mode's dense matrix: [mode, kept, kept]."""
        diagonal = np.arange(self.n - self.interior)
        rows = np.append(diagonal, self.rows[self.start[self.interior] :] - self.interior)
        columns = np.append(diagonal, np.repeat(diagonal, np.diff(self.start[self.interior :])))
        dense = np.zeros((entries.shape[1] * LANES, len(diagonal), len(diagonal)))
        dense[:, rows, columns] = dense[:, columns, rows] = entries.reshape(-1, len(dense)).T
        return dense

    def factorise(self, groups: int, width: int, uniform: bool, matrices: Iterable[Array]) -> Array:
        """From each group's entries [entry, lane], the Schur complement [entry, group, lane].

        Solves will take `width` right-hand sides for each matrix. If the matrices are `uniform`,
        only the first group is given.
        """
        stored, distinct = self.start[self.interior], 1 if uniform else groups
        self._factor: Array = np.zeros(0)  # so that the old and the new are not both held
        self.work: Array = np.zeros(0)
        self._factor = aligned((distinct, stored, LANES), np.float32)
        self._pivots = aligned((distinct, self.n, LANES), np.float32)
        rows = aligned((groups * self.n * width + _SPARE_ROWS, LANES), np.float32)
        self.work = rows[:-_SPARE_ROWS].reshape(groups, self.n, width, LANES)
        exact, pivots = aligned((len(self.rows), LANES)), aligned((self.n, LANES))
        complement = []
        for values, kept, factor in zip(matrices, self._pivots, self._factor, strict=True):
            given = (np.ascontiguousarray(values), self.start, self.rows)
            arrays = (*given, exact, pivots, self._edges, factor)
            counts = self.n, self.interior, len(self._edges) - 1
            self.library.factorise(*counts, *self._columns, *map(address, arrays))
            kept[:] = pivots
            complement.append(np.vstack([pivots[self.interior :], exact[stored:]]))
        if uniform:
            self._factor = self._factor[0, :, 0].copy()
        pattern = (self._edges, self._first_rows, self._block_rows, self.order, self.start)
        held = (*pattern, self._factor, self._pivots, self.work)
        sizes = [self.n, self.interior, groups, self.given, width, uniform, len(self._edges) - 1]
        fields = [*sizes, *(a.ctypes.data for a in held)]
        self.handle = (ctypes.c_long * len(fields))(*fields)
        return np.stack(complement, axis=1)


class SurfaceCholesky:
    """Each rank eliminates the unknowns that it alone has, and a `SharedSystem` takes the rest."""

    def __init__(self, pair: SurfacePair) -> None:
        space = pair.space
        self._comm, self._timer = space.domain.comm, space.domain.communication
        self._library = load(_SOURCE, self._comm)
        # With no symmetry, a vector's components have one matrix. Reading it is most of the cost.
        alike = space.element.family == "vector" and space.domain.copies == 1
        self._width = width = 3 if alike else 1
        ids, owned = space.ids[::width], space.owned // width
        stiffness, mass = (matrix[::width, ::width] for matrix in (pair.stiffness, pair.mass))
        self._shared = SharedSystem(self._comm, ids, owned) if self._comm.size > 1 else None
        kept = self._shared.shared if self._shared else np.zeros(0, dtype=int)
        self._local = _Factors(self._library, abs(stiffness) + abs(mass), kept, owned)
        self._stiffness, self._mass = (
            np.asarray(matrix[self._local.entries])[:, None] for matrix in (stiffness, mass)
        )

    def prepare(self, stiffness: Array, mass: Array) -> None:
        """Mode j is to have the matrix stiffness[j] K + mass[j] M. Modes come in eights."""
        groups, width = len(mass) // LANES, self._width
        uniform = not stiffness.any() and np.allclose(mass, mass[0])
        distinct = 1 if uniform else groups
        weights = zip(
            *(w.reshape(groups, LANES)[:distinct] for w in (stiffness, mass)), strict=True
        )
        complement = self._local.factorise(
            groups, width, uniform, (self._stiffness * k + self._mass * m for k, m in weights)
        )
        if self._shared:
            matrices = self._local.complement(complement)
            if uniform:
                matrices = np.broadcast_to(matrices[0], (len(mass), *matrices.shape[1:]))
            self._shared.factorise(matrices, width)

    def solve(self, values: Array, out: Array, modes: RadialModes, add: bool) -> None:
        library, local, nodes = self._library, self._local, ctypes.c_long(values.shape[1])
        analysis, synthesis = (address(matrix.astype(np.float32)) for matrix in modes)
        square = np.array([np.vdot(values, values)])
        if self._shared:
            with self._timer:
                self._comm.Allreduce(MPI.IN_PLACE, square)
        # A power of two brings any values within the range of single precision.
        _, exponent = math.frexp(square[0] ** 0.5)
        down, up = (ctypes.c_double(2.0**power) for power in (-exponent, exponent))
        library.to_modes(local.handle, nodes, address(values), analysis, down)
        if self._shared:
            library.forward(local.handle)
            kept = local.work[:, local.interior :].transpose(0, 3, 1, 2)
            by_mode = kept.astype(float, order="C")
            with self._timer:
                self._shared.solve(by_mode)
            kept[:] = by_mode
            library.backward(local.handle)
        else:
            library.solve(local.handle)
        library.from_modes(local.handle, nodes, address(out), synthesis, up, ctypes.c_long(add))
