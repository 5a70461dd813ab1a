"""Times femdynamo and MagIC in turns on the same cores, on the benchmark and on chaotic dynamos."""

import argparse
import os
import shutil
import tomllib
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

from drivers import chaotic
from drivers.launch import (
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
from drivers.magic import STEPS_PER_ROW, Magic, Outcome, settled_from
from drivers.references import QUANTITIES, errors
from drivers.report import Row, table, write_report
from drivers.turns import Ours, Theirs, in_pairs, median_ratio, meshes_in_turns

_SATURATED = 0.6  # by when flow and field have about their final strength
_INSULATING = Path(__file__).resolve().parent / "cases" / "insulating.toml"
_COSTS = {
    "code": "code",
    "steps": "steps timed",
    "time_step": "mean dt",
    "step_seconds": "seconds per step",
    "seconds": "seconds per unit of time",
    "gigabytes": "GB",
    "ratio": "ratio",
}
_SHAPES = {
    "flattened": {"geometry.axes": [1, 1, 0.9]},
    "topography": {"outer.topography": "{l = 4, m = 3, amplitude = 0.05}"},
}


def _saturated(launch: Launcher, arguments: Namespace) -> Ours:
    folder = arguments.out / "runs" / "femdynamo-whole-shell"
    if not arguments.saturated:
        benchmark(launch, "insulating", folder, "--no-symmetry", *as_options(arguments.set))
    elif arguments.saturated.resolve() != folder.resolve():
        summary_of(arguments.saturated)
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(arguments.saturated, folder)
    geometry = tomllib.loads((folder / "case.toml").read_text())["geometry"]
    ours = Ours(launch, folder)
    if "newton_steps" in ours.summary or (geometry["symmetry"], geometry["equator"]) != (1, "none"):
        raise JobError(f"{arguments.saturated}: is not a run on the whole shell")
    return ours


def whole_shell(magic: Magic, arguments: Namespace) -> None:
    runs = arguments.out / "runs"
    start = magic.run(runs / "magic-saturating", symmetry=4, end=_SATURATED, reuse=True)
    ours = _saturated(magic.launch, arguments)
    theirs = Theirs(magic, runs / "magic-whole-shell", start)
    rows = in_pairs(theirs, ours, arguments.duration or 0.05, arguments.pairs)
    found = (e for summary in ours.summaries for e in errors("insulating", summary).values())
    worst = max(abs(e) for e in found if e is not None)
    method = (
        "The whole shell in the saturated regime, by each code's own timer of its steps, without "
        f"initialisation. MagIC continues from its state at t = {_SATURATED}, and femdynamo from "
        f"`benchmark insulating --no-symmetry`; its largest error after a turn is {worst:.2f}%."
    )
    _report(magic, arguments.out, "peer-whole-shell", rows, method)


def from_the_start(magic: Magic, arguments: Namespace) -> None:
    runs, rows = arguments.out / "runs", []
    for _ in range(arguments.pairs):
        ours = Ours(magic.launch, runs / "femdynamo-start", _INSULATING, arguments.set)
        theirs = Theirs(magic, runs / "magic-start")
        rows += in_pairs(theirs, ours, 0.1, 1)
        assert theirs.latest
        rows[-2] |= chaotic.energies_at(theirs.latest, 0.1)
        rows[-1] |= {key: ours.summary[key] for key in chaotic.ENERGIES}
    method = "The whole shell from the published start to t = 0.1, by each code's own timer."
    headings = _COSTS | {key: QUANTITIES[key] for key in chaotic.ENERGIES}
    _report(magic, arguments.out, "peer-start", rows, method, headings)


def to_one_per_cent(magic: Magic, arguments: Namespace) -> None:
    rows: list[Row] = []
    for _ in range(arguments.pairs):
        rows += _race(magic, arguments)
    headings = {"code": "code", "seconds": "wall seconds", "time": "stepped to t", "steps": "steps"}
    headings |= {key: f"{label}, %" for key, label in QUANTITIES.items()}
    method = (
        "From the published start to errors within 1%, timing whole processes. femdynamo runs "
        "`benchmark insulating`: steps and then Newton's method, on an octant. MagIC has fourfold "
        f"symmetry, and only its energies are judged. It ran to t = {arguments.magic_end:g} to "
        "show that they stay within 1%, and is not charged for the steps after they got there."
    )
    _report(magic, arguments.out, "peer-to-one-per-cent", rows, method, headings)


def _race(magic: Magic, arguments: Namespace) -> list[Row]:
    runs = arguments.out / "runs"
    outcome = magic.run(runs / "magic-fourfold", symmetry=4, end=arguments.magic_end)
    series, first = outcome.series, settled_from(outcome.series)
    if first is None:
        raise JobError(f"MagIC is not within 1% at t = {series[-1]['time']:g}; raise --magic-end")
    # The last row may come early, so this errs on MagIC's side.
    surplus = (len(series) - 1 - first) * STEPS_PER_ROW * outcome.step_seconds
    theirs = {"code": "MagIC", "time": series[first]["time"], "steps": first * STEPS_PER_ROW}
    theirs |= {"seconds": outcome.wall_seconds - surplus} | errors("insulating", series[first])
    folder = runs / "femdynamo-octant"
    seconds = benchmark(magic.launch, "insulating", folder, *as_options(arguments.set))
    summary = summary_of(folder)
    ours = {"code": "femdynamo", "time": summary["time"], "steps": summary["steps"]}
    ours |= {"seconds": seconds, "ratio": seconds / theirs["seconds"]}
    return [theirs, ours | errors("insulating", summary)]


def _chaotic(magic: Magic, case: chaotic.Chaotic, runs: Path) -> tuple[Magic, Outcome]:
    magic = replace(magic, dynamo=case.dynamo, grid=case.usual, longest_step=1e-4)
    return magic, chaotic.common_state(magic, case, runs)


def production(magic: Magic, arguments: Namespace) -> None:
    runs, span = arguments.out / "runs" / "production", chaotic.PRODUCTION.span
    magic, state = _chaotic(magic, chaotic.PRODUCTION, runs)
    end = state.series[-1]["time"] + span
    wanted = chaotic.judged(magic, state, end, runs)
    ours = chaotic.from_state(magic, state, runs / "femdynamo", arguments.set)
    theirs = Theirs(magic, runs / "magic", state)
    in_pairs(theirs, ours, span, 1)
    assert theirs.latest
    off = [
        " and ".join(f"{100 * (found[key] / wanted[key] - 1):+.2f}%" for key in wanted)
        for found in (chaotic.energies_at(theirs.latest, end), ours.summary)
    ]
    rows = in_pairs(theirs, ours, arguments.duration or span / 2, arguments.pairs)
    method = (
        f"The production case, from one state of MagIC's at t = {chaotic.PRODUCTION.age}. After "
        f"{span}, Ekin and Emag differ from those of MagIC at {chaotic.JUDGE} by {off[0]} in "
        f"MagIC, and by {off[1]} in femdynamo. The codes then go on in turns."
    )
    _report(magic, arguments.out, "peer-production", rows, method)


def shapes(magic: Magic, arguments: Namespace) -> None:
    magic, state = _chaotic(magic, chaotic.PRODUCTION, arguments.out / "runs" / "production")
    start = {"initial.file": state.checkpoint}
    meshes = {name: start | keys for name, keys in ({"sphere": {}} | _SHAPES).items()}
    task = {"case": chaotic.CASE, "start": 4e-4, "duration": arguments.duration or 2.5e-4}
    method = "The production case in other shapes, from one state. Ratios are to the sphere."
    _beside_the_first(magic.launch, meshes, task, arguments, "peer-shapes", method)


def tetrahedra(magic: Magic, arguments: Namespace) -> None:
    octant = {"geometry.symmetry": 4, "geometry.equator": "dipole"}
    meshes = {"layers": octant, "tetrahedra": octant | {"mesh.kind": "tetrahedra"}}
    task = {"case": _INSULATING, "start": 5e-4, "duration": arguments.duration or 2.5e-4}
    method = "The benchmark on an octant, soon after its start. Ratios are to the mesh in layers."
    _beside_the_first(magic.launch, meshes, task, arguments, "peer-tetrahedra", method)


def _beside_the_first(
    launch: Launcher, meshes: dict[str, Row], task: Row, given: Namespace, name: str, method: str
) -> None:
    """The turns begin at the task's `start`, when the short first steps are over."""
    meshes = {label: keys | given.set for label, keys in meshes.items()}
    rows = meshes_in_turns(launch, meshes, task | {"turns": given.pairs}, given.out / "runs" / name)
    text = table(rows, _COSTS | {"code": "mesh", "unknowns": "unknowns", "set_up": "set-up"})
    write_report(given.out, name, {"rows": rows}, method, text)


def low_ekman(magic: Magic, arguments: Namespace) -> None:
    runs = arguments.out / "runs" / "low-ekman"
    magic, state = _chaotic(magic, chaotic.LOW_EKMAN, runs)
    ours = chaotic.from_state(magic, state, runs / "femdynamo", arguments.set)
    ours.advance(2 * chaotic.LOW_EKMAN.span)
    theirs = Theirs(magic, runs / "magic", state)
    rows = in_pairs(theirs, ours, arguments.duration or chaotic.LOW_EKMAN.span, arguments.pairs)
    method = (
        f"E = 1e-4, Ra = 400 and Pm = 1, from one state of MagIC's at t = {chaotic.LOW_EKMAN.age}. "
        f"femdynamo has {ours.summary['unknowns']:,} unknowns, and took {ours.summary['steps']} "
        "steps in all."
    )
    _report(magic, arguments.out, "peer-low-ekman", rows, method)


def _report(
    magic: Magic,
    out: Path,
    name: str,
    rows: list[Row],
    method: str,
    headings: dict[str, str] = _COSTS,
) -> None:
    ratio, ranks = median_ratio(rows), magic.launch.ranks
    settings = {"ranks": ranks, "magic_scheme": magic.scheme, "magic_dtmax": magic.longest_step}
    factors = " and ".join(f"{key} = {value:g}" for key, value in magic.courant.items())
    write_report(
        out,
        name,
        {"rows": rows, "ratio": ratio, **settings, **magic.courant},
        method,
        f"Both use {ranks} rank(s) of one thread. MagIC has {magic.grid}, and {magic.scheme} with "
        f"{factors}, and steps of at most {magic.longest_step:g}.",
        table(rows, headings),
        f"femdynamo takes **{ratio:.2f}** times as long as MagIC.",
    )


# In this order, the first has compiled every kernel that the others need.
_COMPARISONS = {
    "whole-shell": whole_shell,
    "start": from_the_start,
    "to-one-per-cent": to_one_per_cent,
    "production": production,
    "shapes": shapes,
    "tetrahedra": tetrahedra,
    "low-ekman": low_ekman,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("magic", type=Path, metavar="PATH_TO_MAGIC", help="built with MPI, for several ranks")
    add_shared_arguments(parser)
    add("--ranks", type=count, default=2)
    add("--only", choices=_COMPARISONS, nargs="+", default=_COMPARISONS, help="which comparisons")
    add("--pairs", type=count, default=3, help="how many turns each code takes")
    add("--set", action="append", default=[], metavar="KEY=VALUE", help="for our runs")
    add("--saturated", type=Path, metavar="DIR", help="of `benchmark insulating --no-symmetry`")
    add("--duration", type=positive, help="the time that each turn covers")
    add("--magic-steps", type=count, help=argparse.SUPPRESS)  # both now cover --duration
    add("--magic-end", type=positive, default=3.6, help="the end of its run towards 1%%")
    add("--magic-scheme", choices=("CNAB2", "SBDF2", "SBDF3", "ARS222", "BPR353"), default="CNAB2")
    add("--magic-dtmax", type=positive, default=2e-4, help="its longest step on the benchmark")
    add("--magic-courfac", type=positive, default=2.0, help="its Courant factor for the flow")
    add("--magic-alffac", type=positive, default=0.35, help="and that for Alfvén waves")
    arguments = parser.parse_args()
    if any("=" not in setting for setting in arguments.set):
        parser.error("--set takes KEY=VALUE")
    arguments.set = dict(setting.split("=", 1) for setting in arguments.set)
    executable = arguments.magic.expanduser().absolute()
    if not (executable.is_file() and os.access(executable, os.X_OK)):
        parser.error(f"{executable} is not an executable file")
    launch = Launcher(arguments.launcher, arguments.ranks)
    courant = {"courfac": arguments.magic_courfac, "alffac": arguments.magic_alffac}
    magic = Magic(
        executable, launch, arguments.magic_scheme, arguments.magic_dtmax, courant=courant
    )
    for name in arguments.only:
        _COMPARISONS[name](magic, arguments)


if __name__ == "__main__":
    exit_on_failure(main)
