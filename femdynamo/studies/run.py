"""Stepping a case in time."""

from collections.abc import Callable
from contextlib import closing, suppress

from femdynamo.case import Case
from femdynamo.files.results import Results
from femdynamo.simulation.adaptation import Adaptation, Move
from femdynamo.simulation.check import require_feasible, require_inputs
from femdynamo.simulation.interrupts import Interrupts, StoppedError
from femdynamo.simulation.loop import TimeLoop
from femdynamo.simulation.observers import ProgressReport
from femdynamo.simulation.recorder import Recorder
from femdynamo.simulation.simulation import simulation_of
from femdynamo.simulation.study_state import Study
from femdynamo.simulation.writer import Place, ResultsWriter


def run(case: Case, out: Place | None = None, *, overwrite: bool = False) -> Results:
    """Step a case from its start to `time.end`.

    Args:
        case: What to solve.
        out: The results folder; by default, a new one under results/.
        overwrite: Whether to replace the results that `out` already holds.
    """
    with start(case, out, overwrite) as writer:
        return run_from_start(writer)


def start(
    case: Case, out: Place | None, overwrite: bool, benchmark: str | None = None
) -> ResultsWriter:
    require_inputs(case, "run")
    require_feasible(case)
    return ResultsWriter.new(case, out, overwrite, Study("run", benchmark))


def run_from_start(writer: ResultsWriter) -> Results:
    return run_to_the_end(
        writer, lambda: Recorder.of_a_new_run(writer, TimeLoop.at_start(writer.case))
    )


def run_to_the_end(writer: ResultsWriter, set_up: Callable[[], Recorder]) -> Results:
    """A signal that comes during `set_up` stops the run before its first step."""
    with Interrupts(writer) as interrupts:
        with writer.progress("Setting up"):
            recorder = set_up()
        initialisation = recorder.initialisation
        with writer.progress("Stepping") as progress:
            while True:
                recorder.initialisation = initialisation
                recorder.watchers += [interrupts, ProgressReport(progress, writer.case.time.end)]
                with closing(recorder):
                    if (move := _step_on_one_mesh(recorder)) is None:
                        return recorder.finish()
                del recorder  # so that two models are never in memory together
                recorder = move.arrive(writer)
                interrupts.overlook_edits()


def _step_on_one_mesh(recorder: Recorder) -> Move | None:
    """Until the end or a stop, or else until the run should move to another mesh."""
    simulation, case = simulation_of(recorder), recorder.writer.case
    adaptation = Adaptation(recorder) if case.mesh.adapt else None
    with suppress(StoppedError):
        while simulation.time < case.time.end:
            if adaptation and (move := adaptation.wanted()):
                return move
            simulation.advance(until=adaptation.is_due if adaptation else None)
    return None
