"""Direct solution of the surface problems, all radial modes side by side."""

import ctypes
import math
from pathlib import Path
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.domain import Domain
from femdynamo.fem.kernels.build import address, aligned, load
from femdynamo.fem.kernels.symbols import LANES
from femdynamo.fem.separable import RadialModes, surface_pair
from femdynamo.fem.symmetry import Unknowns
from femdynamo.solvers.linear.tensor.fronts import Seams, SharedSystems

_FILES = ("sweeps.c", "cholesky.c", "fronts.c")
SOURCE = "".join(Path(__file__).with_name(name).read_text() for name in _FILES)
_BLOCK = 4  # as in sweeps.c
_SPARE_ROWS = 8  # that `from_modes` may read beyond the end
_EXPONENT_STEP = 16  # so coarse that the ranks' own exponents usually agree
_LEAST_SQUARE = 1e-300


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


class _Pattern:
    """A surface problem's two matrices, and the places of the entries in their factor.

    The unknowns that other ranks have too come last, and are not eliminated.
    """

    def __init__(self, library: Any, space: Unknowns, width: int) -> None:
        comm, pair = space.domain.comm, surface_pair(space)
        stiffness, mass = (matrix[::width, ::width] for matrix in (pair.stiffness, pair.mass))
        pattern = abs(stiffness) + abs(mass)
        self.n = n = pattern.shape[0]
        self.given = space.owned // width
        self.seams = Seams(comm, space.ids[::width] // width, self.given) if comm.size > 1 else None
        kept = self.seams.shared if self.seams else np.zeros(0, dtype=int)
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
        self.edges = _block_edges(self.start, self.rows, self.interior)
        counts, last = np.diff(self.start), self.edges[1:] - 1
        self.first_rows = np.append(0, np.cumsum(counts[last])).astype(np.int32)
        self.block_rows = self.rows[np.repeat(np.isin(np.arange(n), last), counts)]
        lower = lower.tocsc()
        self.columns = [address(part.astype(np.int32)) for part in (lower.indptr, lower.indices)]
        entries = self.order[lower.indices], np.repeat(self.order, np.diff(lower.indptr))
        #: The entries [entry, 2] of the stiffness and the mass, by columns of the lower triangle.
        self.values = np.stack([np.ravel(matrix[entries]) for matrix in (stiffness, mass)], axis=1)

    def complement(self, diagonal: Array, entries: Array) -> Array:
        """From the last pivots and entries of a factor, the Schur complements [lane, i, j]."""
        numbers, start = np.arange(len(diagonal)), self.start[self.interior :]
        rows, columns = self.rows[start[0] :] - self.interior, np.repeat(numbers, np.diff(start))
        dense = np.zeros((LANES, len(numbers), len(numbers)))
        dense[:, rows, columns] = dense[:, columns, rows] = entries.T
        dense[:, numbers, numbers] = diagonal.T
        return dense


_PATTERNS: WeakKeyDictionary[Domain, dict[Any, _Pattern]] = WeakKeyDictionary()


class SurfaceCholesky:
    """Each rank eliminates the unknowns that it alone has, and `SharedSystems` take the rest."""

    def __init__(self, space: Unknowns) -> None:
        domain, is_vector = space.domain, space.element.family == "vector"
        self._timer, self._library = domain.communication, load(SOURCE, domain.comm)
        self._modes: RadialModes | None = None
        self._values: ctypes.c_void_p | None = None
        # With no symmetry, a vector's components have one matrix. Reading it is most of the cost.
        self._width = 3 if is_vector and domain.copies == 1 else 1
        parity = space.parity * domain.grid.mirrored
        key = space.edges, space.element.degree, is_vector and self._width == 1, parity
        if key not in (known := _PATTERNS.setdefault(domain, {})):
            known[key] = _Pattern(self._library, space, self._width)
        self._pattern = known[key]
        seams, self._number = self._pattern.seams, 0
        self._shared = SharedSystems(self._library, [(seams, self._width)]) if seams else None

    def follow(self, first: Self) -> None:
        if self._shared and first._shared:
            systems = first._shared.systems + self._shared.systems
            self._shared = first._shared = SharedSystems(self._library, systems)
            self._number = 1

    def prepare(self, stiffness: Array, mass: Array) -> None:
        """Mode j is to have the matrix stiffness[j] K + mass[j] M. Modes come in eights."""
        pattern, groups, width = self._pattern, len(mass) // LANES, self._width
        n, interior, stored = pattern.n, pattern.interior, pattern.start[pattern.interior]
        uniform = not stiffness.any() and np.allclose(mass, mass[0])
        distinct, blocks = 1 if uniform else groups, len(pattern.edges) - 1
        self._factor: Array = np.zeros(0)  # so that the old and the new are not both held
        self._factor = aligned((distinct, stored, LANES), np.float32)
        self._pivots = aligned((distinct, n, LANES), np.float32)
        rows = aligned((groups * n * width + _SPARE_ROWS, LANES), np.float32)
        self._work = rows[:-_SPARE_ROWS].reshape(groups, n, width, LANES)
        exact, pivots = aligned((len(pattern.rows), LANES)), aligned((n, LANES))
        weights, complements = np.stack([stiffness, mass]).reshape(2, groups, LANES), []
        for group in range(distinct):
            given = (pattern.values, weights[:, group].copy(), pattern.start, pattern.rows)
            arrays = (*given, exact, pivots, pattern.edges, self._factor[group])
            self._library.factorise(n, interior, blocks, *pattern.columns, *map(address, arrays))
            self._pivots[group] = pivots
            complements.append(pattern.complement(pivots[interior:], exact[stored:]))
        if uniform:
            self._factor = self._factor[0, :, 0].copy()
        held = (pattern.edges, pattern.first_rows, pattern.block_rows, pattern.order, pattern.start)
        fields = [n, interior, groups, pattern.given, width, uniform, blocks]
        fields += [array.ctypes.data for array in (*held, self._factor, self._pivots, self._work)]
        self._handle = (ctypes.c_long * len(fields))(*fields)
        if self._shared:
            shares = complements[0][:1] if uniform else np.concatenate(complements)
            self._shared.factorise(self._number, len(mass), shares)

    def begin(self, values: Array, modes: RadialModes) -> None:
        library, handle, nodes = self._library, self._handle, ctypes.c_long(values.shape[1])
        if modes is not self._modes:
            self._modes, self._singles = modes, [address(m.astype(np.float32)) for m in modes]
        # A power of two brings any values within the range of single precision.
        _, exponent = math.frexp(math.sqrt(np.vdot(values, values) + _LEAST_SQUARE))
        self._exponent = exponent + -exponent % _EXPONENT_STEP
        scale = ctypes.c_double(2.0**-self._exponent)
        library.to_modes(handle, nodes, address(values), self._singles[0], scale)
        if self._shared:
            self._values = self._values or address(self._shared.values[self._number])
            library.up_to_fronts(handle, self._values, self._exponent)
        else:
            library.solve(handle)

    def finish(self, out: Array, add: bool) -> None:
        library, handle, exponent = self._library, self._handle, self._exponent
        if self._shared:
            if self._number == 0:
                with self._timer:
                    self._shared.solve()
            exponent = library.down_from_fronts(handle, self._values, exponent)
        nodes, scale = ctypes.c_long(out.shape[1]), ctypes.c_double(2.0**exponent)
        library.from_modes(handle, nodes, address(out), self._singles[1], scale, ctypes.c_long(add))
