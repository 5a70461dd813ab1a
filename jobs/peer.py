"""Times femdynamo and MagIC on the insulating benchmark, one after the other on the same cores."""

import argparse
import os
import shutil
import tomllib
from argparse import Namespace
from pathlib import Path

from drivers.launch import (
    FEMDYNAMO,
    JobError,
    Launcher,
    add_shared_arguments,
    as_options,
    benchmark,
    count,
    exit_on_failure,
    positive,
    summary_of,
)
from drivers.magic import DEGREE, RADIAL_POINTS, STEPS_PER_ROW, Magic, settled_from
from drivers.references import QUANTITIES, errors
from drivers.report import Row, table, write_report

_SATURATED = 0.6  # by when flow and field have about their final strength


def stepping_cost(code: str, step_seconds: float, steps: int, duration: float) -> Row:
    return {
        "code": code,
        "steps": steps,
        "time_step": duration / steps,
        "step_seconds": step_seconds,
        "seconds": step_seconds * steps / duration,
    }


def _our_whole_shell(launch: Launcher, arguments: Namespace) -> Row:
    folder = arguments.out / "runs" / "femdynamo-whole-shell"
    if not arguments.saturated:
        benchmark(launch, "insulating", folder, "--no-symmetry")
    elif arguments.saturated.resolve() != folder.resolve():
        summary_of(arguments.saturated)
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(arguments.saturated, folder)
    before = summary_of(folder)
    geometry = tomllib.loads((folder / "case.toml").read_text())["geometry"]
    if "newton_steps" in before or (geometry["symmetry"], geometry["equator"]) != (1, "none"):
        raise JobError(f"{arguments.saturated}: is not a run on the whole shell")
    # The timers of a resumed run leave out the short steps with which any run begins.
    more = as_options({"time.end": before["time"] + arguments.duration})
    log = folder.with_name("femdynamo-steps.log")
    launch([*FEMDYNAMO, "resume", folder, *more], log, accept=(0, 1))
    after = summary_of(folder)
    if after["steps"] == before["steps"]:
        raise JobError(f"the run did not resume; see {log}")
    steps, duration = after["steps"] - before["steps"], after["time"] - before["time"]
    cost = stepping_cost("femdynamo", after["timers"]["step"], steps, duration)
    return cost | {"errors_in_per_cent": errors("insulating", after)}


def _magic_whole_shell(magic: Magic, arguments: Namespace) -> Row:
    runs = arguments.out / "runs"
    start = magic.run(runs / "magic-saturating", symmetry=4, end=_SATURATED)
    steps = arguments.magic_steps
    outcome = magic.run(runs / "magic-whole-shell", symmetry=1, steps=steps, start=start.checkpoint)
    duration = outcome.series[-1]["time"] - start.series[-1]["time"]
    return stepping_cost("MagIC", outcome.step_seconds, steps, duration)


def whole_shell(magic: Magic, arguments: Namespace) -> None:
    rows = [_magic_whole_shell(magic, arguments), _our_whole_shell(magic.launch, arguments)]
    headings = {
        "code": "code",
        "steps": "steps timed",
        "time_step": "mean dt",
        "step_seconds": "seconds per step",
        "seconds": "seconds per unit of time",
    }
    worst = max(abs(e) for e in rows[1]["errors_in_per_cent"].values() if e is not None)
    method = (
        "The whole shell in the saturated regime, by each code's own timer of its steps, without "
        f"initialisation. MagIC continues from its state at t = {_SATURATED}, and femdynamo from "
        f"`benchmark insulating --no-symmetry`; its largest error at the end is {worst:.2f}%."
    )
    _report(magic, arguments.out, "peer-whole-shell", rows, headings, method)


def to_one_per_cent(magic: Magic, arguments: Namespace) -> None:
    runs = arguments.out / "runs"
    outcome = magic.run(runs / "magic-fourfold", symmetry=4, end=arguments.magic_end)
    series, first = outcome.series, settled_from(outcome.series)
    if first is None:
        raise JobError(f"MagIC is not within 1% at t = {series[-1]['time']:g}; raise --magic-end")
    # The last row may come early, so this errs on MagIC's side.
    surplus = (len(series) - 1 - first) * STEPS_PER_ROW * outcome.step_seconds
    theirs = {"code": "MagIC", "time": series[first]["time"], "steps": first * STEPS_PER_ROW}
    theirs |= {"seconds": outcome.wall_seconds - surplus} | errors("insulating", series[first])
    seconds = benchmark(magic.launch, "insulating", runs / "femdynamo-octant")
    summary = summary_of(runs / "femdynamo-octant")
    ours = {"code": "femdynamo", "time": summary["time"], "steps": summary["steps"]}
    ours |= {"seconds": seconds} | errors("insulating", summary)
    headings = {"code": "code", "seconds": "wall seconds", "time": "stepped to t", "steps": "steps"}
    headings |= {key: f"{label}, %" for key, label in QUANTITIES.items()}
    method = (
        "From the published start to errors within 1%, timing whole processes. femdynamo runs "
        "`benchmark insulating`: steps and then Newton's method, on an octant. MagIC has fourfold "
        f"symmetry, and only its energies are judged. It ran to t = {series[-1]['time']:.3g} to "
        "show that they stay within 1%, and is not charged for the steps after they got there."
    )
    _report(magic, arguments.out, "peer-to-one-per-cent", [theirs, ours], headings, method)


def _report(
    magic: Magic, out: Path, name: str, rows: list[Row], headings: dict[str, str], method: str
) -> None:
    ratio, ranks = rows[1]["seconds"] / rows[0]["seconds"], magic.launch.ranks
    settings = {"ranks": ranks, "magic_scheme": magic.scheme, "magic_dtmax": magic.longest_step}
    write_report(
        out,
        name,
        {"rows": rows, "ratio": ratio, **settings},
        method,
        f"Both use {ranks} rank(s) of one thread. MagIC has Nr = {RADIAL_POINTS}, lmax = {DEGREE}, "
        f"and {magic.scheme} with Courant-limited steps of at most {magic.longest_step:g}.",
        table(rows, headings),
        f"femdynamo takes **{ratio:.2f}** times as long as MagIC.",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("magic", type=Path, metavar="PATH_TO_MAGIC", help="an executable built with MPI")
    add_shared_arguments(parser)
    add("--ranks", type=count, default=2)
    add("--only", choices=("whole-shell", "to-one-per-cent"), help="one of the two comparisons")
    add("--saturated", type=Path, metavar="DIR", help="of `benchmark insulating --no-symmetry`")
    add("--duration", type=positive, default=0.03, help="of femdynamo's timed whole-shell steps")
    add("--magic-steps", type=count, default=500, help="how many to time on the whole shell")
    add("--magic-end", type=positive, default=3.6, help="the end of its run towards 1%%")
    add("--magic-scheme", choices=("CNAB2", "SBDF2", "SBDF3", "ARS222", "BPR353"), default="CNAB2")
    add("--magic-dtmax", type=positive, default=2e-4, help="its longest step")
    arguments = parser.parse_args()
    executable = arguments.magic.expanduser().absolute()
    if not (executable.is_file() and os.access(executable, os.X_OK)):
        parser.error(f"{executable} is not an executable file")
    launch = Launcher(arguments.launcher, arguments.ranks)
    magic = Magic(executable, launch, arguments.magic_scheme, arguments.magic_dtmax)
    # In this order, the first has compiled every kernel that the second needs.
    if arguments.only != "to-one-per-cent":
        whole_shell(magic, arguments)
    if arguments.only != "whole-shell":
        to_one_per_cent(magic, arguments)


if __name__ == "__main__":
    exit_on_failure(main)
