"""A published case beside its reference values."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from femdynamo.case import override
from femdynamo.diagnostics.benchmarks import EXTRAS
from femdynamo.discretisation.model import Model
from femdynamo.errors import ComputationError, InputError
from femdynamo.files.checkpoint import checkpoints_in, read_checkpoint
from femdynamo.files.results import Results, load_results, write_summary
from femdynamo.parallel import on_root, together
from femdynamo.studies import run, steady
from femdynamo.studies.benchmark_files import draw, write_report
from femdynamo.studies.check import require_feasible
from femdynamo.studies.published import published
from femdynamo.studies.published.reference import HEADING, Reference, comparison
from femdynamo.studies.record import Place, Record
from femdynamo.studies.unfolding import DURATION, run_unfolded, whole_shell


def benchmark(
    name: str,
    out: Place | None = None,
    *,
    settings: Iterable[str] | Mapping[str, Any] = (),
    symmetry: bool = True,
    overwrite: bool = False,
) -> Results:
    """Compute a published case from its published start, and print it beside its reference.

    Without `symmetry`, a steady case's values come from a further run on the whole shell, of length
    `time.end`. Raises ComputationError if a value misses its tolerance.
    """
    _, case, _, study = published(name)
    if study == "run":
        case = override(case if symmetry else whole_shell(case), settings)
        with run.start(case, out, overwrite, benchmark=name) as record:
            return conclude(record, run.run_from_start(record))
    case = override(override(case, {"time.end": DURATION}), settings)
    notes: dict[str, Any] = {"benchmark": name}
    if not symmetry:
        if case.time.end < DURATION:
            raise InputError(f"time.end: the run on the whole shell must last {DURATION} or more")
        require_feasible(whole_shell(case))
        notes["unfold"] = case.time.end
    with steady.start(case, out, overwrite, **notes) as record:
        return conclude(record, steady.finish(record, steady.settle(record)))


def conclude(record: Record, results: Results) -> Results:
    """All that follows the study itself."""
    if "unfold" in record.notes:
        results = run_unfolded(record)
    if "stopped" in results.summary:
        raise ComputationError(
            f"stopped by {results.summary['stopped']}; resume {record.folder} to carry on"
        )
    name = record.notes["benchmark"]
    title, _, references, study = published(name)
    values = _from_series(results, references) | _extras(record, references)
    if study != record.notes["study"] and "drift" in results.series:
        values["drift"] = _late_mean(results, "drift")
    on_root(record.comm, write_summary, record.folder, results.summary | values)
    results = on_root(record.comm, load_results, record.folder)
    summary = results.summary
    if study == "steady":
        on_root(record.comm, write_report, record, results)
    draw(record, results, title)
    if record.comm.rank == 0:
        shown = comparison(references, summary) or [
            f"{key:<28}{summary[key]:>12.6g}"
            for key in ("time", "kinetic_energy", "magnetic_energy")
        ]
        cost = f"R = {summary['resolution']:.0f}, {summary['unknowns']:,} unknowns, "
        cost += f"{summary['timers']['total']:.0f} s"
        print(title, HEADING, *shown, cost, f"Results are in {record.folder}", sep="\n", flush=True)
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


def _extras(record: Record, references: Mapping[str, Reference]) -> dict[str, float]:
    wanted = [key for key in references if key in EXTRAS]
    if not wanted:
        return {}
    model = Model(record.case)
    newest = on_root(record.comm, checkpoints_in, record.folder)[0]
    with together(record.comm):
        fields = read_checkpoint(newest, model.domain.grid).states[0]
    state = model.state(fields)
    return {key: EXTRAS[key](model, state) for key in wanted}


def _late_mean(results: Results, column: str) -> float:
    """The pattern's speed wavers as it crosses the cells, so take the second half's mean."""
    time = results.series["time"]
    late = time >= time[-1] / 2
    return float(np.trapezoid(results.series[column][late], time[late]) / np.ptp(time[late]))
