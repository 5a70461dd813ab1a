"""The size and the cost of the fronts, for the nodes that ranks share.

See solvers/linear/tensor/fronts.py. The groups of ranks grow fourfold from level to level.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

_LANES = 8  # radial modes come in groups of so many
_ENTRY_BYTES = 4.5  # with its share of a strip's index
# In decay lengths, and for a mass matrix in cells: how far an inverse exceeds single precision.
_REACH, _REACH_OF_MASS = 24 * math.log(2), 6.5


class SurfaceProblem(NamedTuple):
    """A field's problem on the surface, for each of its radial `modes`.

    `coupled` components are one system, and a step has so many `solves`, each with so many
    right-hand `sides`. A problem that `follows` the one before it shares its messages. The
    `operator` is a mass matrix, a Laplacian, or their sum in a step of diffusion.
    """

    degree: int
    modes: int
    coupled: int = 1
    solves: int = 1
    sides: int = 1
    follows: bool = False
    operator: Literal["mass", "laplacian", "diffusion"] = "diffusion"


class Front(NamedTuple):
    """The nodes on the seams within a group of so many `ranks`, and on its rim."""

    ranks: int
    seams: float
    rim: float

    def kept_bytes(self, nodes: float = math.inf) -> tuple[float, float]:
        """Those of one mode's factors for the seams and for the rim, if entries reach over so many
        nodes along a line. Fitted to real fronts."""
        rows = self.seams + _LANES / 2
        band = min(rows / 2 + _LANES / 2, 1.4 * nodes + _LANES / 2)
        return _ENTRY_BYTES * rows * band, _ENTRY_BYTES * min(rows * self.rim, 10 * nodes**2)


def reach(degree: int, cells: float) -> float:
    """In nodes along a line, for a mode whose decay length is so many cells."""
    return degree * max(_REACH * cells, _REACH_OF_MASS)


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
    """The most bytes that a rank has `held` for the fronts of these `problems`."""

    held: float
    problems: list[SurfaceProblem]


def _levels(problem: SurfaceProblem, columns: int, ranks: int) -> list[tuple[Front, int]]:
    """Each level's largest front, and the most modes of it that a rank has."""
    modes = _LANES * math.ceil(problem.modes / _LANES)
    return [
        (Front(group, problem.coupled * seams, problem.coupled * rim), math.ceil(modes / group))
        for group, seams, rim in fronts(columns, problem.degree, ranks)
    ]


def shared_cost(problems: list[SurfaceProblem], columns: int, ranks: int) -> SharedCost:
    """It allows for steps so long that no entry is negligible."""
    held = factorising = 0.0
    for problem in problems:
        for front, modes in _levels(problem, columns, ranks):
            held += (1 if problem.operator == "mass" else modes) * sum(front.kept_bytes())
            # The parts' complements come, and the group's own is made, in double precision.
            factorising = max(factorising, 8 * (modes + 2) * (front.seams + front.rim) ** 2)
    return SharedCost(held + factorising, problems)


class Traffic(NamedTuple):
    """What the fronts take in a step, with the busiest rank of each level waiting for the last.

    Bytes of factors are `read` from memory once for each solve, and `applied` to each vector.
    """

    read: float = 0.0
    applied: float = 0.0
    received: float = 0.0
    messages: float = 0.0
    passes: float = 0.0


def _level_bytes(
    problem: SurfaceProblem, front: Front, modes: int, diffused: float, depth: float
) -> list[float]:
    """Read, applied and received, for the rank that has the lowest modes."""
    spread = {"mass": 1e-9, "laplacian": 1e9, "diffusion": diffused}[problem.operator]
    lengths = (1 / math.hypot(1 / spread, math.pi * j / depth) for j in range(modes))
    kept = [front.kept_bytes(problem.coupled * reach(problem.degree, cells)) for cells in lengths]
    read = sum(map(sum, kept[:1] if problem.operator == "mass" else kept))
    received = 2 * 4 * modes * problem.sides * (2 * front.seams + front.rim)
    if front.ranks <= 4:  # one of the parts is the rank itself
        received *= 1 - 1 / front.ranks
    return [problem.solves * n for n in (read, problem.sides * sum(map(sum, kept)), received)]


def traffic(
    problems: list[SurfaceProblem], columns: int, ranks: int, diffused: float, depth: float
) -> Traffic:
    """A step diffuses over the length `diffused`, in a fluid of this `depth`: both in cells."""
    total = np.zeros(len(Traffic._fields))
    for first, *others in _together(problems):
        for level, (front, _) in enumerate(_levels(first, columns, ranks)):
            each = [
                _level_bytes(problem, *_levels(problem, columns, ranks)[level], diffused, depth)
                for problem in (first, *others)
            ]
            apart = len(each) * _LANES * math.ceil(first.modes / _LANES) <= front.ranks
            passes = 2 * first.solves
            messages = passes * min(front.ranks - 1, 4)
            total += [*(np.max if apart else np.sum)(each, axis=0), messages, passes]
    return Traffic(*total.tolist())


def _together(problems: list[SurfaceProblem]) -> list[list[SurfaceProblem]]:
    groups: list[list[SurfaceProblem]] = []
    for problem in problems:
        if not problem.follows:
            groups.append([])
        groups[-1].append(problem)
    return groups
