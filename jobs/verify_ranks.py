"""32 ranks against 2, and each resuming the other's checkpoint, for verify.py.

The ranks share this machine's cores. They need Open MPI, and about 7 GB of memory.
"""

import shutil
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from drivers.launch import FEMDYNAMO, OVERSUBSCRIBED, JobError, Launcher, as_options, summary_of

import femdynamo
from femdynamo.benchmarks.reference import Reference
from femdynamo.fem.columns.elements import gauss
from femdynamo.fem.resampling import in_cells
from femdynamo.files.checkpoint import checkpoints_in, read_checkpoint
from femdynamo.parallel import on_root, world

Outcome = tuple[Mapping[str, Reference], Mapping[str, Any]]

_CASE = Path(__file__).resolve().parent / "cases" / "insulating.toml"
_FEW, _MANY = 2, 32
_STEP = 2**-14
_TOLERANCE = 1e-6
_FIELDS = ("velocity", "temperature", "potential")
_NUMBERS = ("kinetic_energy", "magnetic_energy", "b_theta")
_IN_LAYERS = {"mesh.cells": 4, "mesh.layers": 3, "mesh.degree": 3}
# Multigrid depends on the partition, so its solves must leave next to no error.
_TETRAHEDRA = {
    "geometry.symmetry": 4,
    "geometry.equator": "dipole",
    "mesh": '{kind = "tetrahedra", size = 0.9, degree = 2}',
    **{f"solver.options.{n}_ksp_rtol": 1e-8 for n in ("flow", "heat", "induction", "current")},
}


def _differences(folder: Path, expected: Path) -> dict[str, float]:
    """The largest in the newest states, relative to each field's largest value, and in the
    summaries. B stands for the potential, whose gauge depends on the solver."""
    wanted = read_checkpoint(checkpoints_in(expected)[0])
    found = read_checkpoint(checkpoints_in(folder)[0], like=wanted.grid)
    fields, points = [], gauss(wanted.grid.degree + 1)[0]
    for name in _FIELDS:
        ours, theirs = (
            in_cells(wanted.grid, stored.states[0][name], points) for stored in (found, wanted)
        )
        fields.append(np.abs(ours - theirs).max() / np.abs(theirs).max())
    summary, reference = summary_of(folder), summary_of(expected)
    numbers = [abs(summary[key] / reference[key] - 1) for key in (*_NUMBERS, "steps")]
    return {"fields": float(np.max(fields)), "summary": float(np.max(numbers))}


def _compared(settings: Mapping[str, Any], steps: int, root: Path) -> dict[str, float]:
    """Each number of ranks takes so many steps, and the other as many more."""

    def launch(ranks: int, name: str, end: int, *words: Any) -> Path:
        command = [*FEMDYNAMO, *words, "--set", f"time.end={end * _STEP!r}"]
        Launcher(["mpiexec", "-n"], ranks, OVERSUBSCRIBED)(command, root / f"{name}.log")
        return root / name

    def run(ranks: int, name: str, end: int) -> Path:
        options = as_options({**settings, "time.step": _STEP})
        return launch(ranks, name, end, "run", _CASE, "--out", root / name, *options)

    def resume(ranks: int, earlier: Path) -> Path:
        copy = shutil.copytree(earlier, root / f"{earlier.name}-then-{ranks}")
        return launch(ranks, copy.name, 2 * steps, "resume", copy)

    try:
        unbroken = run(_FEW, "unbroken", 2 * steps)
        few, many = (run(ranks, str(ranks), steps) for ranks in (_FEW, _MANY))
        pairs = {
            f"{_MANY} against {_FEW}": (many, few),
            f"{_MANY} resuming {_FEW}": (resume(_MANY, few), unbroken),
            f"{_FEW} resuming {_MANY}": (resume(_FEW, many), unbroken),
        }
        return {
            f"{label}: {key}": value
            for label, pair in pairs.items()
            for key, value in _differences(*pair).items()
        }
    except JobError as error:
        raise femdynamo.ComputationError(str(error)) from None


def _ranks(settings: Mapping[str, Any], steps: int, folder: Path) -> Outcome:
    values = on_root(world(), _compared, settings, steps, folder.absolute())
    return dict.fromkeys(values, Reference(0, absolute=_TOLERANCE)), values


CHECKS: dict[str, Any] = {}
ON_REQUEST = {
    "ranks-sphere": partial(_ranks, _IN_LAYERS, 8),
    "ranks-ellipsoid": partial(_ranks, _IN_LAYERS | {"geometry.axes": [1.1, 1.0, 0.9]}, 8),
    "ranks-tetrahedra": partial(_ranks, _TETRAHEDRA, 3),
}
