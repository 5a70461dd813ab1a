"""How the cost of a time step on the whole shell changes with ranks and with unknowns."""

import argparse
import math
from argparse import Namespace
from collections.abc import Sequence
from functools import partial

from drivers.launch import Launcher, add_shared_arguments, count, exit_on_failure, positive
from drivers.pictures import draw_scaling
from drivers.report import Row, table, write_report
from drivers.stepping import (
    FIRST_STEPS,
    WALLS,
    Problem,
    compile_kernels,
    measure,
    medians,
    stable_step,
    weak_mesh,
)
from drivers.traffic import count_messages

_PRESETS = ("tensor", "multigrid")
_TIMERS = {
    "initialisation": "initialisation",
    "step": "step",
    "communication": "communication",
    "step_without_communication": "step without communication",
    "linear_solver": "linear solvers",
}
_COSTS = {
    "unknowns": "unknowns",
    "step": "seconds per step",
    "gigabytes": "memory, GB",
    **{f"{name}_iterations": f"{name} iterations" for name in ("flow", "heat", "induction")},
}


def mesh(word: str) -> tuple[int, int]:
    cells, layers = map(count, word.split(","))
    return cells, layers


def with_efficiency(rows: Sequence[Row]) -> list[Row]:
    """Speed is unknowns stepped per second, against the first row's; efficiency is per rank."""
    first = rows[0]
    speeds = [row["unknowns"] / first["unknowns"] * first["step"] / row["step"] for row in rows]
    return [
        row | {"speedup": speed, "efficiency": speed * first["ranks"] / row["ranks"]}
        for row, speed in zip(rows, speeds, strict=True)
    ]


def growth(small: Row, large: Row) -> list[Row]:
    """The ratios of the costs, and what a power law makes of them for ten times the unknowns."""
    ratios = {key: large[key] / small[key] for key in _COSTS if small[key]}
    decades = math.log10(ratios["unknowns"])
    tenfold = {key: ratio ** (1 / decades) for key, ratio in ratios.items()}
    return [
        {"ekman": small["ekman"], "ratio": "measured"} | ratios,
        {"ekman": small["ekman"], "ratio": "scaled to tenfold"} | tenfold,
    ]


def _method(arguments: Namespace) -> str:
    return (
        f"Whole shell, degree 4, preset `{arguments.preset}`. A step's figures are means of "
        f"{arguments.steps} that follow the first {FIRST_STEPS} from the published start, on the "
        f"slowest rank, in the median of {arguments.repeats} run(s). Kernels were compiled before."
    )


def _parallel(arguments: Namespace) -> None:
    kind, ranks = arguments.command, sorted(set(arguments.ranks))
    meshes = [
        weak_mesh(*arguments.mesh, n / ranks[0]) if kind == "weak" else arguments.mesh
        for n in ranks
    ]
    step = min(stable_step(arguments.walls, *size) for size in meshes)
    rows: list[Row] = []
    for walls in arguments.walls:
        problems = [Problem(walls, *size, step, arguments.preset) for size in meshes]
        compile_kernels(arguments.launcher, problems[0], arguments.out)
        rows += with_efficiency(_measure(arguments, ranks, problems))
    sizes = {key: key for key in ("walls", "ranks", "cells", "layers", "unknowns")}
    write_report(
        arguments.out,
        kind,
        {"rows": rows},
        f"{kind.capitalize()} scaling in seconds, with dt = {step:.3g}. {_method(arguments)} "
        "The speed-up is in unknowns stepped per second.",
        table(rows, sizes | _TIMERS | {"speedup": "speed-up", "efficiency": "efficiency"}),
    )
    draw_scaling(arguments.out / f"{kind}.png", kind, rows, _TIMERS)


def _measure(arguments: Namespace, ranks: Sequence[int], problems: Sequence[Problem]) -> list[Row]:
    options = ["-options_file", arguments.options_file] if arguments.options_file else []
    launches = [Launcher(arguments.launcher, n) for n in ranks]
    runs = [
        partial(measure, launch, problem, arguments.steps, arguments.out, options)
        for launch, problem in zip(launches, problems, strict=True)
    ]
    return medians(runs, arguments.repeats)


def _size(arguments: Namespace) -> None:
    rows: list[Row] = []
    ratios: list[Row] = []
    for ekman in arguments.ekman:
        step = min(stable_step(["insulating"], *size, ekman) for size in arguments.meshes)
        problems = [
            Problem("insulating", *size, step, arguments.preset, ekman) for size in arguments.meshes
        ]
        compile_kernels(arguments.launcher, problems[0], arguments.out)
        rows += _measure(arguments, [arguments.ranks] * 2, problems)
        ratios += growth(*rows[-2:])
    sizes = {"ekman": "E", "time_step": "dt", "cells": "cells", "layers": "layers"}
    write_report(
        arguments.out,
        "size",
        {"rows": rows, "growth": ratios},
        f"Cost against size on {arguments.ranks} rank(s), with insulating walls and one fixed step "
        f"for both meshes. {_method(arguments)} Memory is the sum of the ranks' resident peaks, "
        "libraries included. Iterations are for one solve.",
        table(rows, sizes | _COSTS | {"bytes_per_unknown": "bytes per unknown"}),
        table(ratios, {"ekman": "E", "ratio": "growth"} | _COSTS),
    )


def _messages(arguments: Namespace) -> None:
    step = stable_step(["insulating"], *arguments.mesh)
    rows: list[Row] = []
    for preset in arguments.presets:
        problem = Problem("insulating", *arguments.mesh, step, preset)
        compile_kernels(arguments.launcher, problem, arguments.out)
        group = [
            count_messages(arguments.launcher, ranks, problem, arguments.steps, arguments.out)
            for ranks in sorted(set(arguments.ranks))
        ]
        energy = group[0]["kinetic_energy"]
        rows += [row | {"difference": abs(row["kinetic_energy"] / energy - 1)} for row in group]
    counts = {key: key for key in ("preset", "ranks", "messages")} | {
        "mean_message_bytes": "bytes per message",
        "collectives": "collectives",
        "collective_bytes": "bytes sent in collectives",
        "difference": "relative change of Ekin",
    }
    write_report(
        arguments.out,
        "messages",
        {"rows": rows},
        f"The most that a rank sends in a step, with {rows[0]['unknowns']:,} unknowns "
        f"and dt = {step:.3g}. Two runs differ by {arguments.steps} steps; PETSc counted their "
        "messages, and Open MPI their collectives.",
        table(rows, counts),
    )


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    strong = commands.add_parser("strong", help="one mesh on more and more ranks")
    weak = commands.add_parser("weak", help="a mesh that grows with the ranks")
    size = commands.add_parser("size", help="time, memory and iterations on two meshes")
    messages = commands.add_parser("messages", help="message counts of each preset")
    for command, job in ((strong, _parallel), (weak, _parallel), (size, _size)):
        command.set_defaults(job=job)
        command.add_argument("--preset", choices=_PRESETS, default="tensor")
        command.add_argument("--repeats", type=count, default=1, help="keep the median of so many")
        command.add_argument("--options-file", help="PETSc options for the timed runs")
    for command in (strong, weak):
        command.add_argument("--ranks", nargs="+", type=count, default=[1, 2])
        command.add_argument("--walls", nargs="+", choices=WALLS, default=WALLS)
    for command, default in ((strong, (8, 6)), (weak, (6, 6)), (messages, (8, 6))):
        command.add_argument(
            "--mesh", type=mesh, default=default, metavar="CELLS,LAYERS", help="on the fewest ranks"
        )
    size.add_argument("--ranks", type=count, default=2)
    size.add_argument("--ekman", nargs="+", type=positive, default=[1e-3, 1e-4])
    size.add_argument(
        "--meshes", nargs=2, type=mesh, default=[(6, 3), (12, 8)], metavar="CELLS,LAYERS"
    )
    messages.set_defaults(job=_messages)
    messages.add_argument("--ranks", nargs="+", type=count, default=[2, 4, 8])
    messages.add_argument("--presets", nargs="+", choices=_PRESETS, default=_PRESETS)
    for flag in ("--latency", "--bandwidth"):  # still accepted, so that scripts keep working
        messages.add_argument(flag, type=positive, help="no effect; see femdynamo check --ranks")
    for command, steps in ((strong, 20), (weak, 20), (size, 15), (messages, 5)):
        add_shared_arguments(command)
        command.add_argument("--steps", type=count, default=steps, help="how many to measure")
    return parser


def main() -> None:
    parser = build_parser()
    arguments = parser.parse_args()
    if arguments.command == "size" and arguments.meshes[0] == arguments.meshes[1]:
        parser.error("--meshes: the two must differ")
    if arguments.command == "messages" and min(arguments.ranks) < 2:
        parser.error("--ranks: messages need 2 or more")
    arguments.job(arguments)


if __name__ == "__main__":
    exit_on_failure(main)
