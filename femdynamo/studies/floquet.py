"""The stability of a flow that periodic forcing drives."""

import math
from typing import Any

from femdynamo.case import Case, override
from femdynamo.case.functions.timing import common_period, varying
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.model.model import Model
from femdynamo.model.starts import initial_state, load_stored_flow
from femdynamo.model.terms import check_terms
from femdynamo.printing import warn
from femdynamo.simulation.writer import ResultsWriter
from femdynamo.solvers.eigen.eigensolver import Mode
from femdynamo.solvers.eigen.floquet import PeriodMap, floquet_modes

_SOLVER_TOLERANCE = 1e-5
_REPEATS, _NEARLY_REPEATS = 1e-4, 1e-2  # the base state's relative change in one period


def floquet_period(case: Case) -> float | None:
    """None if nothing varies in time. It refuses the keys of [modes] that would be ignored."""
    wanted, keys = case.modes, [*varying(case), *["terms"] * (not check_terms(case).autonomous)]
    if not keys and wanted.period is None:
        return None
    period = wanted.period or (None if "terms" in keys else common_period(case))
    if period is None:
        raise InputError(f"modes.period: must be given, since that of {', '.join(keys)} is unknown")
    own = None if "terms" in keys else common_period(case)
    if own and not math.isclose(period / own, round(period / own), rel_tol=1e-4):
        raise InputError(f"modes.period: must be a multiple of the forcing's, which is {own:.8g}")
    for key in ("about", "target", "order", "parity"):
        if getattr(wanted, key) != type(wanted).model_fields[key].default:
            raise InputError(
                f"modes.{key}: cannot go with a period; Floquet modes are the fastest growing "
                "ones of the state that the start settles to"
            )
    return period


def _settle(writer: ResultsWriter, period_map: PeriodMap, state: Array) -> tuple[Array, float]:
    """The state at the start of the last period, and its relative change during that."""
    periods = max(math.floor(writer.case.time.end / period_map.period + 1e-6), 1)
    with writer.progress("Stepping until the state repeats") as progress:
        for number in range(1, periods + 1):
            later = period_map(state, adapt=True)
            change = period_map.norm(later - state) / max(period_map.norm(later), 1.0)
            progress.update(None, f"period {number}, change {change:.1e}")
            if change < _REPEATS or number == periods:
                break
            state = later
    if change > _NEARLY_REPEATS:
        warn(
            f"time.end: the base state still changes by {change:.1%} in period {number}, so the "
            "growth rates are those of a transient"
        )
    return state, change


def find_floquet_modes(
    writer: ResultsWriter, period: float
) -> tuple[Model, Array, list[Mode], dict[str, Any]]:
    """The model, the base state at t = 0, its modes, and what the summary says of that state."""
    case = writer.case
    tight = {f"{name}_ksp_rtol": _SOLVER_TOLERANCE for name in (*case.equations, "current")}
    with writer.progress("Setting up"):
        model = Model(override(case, {"solver.options": tight | dict(case.solver.options)}))
        load_stored_flow(model)
        start = initial_state(model)
        period_map = PeriodMap(model, start, period)
    base, change = _settle(writer, period_map, start)
    with writer.progress("Finding Floquet modes") as progress:
        found = floquet_modes(
            period_map,
            base,
            case.modes.count,
            lambda periods, worst: progress.update(None, f"period {periods}, residual {worst:.1e}"),
        )
    if len(found) < case.modes.count:
        warn(f"modes.count: only the fastest {len(found)} of the Floquet modes converged")
    model.set_time(0.0)
    return model, base, found, {"period": period, "steps": period_map.steps, "change": change}
