"""What in a case varies in time, and with which period."""

import math
from fractions import Fraction
from typing import Any

from femdynamo.case.functions.evaluate import depends_on_time, frequencies
from femdynamo.case.functions.scalars import scalar_cases
from femdynamo.case.schema.case import Case

_MOST_CYCLES = 12  # of the slowest oscillation, in a period that all have in common


def varying_motion(case: Case, side: str) -> dict[str, Any]:
    """Those keys of a wall's motion that vary in time, with their values."""
    wall, keys = case.wall(side), ("velocity", "rotation", "radial_velocity")
    specs = {key: getattr(wall, key) for key in keys if case.physics.has_flow}
    return {
        f"{side}.{key}": spec
        for key, spec in specs.items()
        if depends_on_time(spec) or (key == "rotation" and callable(spec))
    }


def varying(case: Case) -> dict[str, list[float]]:
    """Each key that varies in time, with its angular frequencies. A function has none."""
    physics = case.physics
    specs: dict[str, Any] = {"physics.force": physics.force}
    specs["physics.imposed_field"] = physics.imposed_field
    for scalar in scalar_cases(case).values():
        specs |= dict(scalar.walls[side == "outer"] for side in case.sides)
    specs = {key: spec for key, spec in specs.items() if depends_on_time(spec)}
    for side in case.sides:
        specs |= varying_motion(case, side)
    found = {key: frequencies(spec) for key, spec in specs.items()}
    spin = physics.rotation / physics.ekman
    if case.precession and spin:
        found["precession"] = [spin]
    if case.libration and spin:
        found["libration"] = [spin * case.libration.frequency]
    return found


def common_period(case: Case) -> float | None:
    """After which all that varies repeats. None for a function, or for unrelated frequencies."""
    rates = list(varying(case).values())
    if not rates or not all(rates):
        return None
    slowest, *others = sorted(abs(rate) for each in rates for rate in each)
    cycles = 1
    for ratio in (rate / slowest for rate in others):
        fraction = Fraction(ratio).limit_denominator(_MOST_CYCLES)
        cycles = math.lcm(cycles, fraction.denominator)
        if cycles > _MOST_CYCLES or not math.isclose(fraction, ratio, rel_tol=1e-6):
            return None
    return 2 * math.pi * cycles / slowest


def central_difference(case: Case, time: float) -> list[tuple[float, float]]:
    """Pairs of a weight and a time, for the rate of change of anything that steps resolve."""
    half = 1e-5 * min(case.physics.ekman, case.time.end, 10 * (case.time.step or math.inf))
    half = max(half, 1e-10 * abs(time))
    before, after = time - half, time + half
    return [(-1 / (after - before), before), (1 / (after - before), after)]
