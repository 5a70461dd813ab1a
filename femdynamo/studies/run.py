"""Stepping a case in time."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from femdynamo.case import Case
from femdynamo.diagnostics.probe import point_values
from femdynamo.fem.columns.elements import Array
from femdynamo.files.results import Results
from femdynamo.model.model import Model
from femdynamo.model.starts import initial_state, load_stored_flow
from femdynamo.simulation.check import check
from femdynamo.simulation.interrupts import Interrupts
from femdynamo.simulation.loop import TimeLoop
from femdynamo.simulation.writer import Place, ResultsWriter


def run(case: Case, out: Place | None = None, *, overwrite: bool = False) -> Results:
    """Step from the case's start to `time.end`, and write the results into the folder `out`."""
    with start(case, out, overwrite) as writer:
        return run_from_start(writer)


def start(case: Case, out: Place | None, overwrite: bool, **notes: Any) -> ResultsWriter:
    check(case)
    return ResultsWriter.new(case, out, overwrite, study="run", **notes)


def run_from_start(writer: ResultsWriter) -> Results:
    with Interrupts(writer) as interrupts:
        with writer.progress("Setting up"):
            model = Model(writer.case)
            load_stored_flow(model)
            loop = TimeLoop(writer, model, [initial_state(model)], [0.0])
        return _to_the_end(loop, interrupts)


def run_from(
    writer: ResultsWriter,
    model: Model,
    states: Sequence[Array],
    times: Sequence[float],
    notes: Mapping[str, Any] | None = None,
) -> Results:
    with Interrupts(writer) as interrupts:
        with writer.progress("Setting up"):
            loop = TimeLoop(writer, model, states, times, notes)
        return _to_the_end(loop, interrupts)


def _to_the_end(loop: TimeLoop, interrupts: Interrupts) -> Results:
    writer, model = loop.writer, loop.model
    with closing(loop), writer.progress("Stepping") as progress:
        stopped = loop.until(writer.case.time.end, progress, interrupts)
    absent = {"step"} | ({"magnetic_energy"} if not model.case.physics.has_field else set())
    values: dict[str, Any] = {
        key: value for key, value in loop.row.items() if key not in absent and np.isfinite(value)
    }
    values |= point_values(model, model.columns(loop.stepper.state))
    values |= {"steps": loop.steps, "iterations": loop.iterations()}
    return writer.finish(model, values | ({"stopped": stopped} if stopped else {}), loop.timers())
