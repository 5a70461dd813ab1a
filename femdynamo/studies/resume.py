"""Carrying on from the newest good checkpoint."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from firedrake import COMM_WORLD

from femdynamo.case import Case, load_case, override
from femdynamo.case.resolution import with_resolution
from femdynamo.discretisation.model import Model
from femdynamo.errors import InputError
from femdynamo.files.checkpoint import (
    DamagedCheckpointError,
    Header,
    checkpoints_in,
    read_checkpoint,
    verified_header,
)
from femdynamo.files.results import Results
from femdynamo.parallel import on_root, together
from femdynamo.studies.benchmark import conclude
from femdynamo.studies.check import require_feasible, sizes
from femdynamo.studies.ladder import on_mesh, rungs
from femdynamo.studies.record import Place, Record
from femdynamo.studies.run import run_from
from femdynamo.studies.steady import Solution, climb, settle

_FIXED = ("geometry", "mesh", "physics", "inner", "outer")


def resume(directory: Place, settings: Iterable[str] | Mapping[str, Any] = ()) -> Results:
    """Finish the study in a results folder. `settings` may change [time], [solver] and [output]."""
    folder = Path(directory).expanduser()
    path, header = newest_good(folder)
    with together(COMM_WORLD):
        case = override(_current_case(folder, header), settings)
    for section in _FIXED:
        if getattr(with_resolution(case), section) != getattr(header.case, section):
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


def newest_good(folder: Path) -> tuple[Path, Header]:
    paths = on_root(COMM_WORLD, checkpoints_in, folder)
    if not paths:
        raise InputError(
            f"{folder}: has no checkpoints" if folder.is_dir() else f"{folder}: no such folder"
        )
    faults = []
    for path in paths:
        try:
            with together(COMM_WORLD):
                header = verified_header(path, COMM_WORLD.rank, COMM_WORLD.size)
        except DamagedCheckpointError as error:
            faults.append(str(error))
            continue
        for fault in faults * (COMM_WORLD.rank == 0):
            print(f"{fault}; using {path.name}", file=sys.stderr)
        return path, header
    raise InputError(f"{folder}: has no good checkpoint; {faults[0]}")


def _current_case(folder: Path, header: Header) -> Case:
    """The folder's case.toml, which the user may have edited, or else the checkpoint's own."""
    if not (folder / "case.toml").exists():
        return header.case
    return load_case(folder / "case.toml")
