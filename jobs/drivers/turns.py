"""Runs of both codes that go on in turns, so that a slow spell of the machine hits both alike."""

import json
import statistics
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from drivers.launch import JobError, Launcher, as_options, summary_of
from drivers.magic import Magic, Outcome
from drivers.report import Row
from drivers.stepping import peak_bytes, stepping_cost


class Ours:
    """A run of femdynamo: of a `case` file with `settings`, or else the one that `folder` holds."""

    def __init__(
        self,
        launch: Launcher,
        folder: Path,
        case: Path | None = None,
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        self._launch, self._folder, self._gigabytes = launch, folder, 0.0
        self._start = ["run", str(case), "--out", str(folder), "--overwrite"]
        self._start += as_options(settings or {})
        self.summary: Row = {"time": 0.0, "steps": 0} if case else summary_of(folder)
        self.summaries: list[Row] = []  # of each turn

    def advance(self, duration: float) -> Row:
        """The cost of these steps, by the run's own timer. A start's first steps are short."""
        before = self.summary
        command = ["resume", str(self._folder)] if before["steps"] else self._start
        command = [*command, *as_options({"time.end": before["time"] + duration})]
        log = self._folder.with_name(f"{self._folder.name}-{before['steps']}.log")
        # A benchmark that misses a tolerance ends with 1, but unlike a failure it leaves a summary.
        peak = peak_bytes(self._launch, command, log, accept=(0, 1))
        self._gigabytes = max(self._gigabytes, peak / 1e9)
        self.summary = summary_of(self._folder)
        self.summaries.append(self.summary)
        steps = self.summary["steps"] - before["steps"]
        if not steps:
            raise JobError(f"the run took no step; see {log}")
        cost = stepping_cost("femdynamo", self.summary["timers"]["step"], steps, duration)
        return cost | {"unknowns": self.summary["unknowns"], "gigabytes": self._gigabytes}


class Theirs:
    """A run of MagIC on the whole shell, from its `latest` outcome or else from its start."""

    def __init__(self, magic: Magic, folder: Path, latest: Outcome | None = None) -> None:
        self._magic, self._folder, self.latest, self._turns = magic, folder, latest, 0

    def advance(self, duration: float) -> Row:
        """The cost of these steps, by MagIC's own timer."""
        begin = self.latest.series[-1]["time"] if self.latest else 0.0
        self._turns += 1
        self.latest = latest = self._magic.run(
            self._folder.with_name(f"{self._folder.name}-{self._turns}"),
            symmetry=1,
            end=begin + duration,
            start=self.latest.checkpoint if self.latest else None,
        )
        covered = latest.series[-1]["time"] - begin
        return stepping_cost("MagIC", latest.step_seconds, latest.steps, covered)


def in_pairs(first: Ours | Theirs, second: Ours, duration: float, pairs: int) -> list[Row]:
    """The rows of each pair in turn. The second of a pair has the `ratio` of their costs."""
    rows = []
    for _ in range(pairs):
        one, other = first.advance(duration), second.advance(duration)
        rows += [one, other | {"ratio": other["seconds"] / one["seconds"]}]
    return rows


def meshes_in_turns(launch: Launcher, meshes: dict[str, Row], task: Row, stem: Path) -> list[Row]:
    """Each turn's cost, with its `ratio` to that of the first mesh. See meshes_in_turns.py."""
    settings = {name: as_options(keys)[1::2] for name, keys in meshes.items()}
    asked, found = stem.with_suffix(".task"), stem.with_suffix(".json")
    stem.parent.mkdir(parents=True, exist_ok=True)
    asked.write_text(json.dumps(task | {"meshes": settings}, default=str))
    program = Path(__file__).resolve().with_name("meshes_in_turns.py")
    launch([sys.executable, program, asked, found], stem.with_suffix(".log"))
    rows = [
        row | stepping_cost(row["code"], row["step_seconds"], row["steps"], row["duration"])
        for row in json.loads(found.read_text())
    ]
    return [
        row | {"ratio": row["seconds"] / rows[number - number % len(meshes)]["seconds"]}
        for number, row in enumerate(rows)
    ]


def median_ratio(rows: Sequence[Row]) -> float:
    return float(statistics.median(row["ratio"] for row in rows if "ratio" in row))
