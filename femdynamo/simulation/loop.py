"""A stretch of time steps, with its series, checkpoints and timers."""

from collections.abc import Callable, Mapping, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from femdynamo.diagnostics.energies import Energies, rotation_rates
from femdynamo.diagnostics.probe import Drift
from femdynamo.errors import ComputationError
from femdynamo.fem.columns.elements import Array
from femdynamo.files.series import SeriesWriter
from femdynamo.model.model import Model
from femdynamo.parallel import on_root
from femdynamo.progress import Progress
from femdynamo.simulation.interrupts import Interrupts
from femdynamo.simulation.outputs import Outputs
from femdynamo.simulation.writer import ResultsWriter
from femdynamo.solvers.linear.krylov import NotConvergedError
from femdynamo.solvers.time.control import StepControl
from femdynamo.solvers.time.stepper import Stepper
from femdynamo.timers import Timer

_STEPS_PER_ROW = 5


class TimeLoop:
    """`notes` are those of the checkpoint that it carries on from, if any.

    With a `tolerance` of its own, it is only the way to a steady state, and records no diagnostics.
    """

    def __init__(
        self,
        writer: ResultsWriter,
        model: Model,
        states: Sequence[Array],
        times: Sequence[float],
        notes: Mapping[str, Any] | None = None,
        tolerance: float | None = None,
    ) -> None:
        self.writer, self.model = writer, model
        self._outputs = None if tolerance else Outputs(writer, model)
        if notes and notes.get("averaged") and self._outputs:
            self._outputs.mean, self._outputs.duration = states[-1], notes["averaged"]
            states, times = states[:-1], times[:-1]
        self.stepper = Stepper(model, states, times)
        self._control = StepControl(self.stepper, tolerance)
        self._energies = Energies(model)
        self._drift = Drift(model) if model.case.physics.has_heat else None
        self.steps: int = notes["steps"] if notes else 0
        self._step: float = model.case.time.step or (
            notes["step"] if notes else self._control.first()
        )
        self.stepper.expect(self._step)
        self._series: SeriesWriter | None = None
        self._durations: list[float] = []
        self._initialisation = perf_counter() - writer.started
        self._communication = self._solving = 0.0
        self._diagnosing = Timer()
        self.row = self._measure()
        on_root(model.comm, self._open_series, self.stepper.time if notes else None)
        self._saved = perf_counter()
        if self._outputs:
            self._outputs.discard_after(*((self.stepper.time, self.steps) if notes else (-1.0, -1)))
            self._outputs.last = notes.get("recorded") if notes else None
        if not notes:
            self._write_row()
            self.checkpoint()

    def _open_series(self, keep_until: float | None) -> None:
        self._series = SeriesWriter(self.writer.folder / "series.csv", list(self.row), keep_until)

    def _measure(self) -> dict[str, float]:
        stepper = self.stepper
        row = {"time": stepper.time, "kinetic_energy": 0.0, "magnetic_energy": 0.0}
        row |= self._energies(stepper.state) | rotation_rates(self.model, stepper.state)
        if self._drift:
            drift = self._drift(stepper.state, stepper.rate()) if len(stepper.times) > 1 else None
            row["drift"] = np.nan if drift is None else drift
        return row | {"step": self._step}

    def _write_row(self, last: bool = False) -> bool:
        """Returns whether a checkpoint is due, by rank 0's clock."""
        stepper = self.stepper
        if self._outputs:
            self._outputs(stepper.time, stepper.state, stepper.rate, self.steps, last)

        def write() -> bool:
            assert self._series
            self._series.append(self.row)
            self._series.flush()
            return perf_counter() - self._saved >= 60 * self.writer.case.output.checkpoint_minutes

        return on_root(self.model.comm, write)

    def checkpoint(self) -> None:
        stepper = self.stepper
        outputs, states, times = self._outputs, stepper.states, list(stepper.times)
        notes: dict[str, Any] = {"steps": self.steps, "step": self._step}
        if outputs:
            notes |= {"recorded": outputs.last, "averaged": outputs.duration}
            if outputs.mean is not None:
                states, times = [*states, outputs.mean], [*times, stepper.time]
        self.writer.checkpoint(self.model, states, times, **notes)
        if outputs and self.steps:
            outputs.sum_up(stepper.time, stepper.state)
        self._saved = perf_counter()

    def close(self) -> None:
        if self._series:
            self._series.close()
        if self._outputs:
            self._outputs.close()

    def _advance(self, end: float) -> None:
        stepper, step = self.stepper, self._step
        left = end - stepper.time
        # Two even steps land on the end better than a whole one and a sliver.
        time = (
            end
            if left < step * 1.000001
            else stepper.time + (step if left > step * 1.999999 else left / 2)
        )
        before = perf_counter(), self.model.domain.communication.seconds, self._solver_seconds()
        try:
            with np.errstate(all="ignore"):
                stepper.advance(time, step)
                self.steps += 1
                self._step = self._control.next(step, self.steps)
        except FloatingPointError:
            raise self._failure("the solution is no longer finite") from None
        except NotConvergedError as error:
            raise self._failure(str(error)) from None
        if self._step < 1e-9 * stepper.time:
            raise self._failure("the solution is growing without bound, and its step has collapsed")
        self._durations.append(perf_counter() - before[0])
        self._communication += self.model.domain.communication.seconds - before[1]
        self._solving += self._solver_seconds() - before[2]

    def _solver_seconds(self) -> float:
        return sum(solver.timer.seconds for solver in self.stepper.solvers)

    def _unstable(self) -> bool:
        """Whether the solution swings from step to step, as it does just before it blows up."""
        wild = (self.stepper.error or 0) > 0.5
        return wild and self._step > self._control.stability(self.stepper.state)

    def _failure(self, what: str) -> ComputationError:
        if not self._unstable() and "solver" in what:
            cause = "see docs/solvers.md for its options, or shorten the step"
        elif self.model.case.time.step:
            cause = (
                f"time.step = {self._step:g} is probably too long, so shorten it or leave it out"
            )
        else:
            cause = (
                "the mesh is probably too coarse for these parameters, or time.courant too large"
            )
        return ComputationError(
            f"at t = {self.stepper.time:.6g} (step {self.steps}) {what}: {cause}; "
            f"the checkpoints in {self.writer.folder} are intact"
        )

    def until(
        self,
        end: float,
        progress: Progress,
        interrupts: Interrupts,
        stop: Callable[[dict[str, float]], bool] | None = None,
    ) -> str | None:
        """Step to `end`, or until `stop` accepts a row of the series, and write a checkpoint.

        Returns what interrupted it, if anything did.
        """
        start, interrupted = self.steps, None
        while self.stepper.time < end:
            if interrupted := interrupts.reason():
                self.row = self._measure()
                break
            self._advance(end)
            if self.steps % _STEPS_PER_ROW and self.stepper.time < end:
                continue
            with self._diagnosing, np.errstate(all="ignore"):
                self.row = row = self._measure()
            if not np.isfinite(row["kinetic_energy"] + row["magnetic_energy"]):
                raise self._failure("the solution is no longer finite")
            last = self.stepper.time >= end
            with self._diagnosing:
                due = self._write_row(last)
            if due and not last and not self._unstable():
                self.checkpoint()
            detail = f"t = {row['time']:.4f}, Ekin = {row['kinetic_energy']:.5g}"
            detail += f", Emag = {row['magnetic_energy']:.5g}" * self.model.case.physics.has_field
            progress.update(None if stop else row["time"] / end, detail)
            if stop and stop(row):
                break
        if self._unstable():
            raise self._failure("the solution is growing without bound")
        if self.steps > start:
            self.checkpoint()
        return interrupted

    def timers(self) -> dict[str, float]:
        """Seconds, on the slowest rank; all but the first are means for one step."""
        count = max(len(self._durations), 1)
        totals = {
            "step": sum(self._durations),
            "communication": self._communication,
            "step_without_communication": sum(self._durations) - self._communication,
            "linear_solver": self._solving,
            "diagnostics": self._diagnosing.seconds,
        }
        ours = {"initialisation": self._initialisation} | {k: v / count for k, v in totals.items()}
        slowest = np.max(self.model.comm.allgather(list(ours.values())), axis=0)
        return dict(zip(ours, slowest.tolist(), strict=True))

    def iterations(self) -> dict[str, float]:
        """Each solver's mean number of Krylov iterations for one solve."""
        solvers = self.stepper.solvers
        return {solver.name: solver.iterations / max(solver.solves, 1) for solver in solvers}
