"""The size of the fronts that a rank holds for the nodes that ranks share.

See solvers/linear/tensor/fronts.py. The groups of ranks grow fourfold from level to level.
"""

import math
from typing import NamedTuple

_LANES = 8  # radial modes come in groups of so many


class SurfaceProblem(NamedTuple):
    """A field's problem on the surface, for each of its radial `modes`.

    `coupled` components are one system, and a step has so many `solves`.
    """

    degree: int
    modes: int
    coupled: int = 1
    solves: int = 1


class Front(NamedTuple):
    """The nodes on the seams within a group of so many `ranks`, and on its rim."""

    ranks: int
    seams: float
    rim: float


def fronts(columns: int, degree: int, ranks: int) -> list[Front]:
    """The largest of each level, from the top. Fitted to real partitions of the cubed sphere."""
    found, group = [], ranks
    while group > 1:
        side = degree * math.sqrt(columns * group / ranks)
        if group == ranks:  # one or two great circles
            found.append(Front(group, (3.4 if group > 2 else 1.7) * side, 0.0))
        else:
            found.append(Front(group, (2.5 if group > 2 else 0.75) * side, 4.5 * side))
        group = math.ceil(group / 4)
    return found


class SharedCost(NamedTuple):
    """Bytes on the busiest rank: `held` at the peak, and `read` and `received` in a time step.
    A step has so many `exchanges`, one after the other."""

    held: float
    read: float
    received: float
    exchanges: int


def shared_cost(problems: list[SurfaceProblem], columns: int, ranks: int) -> SharedCost:
    """The sum over the surface problems of a case."""
    held = factorising = read = received = 0.0
    exchanges = 0
    for problem in problems:
        for group, *nodes in fronts(columns, problem.degree, ranks):
            seams, rim = (problem.coupled * count for count in nodes)
            modes = math.ceil(_LANES * math.ceil(problem.modes / _LANES) / group)
            held += 4 * modes * seams * (seams + rim)
            # The parts' complements come, and the group's own is made, in double precision.
            factorising = max(factorising, 8 * (modes + 2) * (seams + rim) ** 2)
            read += problem.solves * 4 * modes * seams * (seams + 2 * rim)
            received += problem.solves * 8 * modes * 2 * (seams + rim)
            exchanges += problem.solves * 2
    return SharedCost(held + factorising, read, received, exchanges)
