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
from femdynamo.files.results import Results
from femdynamo.parallel import together
from femdynamo.solvers.starting import load_stored_flow
from femdynamo.studies.benchmark import conclude
from femdynamo.studies.check import require_feasible, sizes
from femdynamo.studies.ladder import on_mesh, rungs
from femdynamo.studies.record import Place, Record
from femdynamo.studies.run import run_from
from femdynamo.studies.steady import Solution, climb, settle

_FREE = {"format", "initial", "time", "solver", "output", "modes", "onset", "continuation"}


def resume(directory: Place, settings: Iterable[str] | Mapping[str, Any] = ()) -> Results:
    """Finish the study in a results folder. `settings` may change [time], [solver] and [output]."""
    folder = Path(directory).expanduser()
    path, header = newest_good(folder, COMM_WORLD)
    with together(COMM_WORLD):
        case = override(_current_case(folder, header), settings)
    now, then = (tomllib.loads(dump_case(c)) for c in (with_resolution(case), header.case))
    for section in (now | then).keys() - _FREE:
        if now.get(section) != then.get(section):
            raise InputError(f"[{section}] differs from that of {path}; resume keeps it as it was")
    notes = header.notes
    is_run = notes["study"] == "run"
    if is_run and case.time.end < header.times[0]:
        raise InputError(
            f"time.end: {case.time.end:g} is before the checkpoint's t = {header.times[0]:g}"
        )
    require_feasible(case, steady=not is_run)
    rung = on_mesh(case, notes["mesh"])
    require_feasible(rung)
    kept = {key: notes[key] for key in ("study", "benchmark", "unfold") if key in notes}
    record = Record(folder, case, kept)
    model = Model(rung)
    load_stored_flow(model)
    with together(COMM_WORLD):
        checkpoint = read_checkpoint(path, model.domain.grid)
    if "solved" in notes:
        ladder = rungs(record.case, COMM_WORLD.size)
        finer = [c for c in ladder if sizes(c).unknowns > sizes(rung).unknowns] or ladder[-1:]
        results = climb(
            record, finer, Solution(checkpoint.grid, checkpoint.states[0], notes["solved"])
        )
    else:
        states = [model.state(fields) for fields in checkpoint.states]
        results = (run_from if is_run else settle)(record, model, states, header.times, notes)
    return conclude(record, results) if "benchmark" in notes else results


def _current_case(folder: Path, header: Header) -> Case:
    """The folder's case.toml, which the user may have edited, or else the checkpoint's own."""
    if not (folder / "case.toml").exists():
        return header.case
    return load_case(folder / "case.toml")
