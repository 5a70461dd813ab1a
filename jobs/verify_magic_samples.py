"""MagIC's sample decks, each run as it is by the command line, for verify.py.

Together they take most of an hour on one core, so they run only when they are named. The variable
MAGIC_SAMPLES may name the folder `samples` of MagIC's source.
"""

import os
import shutil
import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy.interpolate import CubicSpline
from verify_magic import SAMPLES, Outcome, in_magics_units

import femdynamo
from femdynamo.benchmarks import PUBLISHED
from femdynamo.benchmarks.reference import Reference
from femdynamo.cli.commands import main
from femdynamo.files.foreign.magic_deck import Deck
from femdynamo.parallel import on_root, world

_SAMPLES = Path(os.environ.get("MAGIC_SAMPLES", SAMPLES))


class Row(NamedTuple):
    """The row of a sample's `reference.out` that holds MagIC's kinetic energy for a deck."""

    number: int
    sample: str | None = None


class Run(NamedTuple):
    """A deck, and its kinetic energy as a volume integral at `time`, or else at its end.

    With no `energy`, it must begin with the one that the deck before it ended with.
    """

    deck: str
    energy: Row | float | None
    time: float | None = None


_VOLUME = 4 * np.pi / 3 * (20**3 - 7**3) / 13**3
_TRAJECTORY = PUBLISHED["insulating-start"].references
# A sample's decks, in the order in which they continue each other. Where MagIC's Courant condition
# shortens its steps, its run ends before ours, and the two are compared at its end.
_RUNS = {
    "boussBenchSat": [Run("input", Row(5))],
    "couetteAxi": [Run("inputStart", Row(0), 7.042668e-5), Run("input", None)],
    "doubleDiffusion": [Run("input", Row(5)), Run("input_FD", Row(11))],
    # These two samples stop at l = 16, too few for 1%, so these energies are from finer runs.
    # For the second, MagIC's commit 0d408831 ran the decks with n_phi_tot = 128 and minc = 4.
    "dynamo_benchmark": [Run("input", _VOLUME * _TRAJECTORY["kinetic_energy@0.1"].value)],
    "dynamo_benchmark_condICrotIC": [Run("input", 219.611), Run("input_restart", 312.368)],
    "fluxPerturbation": [Run("input", Row(30), 1.785074e-2)],
    "full_sphere": [Run("input", Row(10))],
    "hydro_bench_anel": [Run("input", Row(30))],
    "isothermal_nrho3": [Run("input", Row(1000))],
    "precession": [Run("input", Row(20))],
    "testOutputs": [Run("input", Row(10))],
    # These carry on the same steady dynamo, and their own references hold other series.
    "testRMSOutputs": [Run("input", Row(5, "boussBenchSat"))],
    "testTOGeosOutputs": [Run("input", Row(5, "boussBenchSat"))],
    "varCond": [Run("input", Row(50))],
    "varProps": [Run("inputCheb", Row(25))],
}


def _command(*words: str | Path) -> None:
    with mock.patch.object(sys, "argv", ["femdynamo", *map(str, words)]):
        try:
            main()
        except SystemExit as stop:
            raise femdynamo.ComputationError(f"{words[0]} ended with status {stop.code}") from None


def _sample(name: str, folder: Path) -> Outcome:
    """A deck that continues another starts from the checkpoint that we convert for it."""
    for needed in {name, "boussBenchSat"}:
        on_root(world(), shutil.copytree, _SAMPLES / needed, folder / needed)
    wanted, values, last = {}, {}, np.nan
    for deck, energy, time in _RUNS[name]:
        path, out = folder / name / f"{deck}.nml", folder / deck
        _command("run", path, "--out", out)
        results = on_root(world(), femdynamo.load_results, out)
        times, series = results.series["time"], in_magics_units(results)["kinetic_energy"]
        if isinstance(energy, Row):
            table = _SAMPLES / (energy.sample or name) / "reference.out"
            energy = np.loadtxt(table, skiprows=energy.number, max_rows=1)[1:3].sum()
        wanted[f"{deck}: end"] = Reference(femdynamo.load_case(path).time.end, 1e-9)
        values[f"{deck}: end"] = times[-1]
        moment = 0 if energy is None else time or times[-1]
        key = f"{deck}: Ekin@{moment:.3g}"
        wanted[key] = Reference(last if energy is None else energy)
        values[key], last = float(CubicSpline(times, series)(moment)), series[-1]
        if deck != _RUNS[name][-1].deck:
            following = _RUNS[name][-1].deck
            start = Deck(path.with_stem(following).read_text())["start_file"]
            _command("convert", out, path.with_name(start))
    return wanted, values


def _onset(folder: Path) -> Outcome:
    """This deck is linear. Its fluid is that of the benchmark, whose onset is known."""
    _command("onset", _SAMPLES / "onset" / "input.nml", "--out", folder)
    summary = on_root(world(), femdynamo.load_results, folder).summary
    return {"critical_rayleigh": Reference(55.9)}, summary


CHECKS = {}
ON_REQUEST = {f"sample-{name}": partial(_sample, name) for name in _RUNS} | {"sample-onset": _onset}
ON_REQUEST = ON_REQUEST if _SAMPLES.is_dir() else {}
