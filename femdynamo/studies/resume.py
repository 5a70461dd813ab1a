"""Carrying on from the newest good checkpoint."""

import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from firedrake import COMM_WORLD

from femdynamo.case import Case, dump_case, load_case, override
from femdynamo.case.resolution import with_resolution
from femdynamo.discretisation.model import Model
from femdynamo.errors import InputError
from femdynamo.files.checkpoint import Header, newest_good, read_checkpoint
from femdynamo.files.folder import require_idle
from femdynamo.files.paths import expanded
from femdynamo.files.results import Results
from femdynamo.parallel import on_root, together
from femdynamo.solvers.starting import load_stored_flow
from femdynamo.studies import continuation, steady
from femdynamo.studies.benchmark import conclude
from femdynamo.studies.check import require_feasible, sizes
from femdynamo.studies.ladder import on_mesh, rungs
from femdynamo.studies.modes import about_steady
from femdynamo.studies.record import Place, Record
from femdynamo.studies.run import run_from

_FREE = {"format", "initial", "time", "solver", "output", "modes", "onset", "continuation"}


def resume(directory: Place, settings: Iterable[str] | Mapping[str, Any] = ()) -> Results:
    """Finish the study in a results folder. `settings` may not change its physics or its mesh."""
    folder = expanded(directory)
    on_root(COMM_WORLD, require_idle, folder)
    path, header = newest_good(folder, COMM_WORLD)
    with together(COMM_WORLD):
        case = override(_current_case(folder, header), settings)
    now, then = (tomllib.loads(dump_case(c)) for c in (with_resolution(case), header.case))
    for section in (now | then).keys() - _FREE:
        if now.get(section) != then.get(section):
            raise InputError(f"[{section}] differs from that of {path}; resume keeps it as it was")
    notes, plans = header.notes, (case.continuation, header.case.continuation)
    if notes["study"] == "follow" and len({plan and plan.parameter for plan in plans}) > 1:
        raise InputError(f"continuation.parameter: differs from that of {path}")
    is_run = notes["study"] == "run"
    if is_run and case.time.end < header.times[0]:
        raise InputError(
            f"time.end: {case.time.end:g} is before the checkpoint's t = {header.times[0]:g}"
        )
    require_feasible(case, steady=not is_run)
    rung = on_mesh(case, notes["mesh"])
    require_feasible(rung)
    kept = {key: value for key, value in notes.items() if key in ("study", "benchmark", "unfold")}
    with Record(folder, case, kept) as record:
        results = _carry_on(record, rung, path, header)
        return conclude(record, results) if "benchmark" in notes else results


def _carry_on(record: Record, rung: Case, path: Path, header: Header) -> Results:
    notes = header.notes
    model = continuation.branch_model(record.case) if "branch" in notes else Model(rung)
    load_stored_flow(model)
    with together(COMM_WORLD):
        checkpoint = read_checkpoint(path, model.domain.grid)
    states = [model.state(fields) for fields in checkpoint.states]
    if "branch" in notes:
        return continuation.from_checkpoint(record, model, states, notes)
    if notes["study"] == "run":
        return run_from(record, model, states, header.times, notes)
    if "solved" in notes:
        ladder = rungs(record.case, COMM_WORLD.size)
        finer = [c for c in ladder if sizes(c).unknowns > sizes(rung).unknowns] or ladder[-1:]
        solution = steady.Solution(checkpoint.grid, checkpoint.states[0], notes["solved"])
        found = steady.climb(record, finer, solution)
    else:
        found = steady.settle(record, model, states, header.times, notes)
    endings = {"steady": steady.finish, "modes": about_steady, "follow": continuation.from_steady}
    return endings[notes["study"]](record, found)


def _current_case(folder: Path, header: Header) -> Case:
    """The folder's case.toml, which the user may have edited, or else the checkpoint's own."""
    if not (folder / "case.toml").exists():
        return header.case
    return load_case(folder / "case.toml")
