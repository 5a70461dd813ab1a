"""A published case beside its reference values."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from femdynamo.benchmarks import published
from femdynamo.benchmarks.files import draw, write_report
from femdynamo.benchmarks.reference import HEADING, Reference, comparison
from femdynamo.case import override
from femdynamo.diagnostics.benchmarks import EXTRAS
from femdynamo.errors import ComputationError
from femdynamo.files.checkpoint import checkpoints_in, read_checkpoint
from femdynamo.files.results import Results, load_results, write_summary
from femdynamo.model.model import Model
from femdynamo.parallel import on_root, together
from femdynamo.simulation.study_state import Study
from femdynamo.simulation.writer import Place, ResultsWriter
from femdynamo.studies import run, steady
from femdynamo.studies.unfolding import DURATION, require_unfoldable, run_unfolded, whole_shell


def benchmark(
    name: str,
    out: Place | None = None,
    *,
    settings: Iterable[str] | Mapping[str, Any] = (),
    symmetry: bool = True,
    overwrite: bool = False,
) -> Results:
    """Compute a published case from its published start, and print it beside its reference.

    Raises ComputationError if a value misses its tolerance.

    Args:
        name: The case, such as "insulating"; docs/benchmarks.md lists them.
        out: The results folder; by default, a new one under results/.
        settings: Changes to the case, as `override` takes them.
        symmetry: With False, the values come from the whole shell: for a steady case, from a
            further run of length `time.end`, which starts from the sector's state, disturbed.
        overwrite: Whether to replace the results that `out` already holds.
    """
    _, case, _, study = published(name)
    if study == "run":
        case = override(case if symmetry else whole_shell(case), settings)
        with run.start(case, out, overwrite, benchmark=name) as writer:
            return conclude(writer, run.run_from_start(writer))
    case = override(override(case, {"time.end": DURATION}), settings)
    if not symmetry:
        require_unfoldable(case)
    plan = Study("steady", name, unfold=None if symmetry else case.time.end)
    with steady.start(case, out, overwrite, plan) as writer:
        return conclude(writer, steady.finish(writer, steady.settle(writer)))


def conclude(writer: ResultsWriter, results: Results) -> Results:
    """After the study itself: any run on the whole shell, the comparison, report and picture."""
    if writer.study.unfold:
        results = run_unfolded(writer)
    if "stopped" in results.summary:
        raise ComputationError(
            f"stopped by {results.summary['stopped']}; resume {writer.folder} to carry on"
        )
    name = writer.study.benchmark
    assert name
    title, _, references, study = published(name)
    values = _from_series(results, references) | _extras(writer, references)
    if study != writer.study.study and "drift" in results.series:
        values["drift"] = _late_mean(results, "drift")
    on_root(writer.comm, write_summary, writer.folder, results.summary | values)
    results = on_root(writer.comm, load_results, writer.folder)
    summary = results.summary
    if study == "steady":
        on_root(writer.comm, write_report, writer, results)
    draw(writer, results, title)
    if writer.comm.rank == 0:
        shown = comparison(references, summary) or [
            f"{key:<28}{summary[key]:>12.6g}"
            for key in ("time", "kinetic_energy", "magnetic_energy")
        ]
        cost = f"R = {summary['resolution']:.0f}, {summary['unknowns']:,} unknowns, "
        cost += f"{summary['timers']['total']:.0f} s"
        print(title, HEADING, *shown, cost, f"Results are in {writer.folder}", sep="\n", flush=True)
    missed = [key for key, wanted in references.items() if not wanted.accepts(summary.get(key))]
    if missed:
        raise ComputationError(
            f"the benchmark {name!r} misses its tolerance in {', '.join(missed)}"
        )
    return results


def _from_series(results: Results, references: Mapping[str, Reference]) -> dict[str, float]:
    times, values = results.series["time"], {}
    for key in references:
        column, _, time = key.partition("@")
        if time and float(time) <= times[-1] * (1 + 1e-5):
            values[key] = float(CubicSpline(times, results.series[column])(float(time)))
    return values


def _extras(writer: ResultsWriter, references: Mapping[str, Reference]) -> dict[str, float]:
    wanted = [key for key in references if key in EXTRAS]
    if not wanted:
        return {}
    model = Model(writer.case)
    newest = on_root(writer.comm, checkpoints_in, writer.folder)[0]
    with together(writer.comm):
        fields = read_checkpoint(newest, model.domain.grid).states[0]
    state = model.state(fields)
    return {key: EXTRAS[key](model, state) for key in wanted}


def _late_mean(results: Results, column: str) -> float:
    """The mean over the run's second half, since the drift varies as the pattern crosses cells."""
    time = results.series["time"]
    late = time >= time[-1] / 2
    return float(np.trapezoid(results.series[column][late], time[late]) / np.ptp(time[late]))
