"""What a run writes besides its series: diagnostics, snapshots and the time average."""

import math
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np

from femdynamo.case import Diagnostic
from femdynamo.diagnostics.catalogue import measure_for
from femdynamo.diagnostics.context import DiagnosticContext, TimeLevel
from femdynamo.fem.columns.elements import Array
from femdynamo.files.checkpoint import Checkpoint, Header, write_state_file
from femdynamo.files.foreign.magic_series import write_magic_series
from femdynamo.files.series import SeriesWriter, read_series, trim_series
from femdynamo.model.model import Model
from femdynamo.parallel import on_root
from femdynamo.simulation.writer import ResultsWriter

#: Above these shares in the cells' highest degree, the benchmark dynamo is off by several per cent.
_UNDER_RESOLVED = {"velocity": 1e-3, "temperature": 1e-3, "composition": 1e-3, "magnetic": 1e-2}


class Outputs:
    """It follows `record.case.output`, also when that is reloaded."""

    def __init__(self, writer: ResultsWriter, model: Model) -> None:
        self._writer, self._model = writer, model
        self._context = DiagnosticContext(model)
        self._measures: dict[tuple[object, ...], Callable[[], dict[str, float]]] = {}
        self._writers: dict[str, tuple[list[str], SeriesWriter]] = {}
        self._warned = False
        #: The time of the last call, and the mean state with the time that it covers.
        self.last: float | None = None
        self.mean: Array | None = None
        self.duration = 0.0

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

    def _due(self, every: float, time: float, last_call: bool) -> bool:
        if self.last is None or last_call or every == 0:
            return True
        return math.floor(time / every + 1e-9) > math.floor(self.last / every + 1e-9)

    def __call__(
        self, time: float, state: Array, rate: Callable[[], Array], steps: int, last: bool = False
    ) -> None:
        """Write all that is due. The first and the `last` call write everything."""
        output = self._writer.case.output
        due = {n: d for n, d in output.recorded.items() if self._due(d.every, time, last)}
        if due:
            self._context.case = self._writer.case
            self._context.load(TimeLevel(time, state, rate()))
        for name, entry in due.items():
            on_root(self._model.comm, self._append, name, self._measure(name, entry))
        if output.snapshot_every and self._due(output.snapshot_every, time, last):
            self._write(f"snapshots/snapshot-{steps:09}.h5", time, state)
        if output.average_from is not None and time > output.average_from and self.last is not None:
            span = time - max(self.last, output.average_from)
            self.duration += span
            before = state if self.mean is None else self.mean
            self.mean = before + span / self.duration * (state - before)
        self.last = time

    def _measure(self, name: str, entry: Diagnostic) -> dict[str, float]:
        key = name, entry.function, self._writer.case.output.probes * (name == "probes")
        if key not in self._measures:
            self._measures[key] = measure_for(self._context, name, entry)
        return self._measures[key]()

    def _append(self, name: str, row: dict[str, float]) -> None:
        if name in self._writers and self._writers[name][0] != list(row):
            self._writers.pop(name)[1].close()
        if name not in self._writers:
            path = self._writer.folder / "diagnostics" / f"{name}.csv"
            path.parent.mkdir(exist_ok=True)
            self._writers[name] = list(row), SeriesWriter(path, list(row), row["time"])
        writer = self._writers[name][1]
        writer.append(row)
        writer.flush()

    def _write(self, name: str, time: float, state: Array, **notes: float) -> None:
        model, header = self._model, Header(self._writer.case, [time], notes)
        checkpoint = Checkpoint(header, model.domain.grid, [model.columns(state)])
        write_state_file(self._writer.folder / name, checkpoint, model.comm)

    def sum_up(self, time: float, state: Array) -> None:
        """What is redone with each checkpoint: the average, MagIC's series, and a warning."""
        if self.mean is not None:
            self._write("average.h5", time, self.mean, duration=self.duration)
        on_root(self._model.comm, self._as_magic)
        self._context.load(TimeLevel(time, state, np.zeros_like(state)))
        shares = self._measure("resolution", Diagnostic())
        rough = [name for name, limit in _UNDER_RESOLVED.items() if shares.get(name, 0) > limit]
        if rough and not self._warned and self._model.comm.rank == 0:
            print(
                f"warning: at t = {time:.4g} the {rough[0]} field is under-resolved, with "
                f"{shares[rough[0]]:.2%} of its power in the highest degree; refine the mesh",
                file=sys.stderr,
                flush=True,
            )
        self._warned |= bool(rough)

    def _as_magic(self) -> None:
        tag, folder = self._writer.case.output.magic_tag, self._writer.folder
        if tag and (path := folder / "diagnostics" / "energy-parts.csv").exists():
            (folder / "magic").mkdir(exist_ok=True)
            write_magic_series(folder / "magic", tag, read_series(path), self._context.volume)

    def close(self) -> None:
        while self._writers:
            self._writers.popitem()[1][1].close()
