"""What boundary elements cost: beside the harmonics on a sphere, and as the wall grows."""

import argparse
from argparse import Namespace
from functools import partial
from timeit import repeat

import numpy as np
from drivers.launch import (
    Launcher,
    add_shared_arguments,
    as_options,
    benchmark,
    count,
    exit_on_failure,
    summary_of,
)
from drivers.references import QUANTITIES, errors
from drivers.report import Row, table, write_report
from drivers.stepping import Problem, compile_kernels, measure, medians, stable_step

from femdynamo.exterior.boundary_elements import BoundaryElements, Surface
from femdynamo.fem.columns.elements import lobatto
from femdynamo.meshes.cubed_sphere import cubed_sphere
from femdynamo.meshes.extrusion import curved_cells

_EXTERIORS = ("harmonic", "boundary-element")
_DEGREE, _HARMONICS = 4, 12


def _beside_harmonics(arguments: Namespace) -> None:
    launch, rows = Launcher(arguments.launcher, arguments.ranks), []
    problem = Problem("insulating", 8, 6, stable_step(["insulating"], 8, 6))
    compile_kernels(arguments.launcher, problem, arguments.out)
    choices = [as_options({"mesh.exterior": exterior}) for exterior in _EXTERIORS]
    runs = [partial(measure, launch, problem, 20, arguments.out, starting=o) for o in choices]
    steps = medians(runs, arguments.repeats)
    for exterior, options, step in zip(_EXTERIORS, choices, steps, strict=True):
        folder = arguments.out / "runs" / exterior
        row = {"exterior": exterior, "seconds": benchmark(launch, "insulating", folder, *options)}
        rows.append(step | row | errors("insulating", summary_of(folder)))
    ratios = {key: rows[1][key] / rows[0][key] for key in ("seconds", "step")}
    headings = {"exterior": "exterior", "seconds": "benchmark, s"}
    headings |= {key: f"{label}, %" for key, label in QUANTITIES.items()}
    headings |= {"step": "whole-shell step, s", "initialisation": "its set-up, s"}
    write_report(
        arguments.out,
        "exterior-cost",
        {"rows": rows, "ratios": ratios},
        f"`benchmark insulating`, and 20 steps on the whole shell, on {launch.ranks} rank(s).",
        table([*rows, {"exterior": "ratio"} | ratios], headings),
    )


def wall_cost(cells: int) -> Row:
    """Of a whole triaxial ellipsoid, with so many cells along a cube's edge."""
    mesh = cubed_sphere(cells, 1, False)
    corners = mesh.points[mesh.quads[:, [[0, 3], [1, 2]]]]
    faces = np.array([1.2, 1, 0.8]) * curved_cells(corners, lobatto(_DEGREE + 1))
    origin = corners[:, 0, 0]
    outward = np.sign(np.linalg.det(np.stack([origin, corners[:, 1, 0], corners[:, 0, 1]], 1)))
    operator = BoundaryElements(Surface(faces, outward, _DEGREE), _HARMONICS, inside=False)
    flux = np.random.default_rng(0).normal(size=len(faces) * _DEGREE**2)
    seconds = min(repeat(lambda: operator(flux), number=1, repeat=20))
    return {"unknowns": len(flux), "megabytes": operator.nbytes / 1e6, "seconds": seconds}


def _growth(arguments: Namespace) -> None:
    small, large = map(wall_cost, arguments.cells)
    ratios = {key: large[key] / small[key] for key in small}
    headings = {"unknowns": "wall unknowns", "megabytes": "memory, MB", "seconds": "one product, s"}
    write_report(
        arguments.out,
        "exterior-growth",
        {"rows": [small, large], "ratios": ratios},
        f"A whole ellipsoid on one rank, at degree {_DEGREE} with mesh.harmonics = {_HARMONICS}. "
        "Times are the best of 20, and the last row is the ratio.",
        table([small, large, ratios], headings),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(required=True)
    cost = commands.add_parser("cost", help="the benchmark and a step, with either exterior")
    cost.add_argument("--ranks", type=count, default=2)
    cost.add_argument("--repeats", type=count, default=1, help="of the steps; keep the median")
    growth = commands.add_parser("growth", help="memory and time on two walls")
    growth.add_argument("--cells", nargs=2, type=count, default=[8, 26])
    for command, job in (cost, _beside_harmonics), (growth, _growth):
        add_shared_arguments(command)
        command.set_defaults(job=job)
    arguments = parser.parse_args()
    arguments.job(arguments)


if __name__ == "__main__":
    exit_on_failure(main)
