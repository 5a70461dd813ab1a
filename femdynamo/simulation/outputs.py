"""What a run writes besides its series: diagnostics, snapshots and the time average."""

import math
from collections.abc import Callable
from itertools import count
from pathlib import Path

from femdynamo.case import Diagnostic, Output
from femdynamo.diagnostics.catalogue import measure_for
from femdynamo.diagnostics.context import DiagnosticContext, TimeLevel
from femdynamo.fem.columns.elements import Array
from femdynamo.files.checkpoint import Checkpoint, Header, write_state_file
from femdynamo.files.foreign.magic_series import write_magic_series
from femdynamo.files.series import SeriesWriter, read_series, trim_series
from femdynamo.model.model import Model
from femdynamo.parallel import on_root
from femdynamo.printing import warn
from femdynamo.simulation.average import Average
from femdynamo.simulation.loop import TimeLoop
from femdynamo.simulation.observers import Observer
from femdynamo.simulation.writer import ResultsWriter

_SNAPSHOT = ""  # among the names of what has been written


class Outputs(Observer):
    """It follows the [output] of the writer's case, also when that is reloaded.

    To carry on a run, give it that run's `average` and [output], and the time of its `last` row.
    """

    def __init__(
        self,
        writer: ResultsWriter,
        model: Model,
        average: Average | None = None,
        output: Output | None = None,
        last: float | None = None,
    ) -> None:
        self._writer, self._model = writer, model
        self._context = DiagnosticContext(model)
        self._measures: dict[tuple[object, ...], Callable[[], dict[str, float]]] = {}
        self._files: dict[str, tuple[list[str], SeriesWriter]] = {}
        self._output = output or writer.case.output
        self._written: set[str] = set()  # at the time `last`
        self.average, self.last = average or Average(self._output.average_from), last

    def discard_after(self, time: float, steps: int) -> None:
        """Remove what a run wrote beyond the checkpoint that this one starts from."""

        def discard(folder: Path) -> None:
            for path in (folder / "diagnostics").glob("*.csv"):
                trim_series(path, time)
            for path in (folder / "snapshots").glob("snapshot-*.h5"):
                number = path.stem.removeprefix("snapshot-")
                if number.isdigit() and int(number) > steps:
                    path.unlink()

        on_root(self._model.comm, discard, self._writer.folder)

    def follow_changes(self) -> None:
        """Keep what [output] now asks for apart from what it asked for before."""
        before, output, comm = self._output, self._writer.case.output, self._model.comm
        self._output = output
        if fault := self.average.move_start(output.average_from):
            warn(fault)
            if self.average.mean is None and output.average_from is not None:
                on_root(comm, (self._writer.folder / "average.h5").unlink, True)
        moved = any(old != new for old, new in zip(before.probes, output.probes, strict=False))
        if moved and (path := on_root(comm, self._set_aside, "probes")):
            warn(f"output.probes: the rows for the earlier positions are now in {path}")

    def _set_aside(self, name: str) -> Path | None:
        if name in self._files:
            self._files.pop(name)[1].close()
        path = self._writer.folder / "diagnostics" / f"{name}.csv"
        others = (path.with_stem(f"{name}-{number}") for number in count(1))
        return path.rename(next(p for p in others if not p.exists())) if path.exists() else None

    def _is_due(self, name: str, every: float, time: float, everything: bool) -> bool:
        if time == self.last and name in self._written:
            return False
        if self.last is None or everything or every == 0:
            return True
        return math.floor(time / every + 1e-9) > math.floor(self.last / every + 1e-9)

    def after_step(self, loop: TimeLoop) -> None:
        self.follow_changes()
        self.average.add_step(loop.stepper.states, loop.stepper.times)

    def at_row(self, loop: TimeLoop, everything: bool) -> None:
        every = self._writer.case.output.snapshot_every
        if every and self._is_due(_SNAPSHOT, every, loop.time, everything):
            loop.require_sound()
        self._context.companions = loop.companions
        self.write(loop.time, loop.state, loop.stepper.rate, loop.steps, everything)

    def write(
        self, time: float, state: Array, rate: Callable[[], Array], steps: int, everything: bool
    ) -> None:
        """All that is due, or `everything`."""
        self.follow_changes()
        output, recorded = self._output, self._writer.case.recorded
        intervals = {name: entry.every for name, entry in recorded.items()}
        intervals |= {_SNAPSHOT: output.snapshot_every} if output.snapshot_every else {}
        due = [n for n, every in intervals.items() if self._is_due(n, every, time, everything)]
        if diagnostics := [name for name in due if name != _SNAPSHOT]:
            self._context.case = self._writer.case
            self._context.load(TimeLevel(time, state, rate()))
        for name in diagnostics:
            row = self._measure(name, recorded[name])
            on_root(self._model.comm, self._append, name, row)
        if _SNAPSHOT in due:
            self._store(f"snapshots/snapshot-{steps:09}.h5", time, state)
        self._written = set(due) | (self._written if time == self.last else set())
        self.last = time

    def _measure(self, name: str, entry: Diagnostic) -> dict[str, float]:
        key = name, entry.model_copy(update={"every": 0}), self._output.probes * (name == "probes")
        if key not in self._measures:
            self._measures[key] = measure_for(self._context, name, entry)
        return self._measures[key]()

    def _append(self, name: str, row: dict[str, float]) -> None:
        if name in self._files and self._files[name][0] != list(row):
            self._files.pop(name)[1].close()
        if name not in self._files:
            path = self._writer.folder / "diagnostics" / f"{name}.csv"
            path.parent.mkdir(exist_ok=True)
            self._files[name] = list(row), SeriesWriter(path, list(row), row["time"])
        file = self._files[name][1]
        file.append(row)
        file.flush()

    def _store(self, name: str, time: float, state: Array, **notes: float) -> None:
        """Without the derived fields, which only time steps need."""
        model, header = self._model, Header(self._writer.case, [time], notes)
        fields = {
            n: f for n, f in model.columns(state).items() if n not in model.with_role("derived")
        }
        checkpoint = Checkpoint(header, model.domain.grid, [fields])
        write_state_file(self._writer.folder / name, checkpoint, model.comm)

    def sum_up(self) -> None:
        """Rewrite the files that cover the whole run: the average, and MagIC's series."""
        if (average := self.average).mean is not None:
            self._store("average.h5", average.now, average.mean, duration=average.duration)
        on_root(self._model.comm, self._write_as_magic)

    def _write_as_magic(self) -> None:
        tag, folder = self._writer.case.output.magic_tag, self._writer.folder
        if tag and (path := folder / "diagnostics" / "energy-parts.csv").exists():
            (folder / "magic").mkdir(exist_ok=True)
            write_magic_series(folder / "magic", tag, read_series(path), self._context.volume)

    def close(self) -> None:
        while self._files:
            self._files.popitem()[1][1].close()
