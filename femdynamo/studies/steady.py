"""Finding the steady or steadily drifting state that a case settles to."""

import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from femdynamo.case import Case
from femdynamo.case.rules.starts import check_start
from femdynamo.diagnostics.energies import Energies, rotation_rates
from femdynamo.diagnostics.probe import point_values
from femdynamo.errors import ComputationError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import ColumnField, Grid
from femdynamo.files.results import Results
from femdynamo.files.series import read_series
from femdynamo.files.sources import read_source
from femdynamo.meshes.resolution import mesh_keys
from femdynamo.model.fitting import transfer
from femdynamo.model.model import Model
from femdynamo.model.starts import initial_state, load_stored_flow
from femdynamo.parallel import on_root, together, world
from femdynamo.simulation.check import require_autonomous, require_feasible
from femdynamo.simulation.interrupts import Interrupts
from femdynamo.simulation.loop import TimeLoop
from femdynamo.simulation.outputs import Outputs
from femdynamo.simulation.sizes import sizes
from femdynamo.simulation.writer import Place, ResultsWriter
from femdynamo.solvers.linear.krylov import NotConvergedError
from femdynamo.solvers.steady.newton import Newton
from femdynamo.studies.mesh_sequence import Settling, mesh_sequence

_ATTEMPTS = 6
_PATH_TOLERANCE = 3e-3  # of the time steps, which need only to head the right way
_COARSE_RESIDUAL = 2.0  # less than the next mesh starts from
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
    with start(case, out, overwrite) as writer:
        return finish(writer, settle(writer))


def start(
    case: Case, out: Place | None, overwrite: bool, study: str = "steady", **notes: Any
) -> ResultsWriter:
    with together(world()):
        check_start(case)
    require_autonomous(case, study)
    require_feasible(case, steady=True)
    return ResultsWriter.new(case, out, overwrite, study=study, **notes)


def settle(
    writer: ResultsWriter,
    model: Model | None = None,
    states: Sequence[Array] = (),
    times: Sequence[float] = (0.0,),
    notes: Mapping[str, Any] | None = None,
) -> Settled:
    """From the case's start, or from a checkpoint of the time steps."""
    sequence = mesh_sequence(writer.case, writer.comm.size)
    if model is None and (found := _from_a_neighbour(writer, sequence[1:] or sequence)):
        return found
    with writer.progress("Setting up"):
        model = model or Model(sequence[0])
        load_stored_flow(model)
        loop = TimeLoop(
            writer, model, states or [initial_state(model)], times, notes, _PATH_TOLERANCE
        )
    settling = Settling(
        writer.case, on_root(writer.comm, read_series, writer.folder / "series.csv")
    )
    limit = max(writer.case.time.end, 4 * settling.scale)
    first, *finer = sequence[1:] or sequence
    with closing(loop):
        for _ in range(_ATTEMPTS):
            stage = f"Stepping at R = {sizes(model.case).resolution:.0f} until calm"
            with writer.progress(stage) as progress, Interrupts(writer) as interrupts:
                if reason := loop.until(limit, progress, interrupts, settling):
                    raise ComputationError(
                        f"stopped by {reason} at t = {loop.stepper.time:.4g}, before a steady "
                        f"state was found; resume {writer.folder} to carry on"
                    )
            stepped = {"time": loop.stepper.time, "steps": loop.steps, "timers": loop.timers()}
            drift = np.nan_to_num(loop.row.get("drift", 0.0))
            guess = Solution(
                model.domain.grid, model.columns(loop.stepper.state), stepped | {"drift": drift}
            )
            try:
                newton, solution = refine(writer, first, guess)
                if settling.is_near(Energies(newton.model)(newton.state)):
                    break
                problem = "Newton's method found a state far from the stepped one"
            except NotConvergedError as error:
                problem = str(error)
            progress.note(problem)
            if loop.stepper.time >= limit:
                raise _unsettled(loop, problem)
            settling.not_before = 1.4 * loop.stepper.time
        else:
            raise _unsettled(loop, problem)
    _save(writer, newton, solution)
    if finer:
        del newton
        return climb(writer, finer, solution)
    return Settled(newton, solution)


def stored_solution(path: str) -> Solution | None:
    """This rank's part of the steady state in a file or folder, if it holds one."""
    comm = world()
    source = read_source(Path(path), *((comm.rank, comm.size) if comm else (0, 1)))
    if source.grid is None or "solved" not in source.notes:
        return None
    return Solution(source.grid, source.fields, source.notes["solved"])


def _from_a_neighbour(writer: ResultsWriter, sequence: Sequence[Case]) -> Settled | None:
    """If the start is a steady state of a similar case, Newton's method may need no time steps."""
    case = writer.case
    with together(world()):
        stored = stored_solution(case.initial.file) if case.initial.file else None
    needed = {"temperature": case.physics.has_heat, "composition": case.has_composition}
    needed |= {"velocity": case.physics.has_flow, "potential": case.physics.has_field}
    if stored is None or any(on and name not in stored.fields for name, on in needed.items()):
        return None
    try:
        newton, solution = refine(
            writer, sequence[0], stored._replace(notes=stored.notes | _UNSTEPPED)
        )
    except NotConvergedError:
        return None
    energies = Energies(newton.model)
    after = energies(newton.state)
    before = energies(transfer(newton.model, stored.grid, stored.fields))
    if not all(0 < 0.65 * before[key] < after[key] < before[key] / 0.65 for key in after):
        return None
    _save(writer, newton, solution)
    return climb(writer, sequence[1:], solution) if sequence[1:] else Settled(newton, solution)


def climb(writer: ResultsWriter, sequence: Sequence[Case], solution: Solution) -> Settled:
    """From a steady state on a coarser mesh."""
    for level in sequence:
        newton, solution = refine(writer, level, solution)
        _save(writer, newton, solution)
    return Settled(newton, solution)


def _unsettled(loop: TimeLoop, problem: str) -> ComputationError:
    return ComputationError(
        f"no steady state by t = {loop.stepper.time:.3g} ({problem}); the case may be periodic "
        f"or chaotic: see {loop.writer.folder / 'series.csv'}, and use run"
    )


def refine(writer: ResultsWriter, level: Case, guess: Solution) -> Settled:
    tolerance = _FINAL_RESIDUAL if mesh_keys(level) == mesh_keys(writer.case) else _COARSE_RESIDUAL
    with writer.progress(f"Newton at R = {sizes(level).resolution:.0f}") as progress:
        model = Model(level, gauged=True)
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


def _save(writer: ResultsWriter, newton: Newton, solution: Solution) -> None:
    writer.checkpoint(newton.model, [newton.state], [solution.notes["time"]], solved=solution.notes)


def describe(found: Settled) -> dict[str, Any]:
    """What the summary says of the state."""
    newton, solution = found
    values = {k: v for k, v in solution.notes.items() if v is not None and k != "timers"}
    values |= Energies(newton.model)(newton.state) | point_values(newton.model, solution.fields)
    return values | rotation_rates(newton.model, newton.state)


def finish(writer: ResultsWriter, found: Settled) -> Results:
    newton, time = found.newton, found.solution.notes["time"]
    with closing(Outputs(writer, newton.model)) as outputs:
        outputs.discard_after(-1.0, -1)
        outputs(time, newton.state, newton.system.rate, 0)
        outputs.sum_up(time, newton.state)
    return writer.finish(newton.model, describe(found), found.solution.notes["timers"])
