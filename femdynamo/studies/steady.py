"""Finding the steady or steadily drifting state that a case settles to."""

import math
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from femdynamo.case import Case
from femdynamo.diagnostics.energies import Energies
from femdynamo.errors import ComputationError
from femdynamo.estimates import results as estimates
from femdynamo.fem.columns.grid import ColumnField, Grid
from femdynamo.files.origins import MeshSource
from femdynamo.files.results import Results
from femdynamo.files.series import read_series
from femdynamo.files.sources import open_source
from femdynamo.meshes.resolution import mesh_keys
from femdynamo.model.fields import field_table
from femdynamo.model.fitting import transfer
from femdynamo.model.model import Model
from femdynamo.model.starts import load_stored_flow
from femdynamo.parallel import on_root, world
from femdynamo.printing import warn
from femdynamo.sensitivity import derivatives
from femdynamo.simulation.check import require_feasible, require_inputs
from femdynamo.simulation.interrupts import Interrupts, StoppedError
from femdynamo.simulation.loop import TimeLoop
from femdynamo.simulation.observers import ProgressReport, ResolutionWarning
from femdynamo.simulation.outputs import Outputs
from femdynamo.simulation.recorder import Recorder
from femdynamo.simulation.simulation import simulation_of
from femdynamo.simulation.sizes import sizes
from femdynamo.simulation.study_state import Solved, Study, solved_in
from femdynamo.simulation.writer import Place, ResultsWriter, release_memory
from femdynamo.solvers.linear.krylov import NotConvergedError
from femdynamo.solvers.steady.newton import Newton
from femdynamo.studies.accuracy import WARN_ABOVE, Accuracy
from femdynamo.studies.autonomy import require_steady_forcing
from femdynamo.studies.mesh_sequence import Settling, mesh_sequence

_ATTEMPTS = 6
_PATH_TOLERANCE = 3e-3  # of the time steps, which need only to head the right way
_COARSE_RESIDUAL = 2.0  # less than the next mesh starts from
_FINAL_RESIDUAL = 1e-4
_NO_FIELD = 1e-6
_NEAR = 0.65  # a neighbour's energies may change by this factor, or Newton's method has strayed


class Solution(NamedTuple):
    """A state on some mesh, with what the summary is to say of the way there."""

    grid: Grid
    fields: dict[str, ColumnField]
    solved: Solved


class Settled(NamedTuple):
    """A steady state, and the solver that found it, whose model and Jacobian other studies use."""

    newton: Newton
    solution: Solution


def steady(case: Case, out: Place | None = None, *, overwrite: bool = False) -> Results:
    """Find the steady or steadily drifting state that a case settles to.

    It steps on a coarse mesh until the energies are calm, and then applies Newton's method on finer
    and finer meshes.

    Args:
        case: What to solve.
        out: The results folder; by default, a new one under results/.
        overwrite: Whether to replace the results that `out` already holds.
    """
    with start(case, out, overwrite, Study("steady")) as writer:
        return finish(writer, settle(writer))


def start(case: Case, out: Place | None, overwrite: bool, study: Study) -> ResultsWriter:
    """Check a case for any study that begins by finding its steady state, and take the folder."""
    require_inputs(case, study.study)
    require_steady_forcing(case, study.study)
    if study.study != "follow":
        derivatives.require_differentiable(case, study.study)
    require_feasible(case, study.study)
    return ResultsWriter.new(case, out, overwrite, study)


def settle(writer: ResultsWriter, resumed: Callable[[float], Recorder] | None = None) -> Settled:
    """From the case's start, or from the time steps that `resumed` sets up for a tolerance."""
    sequence = mesh_sequence(writer.case, writer.comm.size)
    first, *finer = levels = sequence[1:] or sequence
    if resumed is None and (found := _from_a_neighbour(writer, levels)):
        return found
    with writer.progress("Setting up"):
        if resumed:
            recorder = resumed(_PATH_TOLERANCE)
        else:
            recorder = Recorder(writer, TimeLoop.at_start(sequence[0], _PATH_TOLERANCE), None)
    with closing(recorder):
        newton, solution = _step_and_solve(recorder, first)
    _save(writer, newton, solution)
    if finer:
        del newton, recorder
        return climb(writer, finer, solution)
    return Settled(newton, solution)


def _step_and_solve(recorder: Recorder, level: Case) -> Settled:
    """Try Newton's method after each calm stretch, until it finds where the steps were heading."""
    writer, loop, model = recorder.writer, recorder.loop, recorder.loop.model
    recorder.begin()
    series = on_root(writer.comm, read_series, writer.folder / "series.csv")
    settling, simulation = Settling(writer.case, series), simulation_of(recorder)
    limit = max(writer.case.time.end, 4 * settling.scale, loop.time)
    stage = f"Stepping at R = {sizes(model.case).resolution:.0f} until calm"
    for _ in range(_ATTEMPTS):
        with writer.progress(stage) as progress, Interrupts(writer) as interrupts:
            recorder.watchers = [interrupts, ProgressReport(progress)]
            try:
                simulation.advance(limit, until=lambda: loop.row_is_due and settling(loop.row()))
            except StoppedError as stop:
                raise ComputationError(
                    f"stopped by {stop.reason} at t = {loop.time:.4g}, before a steady "
                    f"state was found; resume {writer.folder} to carry on"
                ) from None
            recorder.conclude()
        drift = float(np.nan_to_num(loop.row().get("drift", 0.0)))
        stepped = Solved(loop.time, loop.steps, recorder.timers(), drift)
        try:
            found = refine(
                writer, level, Solution(model.domain.grid, model.columns(loop.state), stepped)
            )
            if settling.is_near(Energies(found.newton.model)(found.newton.state)):
                return found
            problem = "Newton's method found a state far from the stepped one"
        except NotConvergedError as error:
            problem = str(error)
        progress.note(problem)
        if loop.time >= limit:
            break
        settling.not_before = 1.4 * loop.time
    raise ComputationError(
        f"no steady state by t = {loop.time:.3g} ({problem}); the case may be periodic "
        f"or chaotic: see {writer.folder / 'series.csv'}, and use run"
    )


def stored_solution(case: Case, key: str) -> Solution | None:
    """This rank's part of the steady state in the file or folder that a key names, if it is one."""
    source = open_source(case, key, world())
    if isinstance(source, MeshSource) and (solved := solved_in(source.notes)):
        return Solution(source.grid, source.fields, solved)
    return None


def _from_a_neighbour(writer: ResultsWriter, sequence: Sequence[Case]) -> Settled | None:
    """If the start is a steady state of a similar case, Newton's method may need no time steps."""
    case = writer.case
    is_as_stored = case.initial.file and not case.initial.scale and not case.initial.add
    stored = stored_solution(case, "initial.file") if is_as_stored else None
    needed = {name for name, entry in field_table(case).items() if entry.role == "evolving"}
    if stored is None or needed - stored.fields.keys():
        return None
    try:
        unstepped = stored._replace(solved=Solved(drift=stored.solved.drift))
        newton, solution = refine(writer, sequence[0], unstepped)
    except NotConvergedError:
        return None
    energies = Energies(newton.model)
    after = energies(newton.state)
    before = energies(transfer(newton.model, stored.grid, stored.fields))
    if not all(0 < _NEAR * before[key] < after[key] < before[key] / _NEAR for key in after):
        return None
    _save(writer, newton, solution)
    return climb(writer, sequence[1:], solution) if sequence[1:] else Settled(newton, solution)


def climb(writer: ResultsWriter, sequence: Sequence[Case], solution: Solution) -> Settled:
    """Solve on each of these meshes in turn, starting from a steady state on a coarser one."""
    for level in sequence:
        newton, solution = refine(writer, level, solution)
        _save(writer, newton, solution)
    return Settled(newton, solution)


def refine(writer: ResultsWriter, level: Case, guess: Solution) -> Settled:
    """Newton's method on one mesh: roughly, unless it is the case's own."""
    tolerance = _FINAL_RESIDUAL if mesh_keys(level) == mesh_keys(writer.case) else _COARSE_RESIDUAL
    with writer.progress(f"Newton at R = {sizes(level).resolution:.0f}") as progress:
        model = Model(level, gauged=True)
        load_stored_flow(model)
        newton = Newton(model, transfer(model, guess.grid, guess.fields), guess.solved.drift or 0.0)
        digits: list[float] = []

        def report(step: int, residual: float) -> None:
            digits.append(math.log10(max(residual / tolerance, 1.001)))
            progress.update(1 - digits[-1] / max(digits), f"step {step}, residual {residual:.1e}")

        newton.solve(tolerance, report)
    solved = replace(
        guess.solved,
        drift=newton.drift,
        newton_steps=newton.steps,
        newton_iterations=newton.iterations,
    )
    return Settled(newton, Solution(model.domain.grid, model.columns(newton.state), solved))


def _save(writer: ResultsWriter, newton: Newton, solution: Solution) -> None:
    writer.checkpoint(newton.model, [newton.state], [solution.solved.time], solution.solved)


def describe(found: Settled) -> dict[str, Any]:
    """What the summary says of the state."""
    newton, solution = found
    values = {k: v for k, v in asdict(solution.solved).items() if v is not None and k != "timers"}
    return values | estimates.steady_values(newton)


def _accurate(writer: ResultsWriter, found: Settled, accuracy: Accuracy) -> dict[str, Any] | None:
    """The state's values, or None if the folder's case has become finer."""
    values = describe(found)
    accuracy.estimate(
        lambda: estimates.of_steady_state(found.newton, values).errors(writer.case, values)
    )
    release_memory()
    return None if accuracy.finer() else values


def finish(writer: ResultsWriter, found: Settled) -> Results:
    """Refine the steady state as `mesh.tolerance` asks, and write its diagnostics and summary."""
    accuracy = Accuracy(writer)
    while (values := _accurate(writer, found, accuracy)) is None:
        solution = found.solution
        del found
        release_memory()
        found = climb(writer, [writer.case], solution)
    newton, time = found.newton, found.solution.solved.time
    with closing(Outputs(writer, newton.model)) as outputs:
        outputs.discard_after(-1.0, -1)
        outputs.write(time, newton.state, newton.system.rate, 0, everything=True)
        outputs.sum_up()
    if accuracy.errors is None:
        ResolutionWarning(newton.model)(time, newton.state)
    elif accuracy.errors.relative > WARN_ABOVE and values.get("magnetic_energy", 1) < _NO_FIELD:
        warn("there is no magnetic field, but a dynamo may die on so coarse a mesh")
    values = derivatives.of_steady_state(writer, newton) | values | accuracy.for_summary()
    return writer.finish(newton.model, values, found.solution.solved.timers)
