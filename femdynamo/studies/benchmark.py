"""A published case beside its reference values."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from femdynamo.case import override
from femdynamo.columns.sampling import Sampler
from femdynamo.discretisation.domain import Domain
from femdynamo.errors import ComputationError, InputError
from femdynamo.files.checkpoint import checkpoints_in, read_checkpoint
from femdynamo.files.folder import write_atomically
from femdynamo.files.report import cig_report
from femdynamo.files.results import Results, load_results, write_summary
from femdynamo.parallel import on_root, together
from femdynamo.studies.check import require_feasible, sizes
from femdynamo.studies.published import HEADING, comparison, published
from femdynamo.studies.record import Place, Record
from femdynamo.studies.steady import settle, start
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

    Without `symmetry`, the values come from a further run on the whole shell, of length `time.end`.
    Raises ComputationError if a value misses its tolerance.
    """
    case = override(override(published(name).case, {"time.end": DURATION}), settings)
    notes: dict[str, Any] = {"benchmark": name}
    if not symmetry:
        if case.time.end < DURATION:
            raise InputError(f"time.end: the run on the whole shell must last {DURATION} or more")
        require_feasible(whole_shell(case))
        notes["unfold"] = case.time.end
    record = start(case, out, overwrite, **notes)
    return conclude(record, settle(record))


def conclude(record: Record, results: Results) -> Results:
    """All that follows the steady state."""
    if "unfold" in record.notes:
        record, results = run_unfolded(record)
    if record.notes["study"] == "run":
        results = on_root(record.comm, _with_mean_drift, results)
    name = record.notes["benchmark"]
    title, _, references = published(name)
    on_root(record.comm, write_atomically, record.folder / "report.md", _report(record, results))
    _draw(record, results, title)
    if record.comm.rank == 0:
        summary = results.summary
        cost = f"R = {summary['resolution']:.0f}, {summary['unknowns']:,} unknowns, {summary['timers']['total']:.0f} s"
        print(title, HEADING, *comparison(references, summary), cost, sep="\n")
        print(f"Results, report.md and benchmark.png are in {record.folder}", flush=True)
    missed = [
        key for key, wanted in references.items() if not wanted.accepts(results.summary.get(key))
    ]
    if missed:
        raise ComputationError(
            f"the benchmark {name!r} misses its tolerance in {', '.join(missed)}"
        )
    return results


def _with_mean_drift(results: Results) -> Results:
    """The pattern's speed wavers as it crosses the cells, so take its mean over the second half."""
    time, drift = results.series["time"], results.series["drift"]
    late = time >= time[-1] / 2
    mean = np.trapezoid(drift[late], time[late]) / np.ptp(time[late])
    write_summary(results.directory, results.summary | {"drift": mean})
    return load_results(results.directory)


def _report(record: Record, results: Results) -> str:
    size, geometry, summary = sizes(record.case), record.case.geometry, results.summary
    if record.notes["study"] == "run":
        time = f"t = {summary['time']:g} after disturbing the steady state; the drift is a mean over the second half"
    else:
        time = f"steady in the drifting frame, by Newton's method from t = {summary['time']:.3g}"
    symmetries = [f"{geometry.symmetry}-fold in longitude"] * (geometry.symmetry > 1)
    symmetries += ["about the equator"] * geometry.mirrored
    return cig_report(
        record.notes["benchmark"],
        summary,
        time=time,
        radial_nodes=size.radial_nodes,
        surface_nodes=size.surface_nodes,
        resolution=size.resolution,
        mesh_notes=f"{size.mesh.cells} cells from pole to equator and {size.mesh.layers} graded layers, of "
        f"degree {size.mesh.degree}. Imposed symmetry: {' and '.join(symmetries) or 'none'}.",
        parallel_notes=f"MPI ranks: {record.comm.size}. Each holds whole radial columns of cells.",
    )


def _draw(record: Record, results: Results, title: str) -> None:
    from femdynamo.plots.benchmark import draw_benchmark  # Matplotlib takes a second to load

    comm = record.comm
    grid = Domain(record.case, comm).grid
    newest = on_root(comm, checkpoints_in, record.folder)[0]
    with together(comm):
        fields = read_checkpoint(newest, grid).states[0]
    longitude, latitude = np.radians(np.arange(-180, 180, 2)), np.radians(np.arange(-90, 91, 2))
    east, north = np.meshgrid(longitude, latitude)
    outward = np.dstack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    asked = outward.reshape(-1, 3)[: None if comm.rank == 0 else 1]
    sampler = Sampler(grid, asked, comm)
    velocity = sampler(fields["velocity"], np.array([grid.radii[[0, -1]].mean()]))
    field = sampler(fields["potential"], grid.radii[-1:], "curl") if "potential" in fields else None

    def draw() -> None:
        maps = (
            None if v is None else np.sum(v.reshape(outward.shape) * outward, axis=-1)
            for v in (field, velocity)
        )
        radial_field, radial_velocity = maps
        assert radial_velocity is not None
        path = record.folder / "benchmark.png"
        draw_benchmark(
            path, title, longitude, latitude, radial_field, radial_velocity, results.series
        )

    on_root(comm, draw)
