"""Errors of both benchmark dynamos on finer and finer meshes, beside published local methods."""

import argparse
import tomllib
from collections.abc import Sequence
from pathlib import Path

from drivers.launch import (
    JobError,
    Launcher,
    add_shared_arguments,
    as_options,
    benchmark,
    count,
    exit_on_failure,
    summary_of,
)
from drivers.pictures import draw_convergence
from drivers.references import CREDIT, QUANTITIES, errors, local_methods
from drivers.report import Row, table, write_report
from drivers.stepping import WALLS

_MESH_KEYS = ("cells", "layers", "degree")
_BENCHMARK = {
    "model": "dynamo",
    "ekman": 1e-3,
    "rayleigh": 100,
    "prandtl": 1,
    "magnetic_prandtl": 5,
}


def mesh(word: str) -> tuple[int, ...]:
    cells, layers, degree = map(count, word.split(","))
    return cells, layers, degree


def finished(folders: Sequence[Path], walls: str, size: Sequence[int]) -> Path | None:
    """The first folder that holds this dynamo's steady state on this mesh."""
    for folder in folders:
        try:
            summary, case = summary_of(folder), tomllib.loads((folder / "case.toml").read_text())
        except (JobError, FileNotFoundError):
            continue
        if (
            "newton_steps" in summary
            and tuple(case["mesh"][key] for key in _MESH_KEYS) == tuple(size)
            and case["inner"]["magnetic"] == case["outer"]["magnetic"] == walls
            and case["physics"].items() >= _BENCHMARK.items()
        ):
            return folder
    return None


def _row(arguments: argparse.Namespace, walls: str, size: Sequence[int]) -> Row:
    label = ", ".join(map(str, size))
    own = arguments.out / "runs" / "-".join([walls, *map(str, size)])
    folder = finished([*arguments.reuse, own], walls, size)
    if folder is None:
        settings = {f"mesh.{key}": value for key, value in zip(_MESH_KEYS, size, strict=True)}
        benchmark(Launcher(arguments.launcher, arguments.ranks), walls, own, *as_options(settings))
    summary = summary_of(folder or own)
    sizes = {key: summary[key] for key in ("resolution", "unknowns")}
    return {"walls": walls, "method": "femdynamo", "mesh": label} | sizes | errors(walls, summary)


def _errors_table(rows: Sequence[Row]) -> str:
    signed = [
        row
        | {key: f"{row[key]:+.2f}" for key in QUANTITIES if row[key] is not None}
        | {"resolution": round(row["resolution"])}
        for row in rows
    ]
    headings = {"method": "Method", "mesh": "cells, layers, degree", "resolution": "R_lcl"}
    return table(signed, headings | QUANTITIES)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_shared_arguments(parser)
    parser.add_argument("--ranks", type=count, default=2)
    parser.add_argument("--walls", nargs="+", choices=WALLS, default=WALLS)
    parser.add_argument(
        "--meshes",
        nargs="+",
        type=mesh,
        default=[(6, 5, 4), (8, 6, 4), (8, 6, 5)],
        metavar="CELLS,LAYERS,DEGREE",
    )
    parser.add_argument(
        "--reuse",
        nargs="+",
        type=Path,
        default=[],
        metavar="DIR",
        help="finished results to use where they match, as those under --out are",
    )
    arguments = parser.parse_args()
    for folder in arguments.reuse:
        if not folder.is_dir():
            parser.error(f"--reuse: {folder} is not a folder")
    rows: list[Row] = []
    paragraphs, failures = [], []
    for walls in arguments.walls:
        ours = []
        for size in arguments.meshes:
            try:
                ours.append(_row(arguments, walls, size))
            except JobError as error:
                failures.append(f"{walls} walls on the mesh {size}")
                print(error)
        group = sorted(ours, key=lambda row: row["resolution"]) + local_methods(walls)
        rows += group
        paragraphs += [f"Errors in % with {walls} walls:", _errors_table(group)]
    paragraphs += [f"No steady state was found for {failure}." for failure in failures]
    data = {"errors_in_per_cent": rows, "failures": failures}
    write_report(arguments.out, "convergence", data, *paragraphs, CREDIT)
    draw_convergence(arguments.out / "convergence.png", rows, QUANTITIES, CREDIT)
    if failures:
        raise JobError(f"{len(failures)} of the runs failed")


if __name__ == "__main__":
    exit_on_failure(main)
