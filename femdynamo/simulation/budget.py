"""The memory of each study, and how much of an eigenproblem is factorised."""

import math
from typing import Any

from femdynamo.case import Case
from femdynamo.meshes.recipes import is_extruded
from femdynamo.meshes.resolution import onset_mesh, resolved
from femdynamo.simulation.sizes import PER_RANK, available_memory, cells_of, sizes, unknowns_at
from femdynamo.solvers.linear.presets import CONDENSED_FROM, has_complex_shift, needs_full_factors

# In bytes, fitted to measured peaks; see docs/performance.md.
_PER_ENTRY = 80  # of the cells' matrices, while they are assembled and factorised
_PER_CONDENSED_ENTRY = 34
_PER_FRONT_ENTRY = 130  # of the square of the widest cut through the mesh
_DOUBLED = 3.5  # the factor for a complex shift
_PER_UNKNOWN = 1100
_PER_VECTOR_ENTRY = 8
_FLOQUET_VECTORS, _NEWTON_VECTORS, _SOLVE_VECTORS = 170, 100, 70
# The factors may take the greater of these, so memory grows in line with the unknowns.
_LEAST_ROOM, _ROOM_PER_UNKNOWN = 1.2e9, 9e3
_LOW_EKMAN, _HIGH_REYNOLDS, _SAFE = 5e-4, 500.0, 0.8
_SURVEY_ROOM = 3e9  # onset's first search needs many modes, for which iterations are slow


def factor_bytes(case: Case, degree: int, doubled: bool = False, modes: bool = True) -> float:
    """For the factors of all the equations together, at this degree: those for `modes`, or else
    for Newton's method."""
    if not degree:
        return 0.0
    (columns, layers), count = cells_of(case), unknowns_at(case, degree, gauged=True)
    in_a_cell = count / (columns * layers)
    faces = 1.6 * math.sqrt(columns) * layers if is_extruded(case) else columns ** (2 / 3)
    if case.mesh.across:
        faces = min(faces, 2 * case.mesh.across * layers, 2 * columns)
    cut = faces * in_a_cell / degree
    mesh = resolved(case)
    is_condensed = degree == mesh.degree >= CONDENSED_FROM and layers == mesh.layers
    per_entry = _PER_CONDENSED_ENTRY if is_condensed and modes and not doubled else _PER_ENTRY
    return (per_entry * count * in_a_cell + _PER_FRONT_ENTRY * cut**2) * _DOUBLED**doubled


def factorised_degree(case: Case, doubled: bool = False, survey: bool = False) -> int:
    """That at which an eigenproblem is factorised, or 0 if it is not."""
    own, physics = resolved(case).degree, case.physics
    if needs_full_factors(case):
        return own
    if case.solver.factorised_degree is not None:
        return case.solver.factorised_degree
    if not (physics.has_flow or case.flow or case.terms):  # a sweep nearly inverts a free decay
        return 0
    least = _SURVEY_ROOM if survey else _LEAST_ROOM
    room = max(least, _ROOM_PER_UNKNOWN * unknowns_at(case, own, gauged=True))
    fitting = (k for k in range(own, 1, -1) if factor_bytes(case, k, doubled) <= room)
    # Newton's method has needed these factors already.
    return next(fitting, 2 if case.continuation or case.modes.about != "rest" else 0)


def factorised_degrees(
    case: Case, comm: Any, doubled: bool = False, survey: bool = False
) -> list[int]:
    """That degree, and then the higher ones that would fit here, in case the iterations fail.

    Where they would be slow, it is only the highest of those.
    """
    first, own = factorised_degree(case, doubled, survey), resolved(case).degree
    if case.solver.factorised_degree is not None:
        return [first]
    room = _SAFE * available_memory(comm) - comm.size * PER_RANK - _held(case, own, _SOLVE_VECTORS)
    higher = range(max(first + 1, 2), own + 1)
    degrees = [first, *(k for k in higher if factor_bytes(case, k, doubled) < room)]
    return degrees[-1:] if _iterates_slowly(case) else degrees


def _iterates_slowly(case: Case) -> bool:
    """The sweeps leave out most of the Coriolis force, and all of a prescribed flow."""
    physics, at_rest = case.physics, case.modes.about == "rest" and not case.continuation
    spins = physics.has_flow and physics.ekman < _LOW_EKMAN * abs(physics.rotation)
    return at_rest and (spins or bool(case.flow and abs(case.flow.amplitude) > _HIGH_REYNOLDS))


def _held(case: Case, degree: int, vectors: float) -> float:
    """By a model of this degree, and by so many of its vectors."""
    count = unknowns_at(case, degree, gauged=True)
    return count * (_PER_UNKNOWN + _PER_VECTOR_ENTRY * vectors)


def study_bytes(
    case: Case, study: str, ranks: int = 1, estimate: bool = True, fast: bool = True
) -> float:
    """What "steady", "modes", "floquet", "onset" or "follow" needs on all its ranks together, with
    or without the `estimate` of its error. To be `fast`, it has full factors where iterations
    would be slow."""
    degree, found = resolved(case).degree, sizes(case, ranks)
    if study == "floquet":
        return found.run_bytes + _PER_VECTOR_ENTRY * _FLOQUET_VECTORS * found.unknowns
    fixed, richer = ranks * (PER_RANK + found.shared.held), estimate and case.mesh.estimate

    def solve(vectors: float) -> float:
        """The estimate has a model of its own, one degree higher."""
        return _held(case, degree + 1, vectors) if richer else _held(case, degree, vectors) - model

    model = _held(case, degree, 0)
    # What lasts until the end, and the most that one solve adds to that for a while.
    lasting = passing = 0.0
    if study in ("steady", "follow") or (study == "modes" and case.modes.about != "rest"):
        own = degree if case.solver.preset == "direct" else 2
        lasting = model + factor_bytes(case, own, modes=False)
        passing = solve(_NEWTON_VECTORS)
    plan = case.continuation
    if study in ("modes", "onset") or (study == "follow" and plan and plan.stability):
        doubled = study != "onset" and has_complex_shift(case)
        count = 2 if study == "onset" else case.modes.count + 2
        vectors = (_SOLVE_VECTORS + 3 * (4 * count + 12)) * (1 + doubled)
        factors = factor_bytes(case, factorised_degree(case, doubled), doubled)
        if fast and _iterates_slowly(case) and case.solver.factorised_degree is None:
            factors = factor_bytes(case, degree, doubled) / _SAFE
        lasting += model + factors
        passing = max(passing, solve(vectors))
    if study == "onset":
        coarse = onset_mesh(case, coarse=True)
        survey = factor_bytes(coarse, factorised_degree(coarse, survey=True))
        return fixed + max(lasting + passing, survey)
    return fixed + lasting + passing
