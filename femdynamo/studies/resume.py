"""Carrying on from the newest good checkpoint."""

import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from firedrake import COMM_WORLD

from femdynamo.case import Case, dump_case, load_case, override
from femdynamo.errors import InputError
from femdynamo.files.checkpoint import Header, newest_good, read_checkpoint
from femdynamo.files.folder import require_idle
from femdynamo.files.paths import expanded
from femdynamo.files.results import Results
from femdynamo.meshes.resolution import on_mesh, with_resolution
from femdynamo.model.model import Model
from femdynamo.model.starts import load_stored_flow
from femdynamo.parallel import on_root, together
from femdynamo.simulation.check import require_feasible
from femdynamo.simulation.sizes import sizes
from femdynamo.simulation.writer import Place, ResultsWriter
from femdynamo.studies import continuation, steady
from femdynamo.studies.benchmark import conclude
from femdynamo.studies.mesh_sequence import mesh_sequence
from femdynamo.studies.modes import about_steady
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
    level = on_mesh(case, notes["mesh"])
    require_feasible(level)
    kept = {key: value for key, value in notes.items() if key in ("study", "benchmark", "unfold")}
    with ResultsWriter(folder, case, kept) as writer:
        results = _carry_on(writer, level, path, header)
        return conclude(writer, results) if "benchmark" in notes else results


def _carry_on(writer: ResultsWriter, level: Case, path: Path, header: Header) -> Results:
    notes = header.notes
    model = continuation.branch_model(writer.case) if "branch" in notes else Model(level)
    load_stored_flow(model)
    with together(COMM_WORLD):
        checkpoint = read_checkpoint(path, model.domain.grid)
    states = [model.state(fields) for fields in checkpoint.states]
    if "branch" in notes:
        return continuation.from_checkpoint(writer, model, states, notes)
    if notes["study"] == "run":
        return run_from(writer, model, states, header.times, notes)
    if "solved" in notes:
        sequence = mesh_sequence(writer.case, COMM_WORLD.size)
        finer = [c for c in sequence if sizes(c).unknowns > sizes(level).unknowns] or sequence[-1:]
        solution = steady.Solution(checkpoint.grid, checkpoint.states[0], notes["solved"])
        found = steady.climb(writer, finer, solution)
    else:
        found = steady.settle(writer, model, states, header.times, notes)
    endings = {"steady": steady.finish, "modes": about_steady, "follow": continuation.from_steady}
    return endings[notes["study"]](writer, found)


def _current_case(folder: Path, header: Header) -> Case:
    """The folder's case.toml, which the user may have edited, or else the checkpoint's own."""
    if not (folder / "case.toml").exists():
        return header.case
    return load_case(folder / "case.toml")
