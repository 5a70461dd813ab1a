"""The ways in which each key of `sensitivity.to` can change."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from femdynamo.case import Case, Harmonic, override
from femdynamo.case.functions.evaluate import pattern
from femdynamo.case.io.overrides import with_value
from femdynamo.case.rules.checks import check_case
from femdynamo.case.rules.shapes import is_axisymmetric
from femdynamo.case.schema.keys import is_shape, look_up, steps_of
from femdynamo.case.schema.patterns import terms
from femdynamo.errors import InputError

FLOW = "flow.velocity"
_PATTERNS = ("topography", "temperature", "heat_flux", "composition", "composition_flux")
_NUMERICAL = ("mesh", "time", "initial", "output", "solver", "modes", "onset", "continuation")


class Direction(NamedTuple):
    """`moved` gives a case with one number raised by a step, for which `scale` is large.

    The derivative is `share` times the slope. That is 0 for a change that breaks a symmetry, which
    has no effect to first order.
    """

    moved: Callable[[Case, float], Case]
    scale: float = 1.0
    share: float = 1.0


class Symmetry(NamedTuple):
    """That of the solution. An `order` of 0 stands for one that turns past every longitude."""

    order: int
    mirrored: bool

    def allows(self, degree: int, order: int) -> bool:
        repeats = order % self.order == 0 if self.order else order == 0
        return repeats and not (self.mirrored and (degree - order) % 2)


def is_pattern(key: str) -> bool:
    """Whether it is a pattern on a wall."""
    match steps_of(key):
        case ["inner" | "outer", name]:
            return name in _PATTERNS
        case ["fields", _, "inner" | "outer" | "inner_flux" | "outer_flux"]:
            return True
    return False


def _raised(keys: tuple[str, ...], case: Case, step: float) -> Case:
    """All at once, since they may be valid only together."""
    head = keys[0].partition("[")[0]
    if len(keys) == 1:
        return with_value(case, keys[0], look_up(case, keys[0]) + step)
    values = [v + step * (f"{head}[{i}]" in keys) for i, v in enumerate(look_up(case, head))]
    return override(case, {head: tuple(values)})


def _keeps(symmetry: Symmetry, case: Case, key: str) -> bool:
    try:
        changed = _raised((key,), case, 1e-3)
        check_case(changed)
    except InputError as error:
        return "breaks geometry" not in str(error)
    return bool(symmetry.order) or is_axisymmetric(changed)


def _of_number(case: Case, key: str, symmetry: Symmetry, is_entry: bool) -> Direction:
    head, owner = key.partition("[")[0], look_up(case, key.removesuffix(".amplitude"))
    if isinstance(owner, Harmonic):
        return Direction(partial(_raised, (key,)), share=symmetry.allows(owner.l, owner.m))
    if head.endswith(".axes") and key[-2] in "01" and symmetry.order not in (1, 2):
        return Direction(partial(_raised, (f"{head}[0]", f"{head}[1]")), share=0.5)
    size = abs(look_up(case, key))
    scale = max(size, 1.0) if is_entry or is_pattern(key) or not size else size
    is_vector = key.endswith("]") and not is_pattern(head)
    return Direction(partial(_raised, (key,)), scale, not is_vector or _keeps(symmetry, case, key))


def directions(case: Case, key: str, symmetry: Symmetry) -> Direction | list[Direction] | None:
    """Shaped like the key's value, with an amplitude for each harmonic; None for a function."""
    value = look_up(case, key)
    if key == FLOW or callable(value):
        return None

    def one(entry: str, term: Any) -> Direction:
        entry += ".amplitude" * isinstance(term, Harmonic)
        return _of_number(case, entry, symmetry, entry != key)

    if isinstance(value, tuple):
        return [one(f"{key}[{i}]", term) for i, term in enumerate(value)]
    return one(key, value)


def _with_harmonic(key: str, term: Harmonic, case: Case, step: float) -> Case:
    spec, added = look_up(case, key), term.model_copy(update={"amplitude": step})
    if callable(spec):
        return override(case, {key: lambda x: pattern(spec, x, key) + pattern(added, x, key)})
    return override(case, {key: (*terms(spec), added)})


def map_directions(key: str, highest: int, symmetry: Symmetry) -> dict[Harmonic, Direction]:
    """For each harmonic up to that degree, in cos mφ and in sin mφ, that the symmetry allows."""
    harmonics = [
        Harmonic(l=degree, m=order, amplitude=1, phase=phase)
        for degree in range(highest + 1)
        for order in range(degree + 1)
        for phase in (0.0, math.pi / 2)[: 1 + (order > 0)]
        if symmetry.allows(degree, order)
    ]
    return {term: Direction(partial(_with_harmonic, key, term)) for term in harmonics}


def check_key(case: Case, key: str) -> None:
    """Raise InputError unless the case has derivatives with respect to it."""
    assert case.sensitivity
    value, section = look_up(case, key), steps_of(key)[0]
    fault = None
    if key == FLOW:
        fault = None if case.flow else "needs a [flow]"
    elif section in _NUMERICAL:
        fault = "is no part of the physical problem"
    elif section == "inner" and "inner" not in case.sides:
        fault = "is of the inner wall, which a ball lacks"
    elif is_shape(key) and case.geometry.shape == "file":
        fault = "does not move the walls of a mesh file"
    elif is_shape(key) and case.flow and (case.flow.results or case.flow.test_fields):
        fault = "would move the walls of a flow that is stored"
    elif callable(value) and is_pattern(key):
        missing = case.sensitivity.map_degree is None
        fault = "is a function, so give sensitivity.map_degree" if missing else None
    elif not all(isinstance(t, float | Harmonic) for t in terms(value)):
        fault = "holds no real number, list of them or wall's pattern in this case"
    if fault:
        raise InputError(f"sensitivity.to: {key!r} {fault}")
