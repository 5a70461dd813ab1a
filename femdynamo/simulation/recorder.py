"""Keeps the results folder of a time loop: its observers, its checkpoints and its summary."""

from time import perf_counter
from typing import Any

import numpy as np

from femdynamo.diagnostics.probe import point_values
from femdynamo.files.results import Results
from femdynamo.simulation.interrupts import StoppedError
from femdynamo.simulation.loop import TimeLoop
from femdynamo.simulation.observers import Checkpoints, Observer, ResolutionWarning, Series
from femdynamo.simulation.outputs import Outputs
from femdynamo.simulation.study_state import Stepping
from femdynamo.simulation.writer import ResultsWriter
from femdynamo.timers import Timer


class Recorder:
    """Steps on the way to a steady state have no `outputs`. `saved` is what a run carries on from.

    A study adds its own observers to `watchers`.
    """

    def __init__(
        self,
        writer: ResultsWriter,
        loop: TimeLoop,
        outputs: Outputs | None,
        saved: Stepping | None = None,
    ) -> None:
        self.writer, self.loop, self.outputs = writer, loop, outputs
        self.moves = list(saved.moves) if saved else []
        self.calm = saved.calm if saved else None
        self.resolution = ResolutionWarning(loop.model) if outputs else None
        self.watchers: list[Observer] = []
        self.stopped: str | None = None
        loop.reassurance = f"the checkpoints in {writer.folder} are intact"
        self.initialisation = perf_counter() - writer.started
        self._diagnosing = Timer()
        self._begun = self._is_saved = self._has_all_rows = saved is not None
        self._writers: list[Observer] = [Series(writer, loop, loop.time if saved else None)]
        if outputs:
            outputs.discard_after(*((loop.time, loop.steps) if saved else (-1.0, -1)))
            outputs.follow_changes()
            self._writers.append(outputs)
        self._checkpoints = Checkpoints(writer, self.checkpoint)

    @classmethod
    def of_a_new_run(cls, writer: ResultsWriter, loop: TimeLoop) -> "Recorder":
        return cls(writer, loop, Outputs(writer, loop.model))

    def begin(self) -> None:
        """Record the start. This waits for the first step, since a script may set fields first."""
        if not self._begun:
            self._begun = True
            self._write_row(everything=True)
            self.checkpoint()
            self._diagnosing.seconds = 0.0

    def before_step(self) -> None:
        """If a watcher raises StoppedError, it writes a checkpoint and passes that on."""
        self.begin()
        self.stopped = None
        try:
            for watcher in self.watchers:
                watcher.before_step()
        except StoppedError as stop:
            self.checkpoint()
            self.stopped = stop.reason
            raise

    def note_change(self) -> None:
        """The newest checkpoint is no longer the loop's state."""
        self._is_saved = False

    def after_step(self) -> None:
        self._is_saved = self._has_all_rows = False
        if self.outputs:
            self.outputs.after_step(self.loop)
        at_the_end = self.loop.time == self.writer.case.time.end
        if self.loop.row_is_due or at_the_end:
            self._write_row(at_the_end)
            for observer in (self._checkpoints, *self.watchers):
                observer.at_row(self.loop, at_the_end)

    def _write_row(self, everything: bool) -> None:
        with self._diagnosing:
            for observer in self._writers:
                observer.at_row(self.loop, everything)
        self._has_all_rows = everything

    def stage(self) -> Stepping:
        loop, outputs = self.loop, self.outputs
        recorded, averaged = (outputs.last, outputs.average.duration) if outputs else (None, 0.0)
        notes = {name: companion.notes() for name, companion in loop.companions.items()}
        moves, calm, numbers = self.moves, self.calm, loop.coefficients
        return Stepping(loop.steps, loop.step, recorded, averaged, moves, calm, numbers, notes)

    def checkpoint(self) -> None:
        """Raises RuinedError, and writes nothing, if the state has gone wrong."""
        if self._is_saved:
            return
        loop, outputs = self.loop, self.outputs
        loop.require_sound()
        loop.row()
        states, times = loop.stepper.states, list(loop.stepper.times)
        if outputs:
            outputs.follow_changes()
            if outputs.average.mean is not None:
                states, times = [*states, outputs.average.mean], [*times, loop.time]
        self.writer.checkpoint(loop.model, states, times, self.stage(), loop.companions.values())
        self._is_saved = True
        if outputs and loop.steps:
            outputs.sum_up()
        if self.resolution and loop.steps:
            self.resolution(loop.time, loop.state)

    def conclude(self) -> None:
        """Write the last row and the last checkpoint."""
        self.begin()
        self.loop.require_sound()
        if not self._has_all_rows:
            self._write_row(everything=True)
            self._is_saved = False
        self.checkpoint()

    def timers(self) -> dict[str, float]:
        return self.loop.timers(self.initialisation, self._diagnosing.seconds)

    def finish(self) -> Results:
        """End a run with its summary. One that was stopped gets no extra row, so that its series
        will be that of an unbroken run."""
        (self.checkpoint if self.stopped else self.conclude)()
        self.close()
        loop, model = self.loop, self.loop.model
        if self.outputs:
            self.outputs.sum_up()
        absent = {"step"} | ({"magnetic_energy"} if not model.case.physics.has_field else set())
        values: dict[str, Any] = {
            key: value
            for key, value in loop.row().items()
            if key not in absent and np.isfinite(value)
        }
        values |= point_values(model, model.columns(loop.state))
        values |= {"steps": loop.steps, "iterations": loop.iterations()}
        values |= {key: v for key, v in (("moves", self.moves), ("stopped", self.stopped)) if v}
        return self.writer.finish(model, values, self.timers())

    def close(self) -> None:
        for observer in self._writers:
            observer.close()
