"""Stepping a case in time."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from femdynamo.case import Case
from femdynamo.columns.elements import Array
from femdynamo.diagnostics.probe import point_values
from femdynamo.discretisation.model import Model
from femdynamo.files.results import Results
from femdynamo.solvers.starting import initial_state, load_stored_flow
from femdynamo.studies.check import check
from femdynamo.studies.interrupts import Interrupts
from femdynamo.studies.march import March
from femdynamo.studies.record import Place, Record


def run(case: Case, out: Place | None = None, *, overwrite: bool = False) -> Results:
    """Step from the case's start to `time.end`, and write the results into the folder `out`."""
    with start(case, out, overwrite) as record:
        return run_from_start(record)


def start(case: Case, out: Place | None, overwrite: bool, **notes: Any) -> Record:
    check(case)
    return Record.new(case, out, overwrite, study="run", **notes)


def run_from_start(record: Record) -> Results:
    with Interrupts(record) as interrupts:
        with record.progress("Setting up"):
            model = Model(record.case)
            load_stored_flow(model)
            march = March(record, model, [initial_state(model)], [0.0])
        return _to_the_end(march, interrupts)


def run_from(
    record: Record,
    model: Model,
    states: Sequence[Array],
    times: Sequence[float],
    notes: Mapping[str, Any] | None = None,
) -> Results:
    with Interrupts(record) as interrupts:
        with record.progress("Setting up"):
            march = March(record, model, states, times, notes)
        return _to_the_end(march, interrupts)


def _to_the_end(march: March, interrupts: Interrupts) -> Results:
    record, model = march.record, march.model
    with closing(march), record.progress("Stepping") as progress:
        stopped = march.until(record.case.time.end, progress, interrupts)
    absent = {"step"} | ({"magnetic_energy"} if not model.case.physics.has_field else set())
    values: dict[str, Any] = {
        key: value for key, value in march.row.items() if key not in absent and np.isfinite(value)
    }
    values |= point_values(model, model.columns(march.stepper.state))
    values |= {"steps": march.steps, "iterations": march.iterations()}
    return record.finish(model, values | ({"stopped": stopped} if stopped else {}), march.timers())
