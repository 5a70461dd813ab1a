"""Reopens a results folder, and says what each change to its case does to the study."""

import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from firedrake import COMM_WORLD

from femdynamo.case import Case, dump_case, load_case, override
from femdynamo.case.schema.section import Section
from femdynamo.case.schema.values import unsaved_function
from femdynamo.errors import InputError
from femdynamo.fem.columns.grid import ColumnField
from femdynamo.files.checkpoint import Header, newest_good, read_checkpoint
from femdynamo.files.folder import require_idle
from femdynamo.files.paths import expanded
from femdynamo.meshes.resolution import mesh_keys, on_mesh, with_resolution
from femdynamo.model.model import Model
from femdynamo.model.starts import load_stored_flow
from femdynamo.parallel import on_root, together
from femdynamo.printing import warn
from femdynamo.simulation.average import Average
from femdynamo.simulation.check import require_feasible, require_inputs
from femdynamo.simulation.loop import TimeLoop
from femdynamo.simulation.outputs import Outputs
from femdynamo.simulation.recorder import Recorder
from femdynamo.simulation.study_state import Branch, Solved, Stepping, StudyState
from femdynamo.simulation.writer import Place, ResultsWriter

Settings = Iterable[str] | Mapping[str, Any]
_FREE_TABLES = (
    "initial",
    "time",
    "solver",
    "output",
    "modes",
    "onset",
    "continuation",
    "sensitivity",
)
_FREE = (*(f"{name}." for name in _FREE_TABLES), "mesh.adapt", "mesh.estimate", "mesh.tolerance")


@dataclass(frozen=True)
class Reopened:
    """A folder's newest good checkpoint, and the case to go on with. Nothing is written yet."""

    folder: Path
    path: Path
    header: Header
    state: StudyState
    case: Case

    @property
    def level(self) -> Case:
        """The case on the checkpoint's mesh, which `steady` may not have refined yet."""
        return on_mesh(self.case, self.state.mesh)

    def writer(self) -> ResultsWriter:
        return ResultsWriter(self.folder, self.case, self.state.study)

    def fields(self, model: Model) -> list[dict[str, ColumnField]]:
        with together(model.comm):
            return read_checkpoint(self.path, model.domain.grid).states

    def recorder(
        self, writer: ResultsWriter, tolerance: float | None = None, with_walls: bool = False
    ) -> Recorder:
        """For the time steps that were under way. The arguments are those of a `TimeLoop`."""
        saved, before = self.state.stage, self.header.case
        assert isinstance(saved, Stepping)
        model = Model(self.level, with_walls=with_walls)
        load_stored_flow(model)
        levels = self.fields(model)
        states, times = [model.state(level) for level in levels], list(self.header.times)
        levels = levels if saved.companions else []
        average = Average(before.output.average_from, duration=saved.averaged, now=times[0])
        if saved.averaged:
            average.mean, times = states.pop(), times[:-1]
        # A step that suited other settings may be unstable with these, so it starts short again.
        is_alike = before.time.model_dump(exclude={"end"}) == self.case.time.model_dump(
            exclude={"end"}
        )
        step = saved.step if is_alike else None
        loop = TimeLoop(model, states, times, saved.steps, step, tolerance)
        loop.take_coefficients(saved.coefficients)
        loop.take_companions(saved.companions, levels[: len(times)])
        if self.state.study.study != "run":
            return Recorder(writer, loop, None, saved)
        outputs = Outputs(writer, model, average, before.output, saved.recorded)
        return Recorder(writer, loop, outputs, saved)


def reopen(directory: Place, settings: Settings) -> Reopened:
    """Raises InputError if the study cannot go on with these `settings`."""
    folder = expanded(directory)
    on_root(COMM_WORLD, require_idle, folder)
    path, header = newest_good(folder, COMM_WORLD)
    state = StudyState.from_notes(header.notes)
    with together(COMM_WORLD):
        case = override(_current_case(folder, header, state), settings)
    _require_functions(case)
    now, then = (_flattened(with_resolution(c)) for c in (case, header.case))
    changed = [key for key in now | then if now.get(key) != then.get(key)]
    for key in changed:
        is_fixed = not key.startswith(_FREE)
        if is_fixed or (key == "continuation.parameter" and state.study.study == "follow"):
            raise InputError(
                f"{key}: [{key.partition('.')[0]}] differs from that of {path}, which resume keeps "
                "as it was; start a new study with initial.file"
            )
    if "modes.about" in changed and state.study.study == "modes":
        raise InputError(f"modes.about: must stay 'steady', which {folder} is finding")
    require_inputs(case, "resume")
    require_feasible(case, state.study.study)
    require_feasible(on_mesh(case, state.mesh))
    if idle := [key for key in changed if _has_no_effect(key, state)]:
        warn(f"{', '.join(idle)}: changed, but with no effect on the rest of this study")
    if state.study.unfold:
        state = replace(state, study=replace(state.study, unfold=case.time.end))
    return Reopened(folder, path, header, state, case)


def _current_case(folder: Path, header: Header, state: StudyState) -> Case:
    """The folder's case.toml, which the user may have edited, or else the checkpoint's own."""
    if not (folder / "case.toml").exists():
        return header.case
    case = load_case(folder / "case.toml")
    may_have_moved = state.study.study == "run" and (case.mesh.adapt or header.case.mesh.adapt)
    if may_have_moved and mesh_keys(case) != state.mesh:
        warn(f"mesh: the run goes on with its checkpoint's, and not that of {folder / 'case.toml'}")
        return on_mesh(case, state.mesh)
    if header.case.mesh.tolerance and state.study.study != "run":
        return on_mesh(
            case, mesh_keys(header.case)
        )  # it may have stopped on the way to a finer one
    return case


def _flattened(case: Case) -> dict[str, Any]:
    """Each key's value, as a case file has it."""
    tables = tomllib.loads(dump_case(case))
    del tables["format"]
    return {f"{name}.{key}": v for name, table in tables.items() for key, v in table.items()}


def _unsaved(value: Any, key: str) -> Iterator[str]:
    """The keys that held Python functions, and have not been given them again."""
    if value is unsaved_function:
        yield key
    elif isinstance(value, tuple):
        yield from [key] * any(any(_unsaved(item, key)) for item in value)
    elif isinstance(value, Section | Mapping):
        for name, item in dict(value).items():
            if name != "initial":
                yield from _unsaved(item, f"{key}.{name}" if key else name)


def _require_functions(case: Case) -> None:
    if keys := list(_unsaved(case, "")):
        raise InputError(
            f"{', '.join(keys)}: held Python functions, which a case file cannot store; give them "
            f"again from a script, as in resume(folder, {{{keys[0]!r}: ...}})"
        )


def _has_no_effect(key: str, state: StudyState) -> bool:
    """Whether what remains of the study never reads this key."""
    study, stage, section = state.study, state.stage, key.partition(".")[0]
    if key == "mesh.adapt" or (section == "time" and not isinstance(stage, Stepping)):
        return study.study != "run" and not study.unfold
    if key == "continuation.step" and isinstance(stage, Branch):
        return len(stage.rows) > 1
    if key in ("output.average_from", "output.checkpoint_minutes") and study.study != "run":
        return not study.unfold and (key == "output.average_from" or isinstance(stage, Solved))
    if key in ("mesh.estimate", "mesh.tolerance"):
        return study.study == "run" or (study.study == "follow" and key == "mesh.tolerance")
    readers = {
        "sensitivity": ("steady", "modes"),
        "initial": (),
        "onset": (),
        "modes": ("modes", "follow"),
        "continuation": ("follow",),
    }
    return section in readers and study.study not in readers[section]
