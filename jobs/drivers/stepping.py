"""The cost of a time step on the whole shell, once the dearer first steps are over."""

import math
import shutil
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from drivers.launch import FEMDYNAMO, JobError, Launcher, as_options, summary_of
from drivers.report import Row

WALLS = ("insulating", "pseudo-vacuum")
FIRST_STEPS = 5
_CASES = Path(__file__).resolve().parents[1] / "cases"
_MEASURED = (sys.executable, str(Path(__file__).resolve().with_name("peak_memory.py")))


class Problem(NamedTuple):
    """A benchmark dynamo at degree 4, with a fixed step."""

    walls: str
    cells: int
    layers: int
    step: float
    preset: str = "tensor"
    ekman: float = 1e-3

    @property
    def name(self) -> str:
        return f"{self.walls}-{self.preset}-E{self.ekman:g}-{self.cells}x{self.layers}"

    def arguments(self, folder: Path, steps: int) -> list[str]:
        """Those of femdynamo for so many steps from the published start."""
        settings = {
            "mesh.cells": self.cells,
            "mesh.layers": self.layers,
            "physics.ekman": self.ekman,
            "solver.preset": self.preset,
            "time.step": self.step,
            "time.end": steps * self.step,
        }
        case = _CASES / f"{self.walls}.toml"
        return ["run", str(case), "--out", str(folder), "--overwrite", *as_options(settings)]


def stable_step(walls: Sequence[str], cells: int, layers: int, ekman: float = 1e-3) -> float:
    """A step that the Alfvén waves of the published starts allow, on this mesh and coarser ones.

    It is a power of two, so that a whole number of steps lands on the end exactly.
    """
    reach = 0.02 if "pseudo-vacuum" in walls else 0.05
    step = reach * math.sqrt(ekman) / max(cells, 1.5 * layers, 8)
    return float(2.0 ** math.floor(math.log2(step)))


def weak_mesh(cells: int, layers: int, factor: float) -> tuple[int, int]:
    """Cells and layers for about `factor` times the unknowns, refined in every direction."""
    finer = 2 * max(round(cells * factor ** (1 / 3) / 2), 1)
    return finer, max(round(layers * factor * (cells / finer) ** 2), 2)


def compile_kernels(launcher: Sequence[str], problem: Problem, out: Path) -> None:
    """Fill the cache of compiled kernels on a tiny mesh, so that no measurement pays for it."""
    tiny = problem._replace(cells=2, layers=2)
    folder = out / "runs" / f"compile-{tiny.name}"
    command = [*FEMDYNAMO, *tiny.arguments(folder, FIRST_STEPS)]
    Launcher(launcher, 1)(command, folder.with_name(f"{folder.name}.log"))
    shutil.rmtree(folder)


def stepping_cost(code: str, step_seconds: float, steps: int, duration: float) -> Row:
    return {
        "code": code,
        "steps": steps,
        "time_step": duration / steps,
        "step_seconds": step_seconds,
        "seconds": step_seconds * steps / duration,
    }


def peak_bytes(
    launch: Launcher, arguments: Sequence[str], log: Path, accept: Sequence[int] = (0,)
) -> int:
    """Run femdynamo, and return the sum of its ranks' peak memory."""
    log.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=log.parent) as notes:
        launch([*_MEASURED, notes, *arguments], log, accept=accept)
        peaks = [int(path.read_text()) for path in Path(notes).iterdir()]
    if len(peaks) != launch.ranks:
        raise JobError(f"{len(peaks)} of {launch.ranks} ranks reported their memory; see {log}")
    return sum(peaks)


def measure(
    launch: Launcher,
    problem: Problem,
    steps: int,
    out: Path,
    options: Sequence[str] = (),
    starting: Sequence[str] = (),
) -> Row:
    """Start a run, and resume it for `steps`: the timers of a resumed run cover only those.

    Both commands get the `options`, and the first also those for `starting`.
    """
    folder = out / "runs" / f"{problem.name}-n{launch.ranks}"
    start = [*problem.arguments(folder, FIRST_STEPS), *options, *starting]
    memory = peak_bytes(launch, start, folder.with_name(f"{folder.name}-start.log"))
    initialisation = summary_of(folder)["timers"]["initialisation"]
    more = as_options({"time.end": (FIRST_STEPS + steps) * problem.step})
    resume = ["resume", str(folder), *more, *options]
    memory = max(memory, peak_bytes(launch, resume, folder.with_name(f"{folder.name}-steps.log")))
    summary: dict[str, Any] = summary_of(folder)
    shutil.rmtree(folder / "checkpoints")
    return {
        **problem._asdict(),
        **{key: value for key, value in summary["timers"].items() if key != "total"},
        **{f"{name}_iterations": value for name, value in summary["iterations"].items()},
        **{key: summary[key] for key in ("ranks", "unknowns", "kinetic_energy")},
        "time_step": problem.step,
        "initialisation": initialisation,
        "gigabytes": memory / 1e9,
        "bytes_per_unknown": memory / summary["unknowns"],
    }


def medians(measurements: Sequence[Callable[[], Row]], repeats: int) -> list[Row]:
    """Each one's row with the median step. They take turns, so a slow spell hits all alike."""
    rounds = [[measurement() for measurement in measurements] for _ in range(repeats)]
    return [
        sorted(rows, key=lambda row: row["step"])[repeats // 2]
        | {"repeats": [row["step"] for row in rows]}
        for rows in zip(*rounds, strict=True)
    ]
