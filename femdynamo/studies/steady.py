"""Finding the steady or steadily drifting state that a case settles to."""

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from femdynamo.case import Case
from femdynamo.case.starts import check_start
from femdynamo.columns.elements import Array
from femdynamo.columns.grid import ColumnField, Grid
from femdynamo.diagnostics.energies import Energies, rotation_rates
from femdynamo.diagnostics.probe import point_values
from femdynamo.discretisation.model import Model
from femdynamo.errors import ComputationError
from femdynamo.files.results import Results
from femdynamo.files.series import read_series
from femdynamo.files.sources import read_source
from femdynamo.parallel import on_root, together, world
from femdynamo.solvers.fitting import steady_rate, transfer
from femdynamo.solvers.linear import NotConvergedError
from femdynamo.solvers.newton import Newton
from femdynamo.solvers.starting import initial_state, load_stored_flow
from femdynamo.studies.check import require_autonomous, require_feasible, sizes
from femdynamo.studies.interrupts import Interrupts
from femdynamo.studies.ladder import Settling, mesh_keys, rungs
from femdynamo.studies.march import March
from femdynamo.studies.outputs import Outputs
from femdynamo.studies.record import Place, Record

_ATTEMPTS = 6
_PATH_TOLERANCE = 3e-3  # of the time steps, which need only to head the right way
_RUNG_RESIDUAL = 2.0  # less than the next mesh starts from
_FINAL_RESIDUAL = 1e-4
_UNSTEPPED = {"time": 0.0, "steps": 0, "timers": {}}


class Solution(NamedTuple):
    """A state, with what the summary is to say of the way there."""

    grid: Grid
    fields: dict[str, ColumnField]
    notes: dict[str, Any]


class Settled(NamedTuple):
    newton: Newton
    solution: Solution


def steady(case: Case, out: Place | None = None, *, overwrite: bool = False) -> Results:
    """Step on a coarse mesh until the energies are calm, then solve on finer and finer ones."""
    with start(case, out, overwrite) as record:
        return finish(record, settle(record))


def start(
    case: Case, out: Place | None, overwrite: bool, study: str = "steady", **notes: Any
) -> Record:
    with together(world()):
        check_start(case)
    require_autonomous(case, study)
    require_feasible(case, steady=True)
    return Record.new(case, out, overwrite, study=study, **notes)


def settle(
    record: Record,
    model: Model | None = None,
    states: Sequence[Array] = (),
    times: Sequence[float] = (0.0,),
    notes: Mapping[str, Any] | None = None,
) -> Settled:
    """From the case's start, or from a checkpoint of the time steps."""
    ladder = rungs(record.case, record.comm.size)
    if model is None and (found := _from_a_neighbour(record, ladder[1:] or ladder)):
        return found
    with record.progress("Setting up"):
        model = model or Model(ladder[0])
        load_stored_flow(model)
        march = March(
            record, model, states or [initial_state(model)], times, notes, _PATH_TOLERANCE
        )
    settling = Settling(
        record.case, on_root(record.comm, read_series, record.folder / "series.csv")
    )
    limit = max(record.case.time.end, 4 * settling.scale)
    first, *finer = ladder[1:] or ladder
    with closing(march):
        for _ in range(_ATTEMPTS):
            stage = f"Stepping at R = {sizes(model.case).resolution:.0f} until calm"
            with record.progress(stage) as progress, Interrupts(record) as interrupts:
                if reason := march.until(limit, progress, interrupts, settling):
                    raise ComputationError(
                        f"stopped by {reason} at t = {march.stepper.time:.4g}, before a steady "
                        f"state was found; resume {record.folder} to carry on"
                    )
            stepped = {"time": march.stepper.time, "steps": march.steps, "timers": march.timers()}
            drift = np.nan_to_num(march.row.get("drift", 0.0))
            guess = Solution(
                model.domain.grid, model.columns(march.stepper.state), stepped | {"drift": drift}
            )
            try:
                newton, solution = refine(record, first, guess)
                if settling.is_near(Energies(newton.model)(newton.state)):
                    break
                problem = "Newton's method found a state far from the stepped one"
            except NotConvergedError as error:
                problem = str(error)
            progress.note(problem)
            if march.stepper.time >= limit:
                raise _unsettled(march, problem)
            settling.not_before = 1.4 * march.stepper.time
        else:
            raise _unsettled(march, problem)
    _save(record, newton, solution)
    if finer:
        del newton
        return climb(record, finer, solution)
    return Settled(newton, solution)


def stored_solution(path: str) -> Solution | None:
    """This rank's part of the steady state in a file or folder, if it holds one."""
    comm = world()
    source = read_source(Path(path), *((comm.rank, comm.size) if comm else (0, 1)))
    if source.grid is None or "solved" not in source.notes:
        return None
    return Solution(source.grid, source.fields, source.notes["solved"])


def _from_a_neighbour(record: Record, ladder: Sequence[Case]) -> Settled | None:
    """If the start is a steady state of a similar case, Newton's method may need no time steps."""
    case = record.case
    with together(world()):
        stored = stored_solution(case.initial.file) if case.initial.file else None
    needed = {"temperature": case.physics.has_heat, "composition": case.has_composition}
    needed |= {"velocity": case.physics.has_flow, "potential": case.physics.has_field}
    if stored is None or any(on and name not in stored.fields for name, on in needed.items()):
        return None
    try:
        newton, solution = refine(
            record, ladder[0], stored._replace(notes=stored.notes | _UNSTEPPED)
        )
    except NotConvergedError:
        return None
    energies = Energies(newton.model)
    after = energies(newton.state)
    before = energies(transfer(newton.model, stored.grid, stored.fields))
    if not all(0 < 0.65 * before[key] < after[key] < before[key] / 0.65 for key in after):
        return None
    _save(record, newton, solution)
    return climb(record, ladder[1:], solution) if ladder[1:] else Settled(newton, solution)


def climb(record: Record, ladder: Sequence[Case], solution: Solution) -> Settled:
    """From a steady state on a coarser mesh."""
    for rung in ladder:
        newton, solution = refine(record, rung, solution)
        _save(record, newton, solution)
    return Settled(newton, solution)


def _unsettled(march: March, problem: str) -> ComputationError:
    return ComputationError(
        f"no steady state by t = {march.stepper.time:.3g} ({problem}); the case may be periodic "
        f"or chaotic: see {march.record.folder / 'series.csv'}, and use run"
    )


def refine(record: Record, rung: Case, guess: Solution) -> Settled:
    tolerance = _FINAL_RESIDUAL if mesh_keys(rung) == mesh_keys(record.case) else _RUNG_RESIDUAL
    with record.progress(f"Newton at R = {sizes(rung).resolution:.0f}") as progress:
        model = Model(rung, gauged=True)
        load_stored_flow(model)
        newton = Newton(
            model, transfer(model, guess.grid, guess.fields), guess.notes["drift"] or 0.0
        )
        digits: list[float] = []

        def report(step: int, residual: float) -> None:
            digits.append(math.log10(max(residual / tolerance, 1.001)))
            progress.update(1 - digits[-1] / max(digits), f"step {step}, residual {residual:.1e}")

        newton.solve(tolerance, report)
    solved = {
        "drift": newton.drift,
        "newton_steps": newton.steps,
        "newton_iterations": newton.iterations,
    }
    return Settled(
        newton, Solution(model.domain.grid, model.columns(newton.state), guess.notes | solved)
    )


def _save(record: Record, newton: Newton, solution: Solution) -> None:
    record.checkpoint(newton.model, [newton.state], [solution.notes["time"]], solved=solution.notes)


def describe(found: Settled) -> dict[str, Any]:
    """What the summary says of the state."""
    newton, solution = found
    values = {k: v for k, v in solution.notes.items() if v is not None and k != "timers"}
    values |= Energies(newton.model)(newton.state) | point_values(newton.model, solution.fields)
    return values | rotation_rates(newton.model, newton.state)


def finish(record: Record, found: Settled) -> Results:
    newton, time = found.newton, found.solution.notes["time"]
    with closing(Outputs(record, newton.model)) as outputs:
        outputs.discard_after(-1.0, -1)
        outputs(time, newton.state, partial(steady_rate, newton.balance), 0)
        outputs.sum_up(time, newton.state)
    return record.finish(newton.model, describe(found), found.solution.notes["timers"])
