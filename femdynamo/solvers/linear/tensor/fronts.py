"""Direct solution for the unknowns that ranks share, by nested dissection of the ranks.

Ranks form groups of up to four, those form groups again, and so on. A group's front is the dense
system for the unknowns on the seams between its parts, which it eliminates, and on its own rim,
which it passes on. Its ranks share out the radial modes, so the larger a front, the fewer modes of
it a rank has.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.exchange import exchange
from femdynamo.meshes.partition import quarters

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


def _first_modes(modes: int, ranks: int) -> Array:
    """Each rank's first mode, and the end."""
    return np.asarray(-(-np.arange(ranks + 1) * modes // ranks))


class _Cut(NamedTuple):
    """A group's front has `size` unknowns, of which the first `seams` are eliminated. Those that
    this rank's part passes on go to these `places`."""

    group: _Group
    seams: int
    size: int
    places: Array


class Seams:
    """`ids` are the global numbers of this rank's unknowns, the `owned` ones first. Those that
    other ranks have too are `shared`."""

    def __init__(self, comm: Any, ids: Array, owned: int) -> None:
        lowest, highest = _sharers(comm, ids, owned)
        self.shared = np.flatnonzero(lowest < highest)
        self.cuts: list[_Cut] = []
        below = ids[self.shared]
        for group in _groups(comm):
            in_part, in_group = (
                (ranks.start <= lowest) & (highest < ranks.stop)
                for ranks in (group.part, group.ranks)
            )
            told = group.comm.allgather((ids[in_group & ~in_part], ids[~in_group]))
            seams, rim = (np.unique(np.concatenate(lists)) for lists in zip(*told, strict=True))
            order = np.argsort(front := np.concatenate([seams, rim]))
            places = order[np.searchsorted(front[order], below)]
            self.cuts.append(_Cut(group, len(seams), len(front), places))
            below = rim


class _Front:
    """This rank's modes of a front. Vectors are [mode, unknown, right-hand side]."""

    def __init__(self, cut: _Cut, modes: int, width: int) -> None:
        self._group, self._seams, self._size, self._places = cut
        comm, ranks, part = cut.group
        firsts, rank = _first_modes(modes, len(ranks)), ranks[comm.rank]
        given = np.arange(*_first_modes(modes, len(part))[rank - part.start :][:2])
        self._owners = np.searchsorted(firsts, given, side="right") - 1
        self._numbers = given - firsts[self._owners]
        self._values = np.zeros((firsts[comm.rank + 1] - firsts[comm.rank], self._size, width))
        self._rim = np.zeros((len(self._values), self._size - self._seams, width))
        rows = self._numbers[:, None] * self._size + self._places
        PETSc.garbage_cleanup(comm)  # the forests of solvers that are gone
        self._forest = _star_forest(
            comm,
            self._values.size,
            self._owners[:, None, None],
            rows[..., None] * width + np.arange(width),
        )

    def factorise(self, below: Array) -> Array:
        """From the Schur complement of this rank's part to that of the group: [mode, i, j]."""
        cuts = [*np.flatnonzero(np.diff(self._owners, prepend=-1)), len(below)]
        parcels = {
            int(self._owners[a]): (self._numbers[a:b], self._places, below[a:b])
            for a, b in pairwise(cuts)
        }
        shares = exchange(self._group.comm, parcels).values()
        count, size, seams = len(self._values), self._size, self._seams
        #: The inverse of the seams' block, and below it the rim's block times that inverse.
        self._factor = np.empty((count, size, seams), dtype=np.float32)
        complement = np.empty((count, size - seams, size - seams))
        for mode in range(count):
            matrix = np.zeros((size, size))
            for numbers, places, blocks in shares:
                if numbers[0] <= mode <= numbers[-1]:
                    matrix[np.ix_(places, places)] += blocks[mode - numbers[0]]
            inverse = _rid_of_tails(np.linalg.inv(_rid_of_tails(matrix)[:seams, :seams]))
            multipliers = _rid_of_tails(matrix[seams:, :seams] @ inverse)
            self._factor[mode, :seams], self._factor[mode, seams:] = inverse, multipliers
            complement[mode] = matrix[seams:, seams:] - multipliers @ matrix[:seams, seams:]
        return complement

    def forward(self, below: Array) -> Array:
        """Solve for the seams as if the rim were zero, and return the rim's right-hand side."""
        values, seams = self._values, self._seams
        values.fill(0)
        _reduce(self._forest, below, values, MPI.SUM)
        product = self._factor @ values[:, :seams].astype(np.float32)
        values[:, :seams] = product[:, :seams]
        return np.subtract(values[:, seams:], product[:, seams:], out=self._rim)

    def backward(self, below: Array) -> None:
        """Once the array that `forward` returned holds the solution, fill `below` with it too."""
        values, seams = self._values, self._seams
        if self._rim.size:
            values[:, seams:] = self._rim
            values[:, :seams] -= self._factor[:, seams:].mT @ self._rim.astype(np.float32)
        _broadcast(self._forest, values, below)


def _rid_of_tails(matrix: Array) -> Array:
    """Entries decay with distance into the subnormal numbers, which processors are slow with."""
    sizes = np.abs(matrix)
    matrix[sizes < 1e-15 * sizes.max(initial=0)] = 0
    return matrix


class SharedSystem:
    """Solves for `width` right-hand sides of each mode."""

    def __init__(self, seams: Seams, width: int) -> None:
        self._cuts, self._width = seams.cuts, width
        self._fronts: list[_Front] = []

    def factorise(self, complement: Array) -> None:
        """From this rank's share of each mode's matrix: [mode, i, j]."""
        if not self._fronts:
            self._fronts = [_Front(cut, len(complement), self._width) for cut in self._cuts]
        for front in self._fronts:
            complement = front.factorise(complement)

    def solve(self, values: Array) -> None:
        """In place: from this rank's share of the right-hand sides, to the solutions."""
        levels = [values]
        for front in self._fronts:
            levels.append(front.forward(levels[-1]))
        for front, below in zip(self._fronts[::-1], levels[-2::-1], strict=True):
            front.backward(below)
