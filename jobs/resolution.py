"""Calibrates the resolution check: its estimates beside the errors that coarse meshes really have.

It runs on one rank. Runs that are already in --out are kept, so it can be interrupted, and it is
quick to repeat after a change of the check.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from drivers.report import table, write_report
from scipy.interpolate import CubicSpline

import femdynamo
from femdynamo import Case, Results, override
from femdynamo.diagnostics.resolution import ResolutionCheck
from femdynamo.files.checkpoint import read_checkpoint
from femdynamo.model.model import Model

Errors = dict[str, float]


class Size(NamedTuple):
    cells: int
    layers: int
    wall_layer: float
    degree: int = 4

    def __str__(self) -> str:
        return "-".join(f"{value:g}" for value in self)


class Family(NamedTuple):
    """One flow on several meshes."""

    case: Case
    sizes: list[Size]
    errors: Callable[[Results, Results], Errors]
    """The relative errors of a run. The second argument is the run on the last, finest mesh."""
    start: dict[str, Any] | None = None
    """The settings of a first run, whose last state all the others start from."""
    snapshots: slice = slice(1, None)
    """Those over which the estimate is averaged."""


# At t = 0.006, the peak of the surge, from MagIC at Nr = 49 and lmax = 96.
_SURGE = {"kinetic_energy": 13173, "magnetic_energy": 13964}


def _surge_errors(results: Results, _: Results) -> Errors:
    time, series = results.series["time"], results.series
    return {k: float(CubicSpline(time, series[k])(0.006) / v - 1) for k, v in _SURGE.items()}


_SETTLED = 0.02  # three turnovers after the start


def _mean_errors(results: Results, finest: Results) -> Errors:
    """The time means against those on the finest mesh."""
    names = {"kinetic_energy": "kinetic_energy", "loss": "viscous", "nusselt": "outer_nusselt"}
    return {
        key: results.mean(name, _SETTLED).value / finest.mean(name, _SETTLED).value - 1
        for key, name in names.items()
    }


def _sizes(*rows: tuple[Any, ...]) -> list[Size]:
    return [Size(*row) for row in rows]


_STRONG_DYNAMO = {
    "geometry": {"symmetry": 4, "equator": "dipole"},
    "physics": {"ekman": 3e-4, "rayleigh": 900, "magnetic_prandtl": 3},
    "initial.temperature": {"l": 4, "m": 4, "amplitude": 0.2},
    "initial.magnetic": {"name": "christensen", "amplitude": 4},
    "time.end": 0.008,
    "output.snapshot_every": 0.002,
}
_STRONG_CONVECTION = {
    "geometry": {"radius_ratio": 0.6, "symmetry": 8, "equator": "symmetric"},
    "physics": {"model": "convection", "rotation": 0, "ekman": 1, "rayleigh": 3e5},
    "physics.gravity": "inverse-square",
    "initial.noise": {"amplitude": 0.05, "seed": 1},
    "time": {"end": 0.16, "tolerance": 2e-3},
    "output": {"snapshot_every": 0.02, "diagnostics": {"nusselt": 5e-4, "power": 5e-4}},
}
FAMILIES = {
    "surge": Family(
        override(Case(), _STRONG_DYNAMO),
        _sizes(
            *[(4, 4, 0.065), (4, 6, 0.05), (6, 4, 0.065), (6, 6, 0.05), (8, 3, 0.08)],
            *[(8, 4, 0.065), (8, 4, 0.25), (8, 6, 0.05, 3), (8, 6, 0.05)],
        ),
        _surge_errors,
        snapshots=slice(2, 4),  # at t = 0.004 and 0.006
    ),
    "convection": Family(
        override(Case(), _STRONG_CONVECTION),
        _sizes((2, 4, 0.12), (4, 3, 0.33), (4, 4, 0.12), (6, 2, 0.5), (6, 4, 0.12), (8, 6, 0.08)),
        _mean_errors,
        start={
            "mesh": {"cells": 8, "layers": 6, "wall_layer": 0.07},
            "physics.rayleigh": 1e6,
            "time.end": 0.03,
        },
    ),
}


def _computed(family: Family, settings: dict[str, Any], folder: Path) -> Results | None:
    """None if the run fails on this mesh."""
    failed = folder.with_name(f"{folder.name}.failed")
    if (folder / "summary.json").exists():
        results = femdynamo.load_results(folder)
        if "stopped" not in results.summary:
            return results
    if not failed.exists():
        try:
            return femdynamo.run(override(family.case, settings), folder, overwrite=True)
        except femdynamo.ComputationError as error:
            failed.write_text(f"{error}\n")
    return None


def runs_of(name: str, out: Path) -> dict[Size, Results | None]:
    family, folder, settings = FAMILIES[name], out / "runs" / name, {}
    if family.start:
        _computed(family, family.start, folder / "start")
        settings = {"initial": {"file": folder / "start"}}
    return {
        size: _computed(family, settings | {"mesh": size._asdict()}, folder / str(size))
        for size in family.sizes
    }


def _estimates(results: Results, snapshots: slice) -> dict[str, float]:
    """The check's parts and their sum, averaged over the snapshots."""
    model = Model(results.case)
    check, paths = ResolutionCheck(model), sorted(results.directory.glob("snapshots/*.h5"))
    paths = paths[snapshots]
    states = (model.state(read_checkpoint(path, model.domain.grid).states[0]) for path in paths)
    found = [check(state).parts for state in states]
    parts = {key: float(np.mean([each[key] for each in found])) for key in found[0]}
    return parts | {"estimate": sum(parts.values())}


def _rows(name: str, out: Path) -> Iterator[dict[str, Any]]:
    """One for each mesh, in per cent. That which serves as the reference has no error."""
    family, runs = FAMILIES[name], runs_of(name, out)
    finest = runs[family.sizes[-1]]
    for size, results in runs.items():
        row: dict[str, Any] = {"flow": name, "mesh": str(size)}
        if results and finest:
            errors = family.errors(results, finest)
            values = errors | _estimates(results, family.snapshots)
            row |= {key: 100 * float(value) for key, value in values.items()}
            if worst := max(map(abs, errors.values())):
                row["ratio"] = float(worst / values["estimate"])
        yield row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, help="the folder for table and runs")
    parser.add_argument("--only", nargs="+", choices=FAMILIES, default=list(FAMILIES))
    arguments = parser.parse_args()
    out = arguments.out.expanduser().absolute()
    rows = [row for name in arguments.only for row in _rows(name, out)]
    headings = {"flow": "Flow", "mesh": "Cells-layers-wall layer-degree", "kinetic_energy": "Ekin"}
    headings |= {"magnetic_energy": "Emag", "loss": "Loss", "nusselt": "Nu"}
    headings |= {key: key.capitalize() for key in ("surface", "interior", "walls", "estimate")}
    headings["ratio"] = "Worst error/estimate"
    ratios = [row["ratio"] for row in rows if "ratio" in row]
    low, middle, high = np.percentile(ratios, [0, 50, 100])
    write_report(
        out,
        "resolution",
        {"rows": rows},
        "Measured errors, and the parts of their estimate, in per cent.",
        table(rows, headings),
        f"The {len(ratios)} ratios run from {low:.2g} to {high:.2g}, with the median {middle:.2g}.",
    )


if __name__ == "__main__":
    main()
