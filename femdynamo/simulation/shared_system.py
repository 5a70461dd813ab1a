"""The size of the system that every rank holds for the nodes that ranks share.

The preset `tensor` solves its surface problems directly (solvers/linear/tensor/cholesky.py). Each
rank eliminates its own nodes, and all factorise and solve what is left. That does not shrink with
more ranks, but grows.
"""

import math
from typing import NamedTuple

_LANES = 8  # radial modes come in groups of so many


class SurfaceProblem(NamedTuple):
    """A field's problem on the surface, for each of its radial `modes`.

    There are `matrices` for the field's `components`, since components may share one. A time step
    has about so many `solves`.
    """

    degree: int
    modes: int
    components: int = 1
    matrices: int = 1
    solves: int = 1


class SharedCounts(NamedTuple):
    """The shared nodes, and the entries in a triangle of their matrix and of its factor."""

    nodes: float
    entries: float
    factor: float


def shared_counts(columns: int, degree: int, ranks: int) -> SharedCounts:
    """Each rank's patch couples all the nodes on its rim, and nested dissection orders them.

    The factors are fitted to real partitions of the cubed sphere; see docs/clusters.md.
    """
    if ranks == 1:
        return SharedCounts(0, 0, 0)
    # A few large patches on a sphere have shorter rims than squares of their area.
    surface = columns * degree**2 * (1 - 1.2 / math.sqrt(ranks))
    entries, factor = 10 * surface, 5.2 * surface * math.log2(ranks)
    return SharedCounts(2.3 * math.sqrt(surface * ranks), entries, max(entries, factor))


class SharedCost(NamedTuple):
    """Bytes on each rank: `held` at the peak, and `read` and `reduced` in a time step."""

    held: float
    read: float
    reduced: float


def shared_cost(problems: list[SurfaceProblem], columns: int, ranks: int) -> SharedCost:
    """The sum over the surface problems of a case."""
    held = factorising = read = reduced = 0.0
    for problem in problems:
        nodes, entries, factor = shared_counts(columns, problem.degree, ranks)
        entries, factor = problem.matrices * entries, problem.matrices * factor
        modes = _LANES * math.ceil(problem.modes / _LANES)
        vector = 4 * modes * nodes * problem.components
        # The factor has 4-byte indices. It and the two vectors beside it are in single precision.
        held += 4 * (modes + 1) * factor + 12 * entries + 2 * vector
        # One problem at a time also has its matrices, and a group's factor, in double precision.
        factorising = max(factorising, 8 * modes * entries + 8 * _LANES * factor)
        read += problem.solves * 2 * 4 * modes * factor
        reduced += problem.solves * vector
    return SharedCost(held + factorising, read, reduced)
