"""Which study a results folder holds, and how far it has come.

Each checkpoint stores this as its `notes`, so that `resume` can carry on. The attributes' names are
the stored keys, and must stay readable.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal, Self, TypeVar

T = TypeVar("T", "Study", "Stepping", "Solved", "Branch")
StudyName = Literal["run", "steady", "modes", "onset", "follow"]


@dataclass(frozen=True)
class Study:
    """The command that a folder is for."""

    study: StudyName
    benchmark: str | None = None
    """The name of the published case to compare with in the end."""
    unfold: float | None = None
    """The length of a run on the whole shell that is to follow a sector's steady state."""


@dataclass(frozen=True)
class Stepping:
    """Time steps are under way."""

    steps: int
    step: float
    """The length of the next one."""
    recorded: float | None = None
    """The time of the last row that the diagnostics have seen."""
    averaged: float = 0.0
    """The time that the average covers. If it is not 0, the checkpoint's last state is the mean."""
    moves: list[dict[str, Any]] = field(default_factory=list)
    """For each change of mesh: its time and step, the estimated error, and the new mesh's keys."""
    calm: list[float] | None = None
    """The step since which a coarser mesh would have served, and the two energies then."""
    coefficients: dict[str, Any] = field(default_factory=dict)
    """The numbers to which a script has set the case's own coefficients."""
    companions: dict[str, Any] = field(default_factory=dict)
    """The notes of the particles and of the test fields."""


@dataclass(frozen=True)
class Solved:
    """Newton's method has found a steady state, though perhaps not yet on the finest mesh."""

    time: float = 0.0
    steps: int = 0
    timers: dict[str, float] = field(default_factory=dict)
    """These three describe the time steps that gave the first guess."""
    drift: float | None = None
    newton_steps: int = 0
    newton_iterations: int = 0


@dataclass
class Branch:
    """A continuation is under way. Lengths are measured along the branch."""

    parameter: str
    rows: list[dict[str, float]] = field(default_factory=list)
    """Those of branch.csv."""
    sizes: dict[str, float] = field(default_factory=dict)
    """Each field's squared norm at the first point, to which lengths are relative."""
    unit: float | None = None
    """The same for the parameter."""
    length: float = 0.0
    """Of the next step."""
    longest: float = 0.0
    bifurcations: list[float] = field(default_factory=list)
    fork: int | None = None
    """The row at which it has switched to another branch."""
    fold_errors: list[float | None] = field(default_factory=list)


Stage = Stepping | Solved | Branch


@dataclass(frozen=True)
class StudyState:
    """All that a checkpoint's notes hold. `mesh` has the keys of its states' mesh."""

    study: Study
    stage: Stage
    mesh: Mapping[str, float | None]

    def as_notes(self) -> dict[str, Any]:
        notes = {key: value for key, value in asdict(self.study).items() if value is not None}
        stage = asdict(self.stage)
        if not isinstance(self.stage, Stepping):
            stage = {"solved" if isinstance(self.stage, Solved) else "branch": stage}
        return notes | stage | {"mesh": dict(self.mesh)}

    @classmethod
    def from_notes(cls, notes: Mapping[str, Any]) -> Self:
        stage: Stage | None = solved_in(notes)
        if "branch" in notes:
            stage = _read(Branch, notes["branch"])
        return cls(_read(Study, notes), stage or _read(Stepping, notes), notes["mesh"])


def solved_in(notes: Mapping[str, Any]) -> Solved | None:
    """From the notes of any state file: None unless it holds a steady state."""
    return _read(Solved, notes["solved"]) if "solved" in notes else None


def _read(kind: type[T], notes: Mapping[str, Any]) -> T:
    """A key that an earlier release did not store takes its default."""
    return kind(**{key.name: notes[key.name] for key in fields(kind) if key.name in notes})
