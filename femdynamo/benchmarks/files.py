"""A benchmark's report and its picture."""

import numpy as np

from femdynamo.benchmarks.report import cig_report
from femdynamo.fem.columns.sampling import Sampler
from femdynamo.files.checkpoint import checkpoints_in, read_checkpoint
from femdynamo.files.folder import write_atomically
from femdynamo.files.results import Results
from femdynamo.parallel import on_root, together
from femdynamo.simulation.sizes import sizes
from femdynamo.simulation.writer import ResultsWriter


def write_report(writer: ResultsWriter, results: Results) -> None:
    size, geometry, summary = sizes(writer.case), writer.case.geometry, results.summary
    if writer.study.study == "run":
        time = f"{summary['time']:g} after disturbing the steady state; the drift is a late mean"
    else:
        time = f"steady in the drifting frame, by Newton's method from t = {summary['time']:.3g}"
    symmetries = [f"{geometry.symmetry}-fold in longitude"] * (geometry.symmetry > 1)
    symmetries += ["about the equator"] * geometry.mirrored
    text = cig_report(
        str(writer.study.benchmark),
        summary,
        time=time,
        radial_nodes=size.radial_nodes,
        surface_nodes=size.surface_nodes,
        resolution=size.resolution,
        mesh_notes=f"{size.mesh.cells} cells from pole to equator and {size.mesh.layers} graded "
        f"layers, of degree {size.mesh.degree}. "
        f"Imposed symmetry: {' and '.join(symmetries) or 'none'}.",
        parallel_notes=f"MPI ranks: {writer.comm.size}. Each holds whole radial columns of cells.",
    )
    write_atomically(writer.folder / "report.md", text)


def draw(writer: ResultsWriter, results: Results, title: str) -> None:
    from femdynamo.plots.benchmark import draw_benchmark  # Matplotlib takes a second to load

    comm = writer.comm
    newest = on_root(comm, checkpoints_in, writer.folder)[0]
    with together(comm):
        checkpoint = read_checkpoint(newest, part=comm.rank, parts=comm.size)
    grid, fields = checkpoint.grid, checkpoint.states[0]
    longitude, latitude = np.radians(np.arange(-180, 180, 2)), np.radians(np.arange(-90, 91, 2))
    east, north = np.meshgrid(longitude, latitude)
    outward = np.dstack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    asked = outward.reshape(-1, 3)[: None if comm.rank == 0 else 1]
    sampler = Sampler(grid, asked, comm)
    velocity = sampler(fields["velocity"], np.array([grid.wall_radii.mean()]))
    field = (
        sampler(fields["potential"], grid.wall_radii[1:], "curl") if "potential" in fields else None
    )

    def save() -> None:
        maps = (
            None if v is None else np.sum(v.reshape(outward.shape) * outward, axis=-1)
            for v in (field, velocity)
        )
        radial_field, radial_velocity = maps
        assert radial_velocity is not None
        path = writer.folder / "benchmark.png"
        draw_benchmark(
            path, title, longitude, latitude, radial_field, radial_velocity, results.series
        )

    on_root(comm, save)
