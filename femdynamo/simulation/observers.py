"""Small objects that follow a time loop. Each writes one thing, or watches for one."""

from collections.abc import Callable
from functools import cached_property
from time import perf_counter

from femdynamo.diagnostics.resolution import WARN_ABOVE, ResolutionCheck
from femdynamo.fem.columns.elements import Array
from femdynamo.files.series import SeriesWriter
from femdynamo.model.model import Model
from femdynamo.parallel import on_root
from femdynamo.printing import warn
from femdynamo.progress import Progress
from femdynamo.simulation.loop import TimeLoop
from femdynamo.simulation.writer import ResultsWriter


class Observer:
    """All ranks call each method."""

    def before_step(self) -> None:
        """It may raise StoppedError."""

    def at_row(self, loop: TimeLoop, everything: bool) -> None:
        """At the start, every few steps, and at the end; at both ends it is for `everything`."""

    def close(self) -> None:
        """Release any files. This one must not communicate, since a rank may have failed."""


class Series(Observer):
    """Writes series.csv. The rows of an earlier run stay, up to the time `keep_until`."""

    def __init__(self, writer: ResultsWriter, loop: TimeLoop, keep_until: float | None) -> None:
        self._comm = writer.comm
        self._file: SeriesWriter | None = None
        columns = list(loop.row())

        def open_file() -> None:
            self._file = SeriesWriter(writer.folder / "series.csv", columns, keep_until)

        on_root(self._comm, open_file)
        self._last = keep_until

    def at_row(self, loop: TimeLoop, everything: bool) -> None:
        if loop.time != self._last:
            on_root(self._comm, self._append, loop.row())
        self._last = loop.time

    def _append(self, row: dict[str, float]) -> None:
        assert self._file
        self._file.append(row)
        self._file.flush()

    def close(self) -> None:
        if self._file:
            self._file.close()


class Checkpoints(Observer):
    """Calls `save` whenever `output.checkpoint_minutes` have passed, by rank 0's clock."""

    def __init__(self, writer: ResultsWriter, save: Callable[[], None]) -> None:
        self._writer, self._save, self._saved = writer, save, perf_counter()

    def at_row(self, loop: TimeLoop, everything: bool) -> None:
        minutes = (perf_counter() - self._saved) / 60
        if self._writer.comm.bcast(minutes >= self._writer.case.output.checkpoint_minutes):
            self._save()
            self._saved = perf_counter()


class ResolutionWarning:
    """Called with a time and a state, it warns if the mesh is too coarse; but only once."""

    def __init__(self, model: Model) -> None:
        self._model, self._warned = model, False

    @cached_property
    def _check(self) -> ResolutionCheck:
        return ResolutionCheck(self._model)

    def __call__(self, time: float, state: Array) -> None:
        if not self._warned and (estimate := self._check(state)).error > WARN_ABOVE:
            warn(f"at t = {time:.4g} {estimate.advice()}")
            self._warned = True


class ProgressReport(Observer):
    """Shows the time and the energies, and the share of the way to `end` if there is one."""

    def __init__(self, progress: Progress, end: float | None = None) -> None:
        self._progress, self._end = progress, end

    def at_row(self, loop: TimeLoop, everything: bool) -> None:
        row = loop.row()
        detail = f"t = {row['time']:.4f}, Ekin = {row['kinetic_energy']:.5g}"
        detail += f", Emag = {row['magnetic_energy']:.5g}" * loop.model.case.physics.has_field
        self._progress.update(self._end and row["time"] / self._end, detail)
