"""Direct solution for the unknowns that ranks share, by nested dissection of the ranks.

Ranks form groups of up to four, those form groups again, and so on. A group's front is the
system for the unknowns on the seams between its parts, which it eliminates, and on its own rim,
which it passes on. Its ranks share out the radial modes, so the larger a front, the fewer modes of
it a rank has.
"""

import ctypes
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.exchange import exchange
from femdynamo.meshes.partition import quarters
from femdynamo.solvers.linear.tensor.strips import NO_STRIPS, Triangle, eliminate, filled_up

_GROUPS = MPI.Comm.Create_keyval()


class _Group(NamedTuple):
    """Some `ranks`, their communicator, and the `part` of them that has this rank."""

    comm: Any
    ranks: range
    part: range


def _groups(comm: Any) -> list[_Group]:
    """Those of this rank, from the smallest. They are made once, since communicators are scarce."""
    if (groups := comm.Get_attr(_GROUPS)) is None:
        groups, ranks, within = [], range(comm.size), comm.Dup()
        while len(ranks) > 1:
            part = next(part for part in quarters(ranks) if comm.rank in part)
            groups.insert(0, _Group(within, ranks, part))
            within, ranks = within.Split(part.start, comm.rank), part
        comm.Set_attr(_GROUPS, groups)
    return list(groups)


def _star_forest(comm: Any, roots: int, ranks: Array, places: Array) -> Any:
    """Leaf i is tied to the root `places`[i] of the rank `ranks`[i]."""
    forest = PETSc.SF().create(comm)
    remote = np.stack(np.broadcast_arrays(ranks, places), axis=-1)
    forest.setGraph(roots, None, remote.astype(PETSc.IntType).ravel())
    return forest


def _reduce(forest: Any, leaves: Array, roots: Array, operation: Any) -> None:
    forest.reduceBegin(MPI.DOUBLE, leaves, roots, operation)
    forest.reduceEnd(MPI.DOUBLE, leaves, roots, operation)


def _broadcast(forest: Any, roots: Array, leaves: Array) -> None:
    forest.bcastBegin(MPI.DOUBLE, roots, leaves, MPI.REPLACE)
    forest.bcastEnd(MPI.DOUBLE, roots, leaves, MPI.REPLACE)


def _sharers(comm: Any, ids: Array, owned: int) -> Array:
    """The lowest and the highest rank that has each unknown: [2, unknown]."""
    ends = np.empty(comm.size, dtype=np.int64)
    comm.Allgather(np.array([owned], dtype=np.int64), ends)
    firsts = np.append(0, np.cumsum(ends))
    owners = np.searchsorted(firsts, ids[owned:], side="right") - 1
    forest = _star_forest(comm, owned, owners, ids[owned:] - firsts[owners])
    found = np.full((2, len(ids)), float(comm.rank))
    for row, operation in zip(found, (MPI.MIN, MPI.MAX), strict=True):
        _reduce(forest, row[owned:], row[:owned], operation)
        _broadcast(forest, row[:owned], row[owned:])
    forest.destroy()
    return found.astype(int)


def _first_modes(modes: int, ranks: int, shift: float) -> Array:
    """Each rank's first mode, and the end. A `shift` below 1 picks others among too many ranks."""
    return np.ceil(np.arange(ranks + 1) * modes / ranks - shift).astype(int)


class _Cut(NamedTuple):
    """A group's front has `size` unknowns, of which the first `seams` are eliminated. Those that
    each of its parts passes on go to these `places`."""

    group: _Group
    seams: int
    size: int
    places: dict[range, Array]


class Seams:
    """`ids` are the global numbers of this rank's unknowns, the `owned` ones first. Those that
    other ranks have too are `shared`, in the order of those numbers."""

    def __init__(self, comm: Any, ids: Array, owned: int) -> None:
        lowest, highest = _sharers(comm, ids, owned)
        shared = np.flatnonzero(lowest < highest)
        self.shared = shared[np.argsort(ids[shared])]
        self.cuts: list[_Cut] = []
        for group in _groups(comm):
            in_part, in_group = (
                (ranks.start <= lowest) & (highest < ranks.stop)
                for ranks in (group.part, group.ranks)
            )
            told = group.comm.allgather((ids[in_group & ~in_part], ids[~in_group]))
            seams, rim = (np.unique(np.concatenate(lists)) for lists in zip(*told, strict=True))
            order, places = np.argsort(front := np.concatenate([seams, rim])), {}
            for part in quarters(group.ranks):
                lists = [some for rank in part for some in told[rank - group.ranks.start]]
                passed = np.unique(np.concatenate(lists))
                places[part] = order[np.searchsorted(front[order], passed)]
            self.cuts.append(_Cut(group, len(seams), len(front), places))


class _Front:
    """This rank's modes of a front. `fields` are those of a `Front` in fronts.c."""

    def __init__(self, cut: _Cut, modes: int, width: int, shift: float) -> None:
        (comm, ranks, part), seams, size, places = self._cut = cut
        firsts, rank = _first_modes(modes, len(ranks), shift), ranks[comm.rank]
        given = np.arange(*_first_modes(modes, len(part), shift)[rank - part.start :][:2])
        self._owners = np.searchsorted(firsts, given, side="right") - 1
        self._numbers = given - firsts[self._owners]
        self.comm, self._modes, self._width = comm, int(np.diff(firsts)[comm.rank]), width
        filler, vectors = filled_up(seams) - seams, self._modes * width
        ended = [np.append(some, size) for some in places.values()]  # by the exponent
        starts, every = np.cumsum([0, *map(len, ended)]), np.concatenate(ended)
        self._places = starts.astype(np.int32), (every + filler * (every >= seams)).astype(np.int32)
        self._values = np.zeros((vectors, size + filler + 1), dtype=np.float32)
        #: How many values each rank of the group is passed, and how many this one passes on.
        self.passed, self.rim = np.diff(firsts) * width * len(every), vectors * (size - seams + 1)
        self.fields = np.zeros(11, dtype=np.int64)

    def targets(self) -> list[Array]:
        """For each value that this rank passes to the front, the rank and the place there."""
        starts, number = self._places[0], list(self._cut.places).index(self._cut.group.part)
        vectors = self._numbers[:, None] * self._width + np.arange(self._width)
        places = vectors[..., None] * starts[-1] + np.arange(*starts[number : number + 2])
        return [a.ravel() for a in np.broadcast_arrays(self._owners[:, None, None], places)]

    def factorise(self, below: Array, uniform: bool) -> Array:
        """From the Schur complement of this rank's part to that of the group: [mode, i, j]."""
        group, seams, size, places = self._cut
        cuts = [*np.flatnonzero(np.diff(self._owners, prepend=-1)), len(self._owners)]
        parcels = {}
        for a, b in pairwise(cuts):
            blocks = [Triangle.of(block) for block in (below if uniform else below[a:b])]
            parcels[int(self._owners[a])] = group.part, self._numbers[a], blocks
        shares, factors = exchange(group.comm, parcels).values(), []
        count = min(self._modes, 1) if uniform else self._modes
        complement = np.empty((count, size - seams, size - seams))
        for mode in range(count):
            matrix = np.zeros((size, size))
            for part, first, blocks in shares:
                if first <= mode < first + len(blocks):
                    matrix[np.ix_(places[part], places[part])] += blocks[mode - first].whole()
            strips, complement[mode] = eliminate(matrix, seams)
            factors.append(strips)
        counts, columns, entries = map(np.concatenate, zip(NO_STRIPS, *factors, strict=True))
        self._factors = np.append(0, np.cumsum(counts)).astype(np.int32), columns, entries
        per_factor = self._width * (self._modes if uniform else 1)
        sizes = self._modes * self._width, per_factor, filled_up(seams), self._values.shape[1] - 1
        arrays = (array.ctypes.data for array in (*self._places, *self._factors, self._values))
        self.fields[:] = *sizes, len(places), *arrays
        #: The bytes of the factors, and those times the vectors that each is applied to.
        self.held = sum(array.nbytes for array in self._factors)
        self.applied = self.held * per_factor
        return complement


class _Level:
    """The fronts of one group. `fields` are those of a `Level` in fronts.c."""

    def __init__(self, fronts: tuple[_Front, ...], below: Array) -> None:
        comm, targets = fronts[0].comm, []
        passed = np.zeros(comm.size, dtype=int)
        for front in fronts:
            ranks, places = front.targets()
            targets.append((ranks, passed[ranks] + places))
            passed += front.passed
        PETSc.garbage_cleanup(comm)  # the forests of solvers that are gone
        self._forest = _star_forest(comm, passed[comm.rank], *np.hstack(targets))
        self.fronts, self.rim = fronts, np.zeros(sum(f.rim for f in fronts), dtype=np.float32)
        pointers = np.array([front.fields.ctypes.data for front in fronts], dtype=np.int64)
        self._arrays = below, np.zeros(passed[comm.rank], dtype=np.float32), self.rim, pointers
        self.fields = [self._forest.handle, *(array.ctypes.data for array in self._arrays)]


class SharedSystems:
    """Systems that are solved together in single precision, with one set of messages.

    Each has its `Seams`, and so many right-hand sides for each mode. `library` has fronts.c.
    """

    def __init__(self, library: Any, systems: Sequence[tuple[Seams, int]]) -> None:
        self.systems, self._library = list(systems), library
        self._fronts: list[list[_Front]] = [[] for _ in systems]
        self._shapes = [(0, 0, 0)] * len(systems)
        self.levels: list[_Level] = []

    def factorise(self, number: int, modes: int, complement: Array) -> None:
        """From this rank's share of each mode's matrix, or of one for all modes: [mode, i, j]."""
        (seams, width), uniform = self.systems[number], len(complement) == 1
        if not self._fronts[number]:
            shift = number / len(self.systems)
            self._fronts[number] = [_Front(cut, modes, width, shift) for cut in seams.cuts]
            self._shapes[number] = modes, width, len(seams.shared) + 1
            if all(self._fronts):
                self._connect()
        for front in self._fronts[number]:
            complement = front.factorise(complement, uniform)

    def _connect(self) -> None:
        ends = np.cumsum(np.prod(self._shapes, axis=1))
        below = np.zeros(ends[-1], dtype=np.float32)
        #: For each system [mode, right-hand side, shared unknown and one more]. That last entry is
        #: an exponent: the others are in units of 2 to that power.
        self.values = list(map(np.reshape, np.split(below, ends[:-1]), self._shapes))
        for fronts in zip(*self._fronts, strict=True):
            self.levels.append(_Level(fronts, below))
            below = self.levels[-1].rim
        # From Python, each pass through a level would take longer than its arithmetic.
        petsc = ctypes.CDLL(PETSc.__file__)
        names = [f"PetscSF{way}{half}" for way in ("Reduce", "Bcast") for half in ("Begin", "End")]
        transfers = [ctypes.cast(petsc[name], ctypes.c_void_p) for name in names]
        fields = [field for level in self.levels for field in level.fields]
        self._arguments = (
            (ctypes.c_long * len(fields))(*fields),
            *map(ctypes.c_long, (len(self.levels), len(self.systems))),
            (ctypes.c_void_p * len(transfers))(*transfers),
        )

    def solve(self) -> None:
        """From this rank's share of the right-hand sides in `values`, to the solutions. Those have
        the largest exponent of any rank."""
        if error := self._library.solve_fronts(*self._arguments):
            raise PETSc.Error(error)
