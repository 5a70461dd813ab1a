"""MagIC's sample decks beside converged runs of MagIC, and its restart from our checkpoint.

These checks for verify.py need MagIC's samples. Those that run MagIC also need the variable MAGIC
to name its executable.
"""

import os
import shutil
import subprocess
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from drivers.magic import namelist
from scipy.interpolate import CubicSpline

import femdynamo
from femdynamo import override
from femdynamo.benchmarks.reference import Reference, in_time
from femdynamo.case.functions.background import density
from femdynamo.files.foreign.magic_deck import Deck
from femdynamo.parallel import on_root, world

Outcome = tuple[Mapping[str, Reference], Mapping[str, Any]]

SAMPLES = Path(__file__).resolve().parents[2] / "shared" / "data" / "magic"
_FILES = {"kinetic_energy": "e_kin", "magnetic_energy": "e_mag_oc"}

# Volume integrals of the energies in MagIC's units, from its commit 0d408831 with SHTns. Each deck
# was changed only in its grid and step, and in `minc`, which became the order of its start.
_CONVERGED = {
    # Nr = 49, lmax = 74, BPR353 at 1e-4. Nr = 65, lmax = 112 with SBDF3 is within 0.04%.
    "varProps/inputCheb.nml": {
        "kinetic_energy": {0.005: 27.130, 0.01: 38.235, 0.015: 60.364, 0.02: 103.71, 0.025: 178.12}
    },
    # Nr = 49, lmax = 160, SBDF3 at 1e-4. With lmax = 80 all these digits are the same, and the
    # deck's own Nr = 33, lmax = 32 ends 0.14% lower.
    "isothermal_nrho3/input.nml": {
        "kinetic_energy": {0.02: 11.862, 0.04: 13.117, 0.06: 13.225, 0.08: 13.260, 0.1: 13.335}
    },
    # Nr = 73, lmax = 80, CNAB2 at 2.5e-6. Nr = 49, lmax = 53 at twice that step is within 0.05%.
    "varCond/input.nml": {
        "kinetic_energy": {5e-4: 40564, 1e-3: 70003, 1.5e-3: 90140, 2e-3: 104821, 2.5e-3: 136861},
        "magnetic_energy": {
            5e-4: 374751,
            1e-3: 386518,
            1.5e-3: 420555,
            2e-3: 483425,
            2.5e-3: 569911,
        },
    },
}
# The default mesh at this Ekman number is for small scales, which so short a run does not reach.
_MESHES = {"varCond/input.nml": {"mesh.cells": 8, "mesh.layers": 8}}


def in_magics_units(results: femdynamo.Results) -> dict[str, Any]:
    """The series of energies as volume integrals, with a density of 1 at the outer wall."""
    case, series = results.case, results.series
    inner, outer = case.geometry.inner_radius, case.geometry.outer_radius
    unit = density(case, np.array([[0.0, 0.0, outer]]))[0]
    volume = 4 * np.pi / 3 * (outer**3 - inner**3)
    solved = list(_FILES)[: 1 + case.physics.has_field]
    return {key: series[key] * volume / unit for key in solved}


def _converged(deck: str, folder: Path) -> Outcome:
    """For the deck's own duration, in the sector that its start never leaves."""
    case = femdynamo.load_case(SAMPLES / deck, _MESHES.get(deck, {}))
    sector = {
        "geometry.symmetry": case.initial.temperature.m,
        "geometry.equator": "dipole" if case.physics.has_field else "symmetric",
    }
    results = femdynamo.run(override(case, sector), folder)
    wanted, values = {}, {}
    for key, series in in_magics_units(results).items():
        wanted |= in_time(key, _CONVERGED[deck][key], 0.01)
        spline = CubicSpline(results.series["time"], series)
        values |= {f"{key}@{time:g}": float(spline(time)) for time in _CONVERGED[deck][key]}
    return wanted, values


def _decks(folder: Path) -> Outcome:
    """Three steps of each deck on a coarse mesh, and a fourth from its saved case.

    A deck that continues another finds the checkpoint that we convert from that other's steps.
    """
    on_root(world(), shutil.copytree, SAMPLES, folder)
    decks = {path: Deck(path.read_text()) for path in sorted(folder.glob("*/*.nml"))}
    coarse, steps = {"mesh.cells": 2, "mesh.layers": 2}, {}
    for path in sorted(decks, key=lambda path: decks[path]["l_start_file"]):
        case = femdynamo.load_case(path, coarse)
        step = min(case.time.end / 4, 1e-6)
        case = override(case, {"time.step": step, "time.end": 3 * step})
        if case.initial.file and not os.path.exists(case.initial.file):
            # Only doubleDiffusion continues a run whose deck is not among the samples.
            earlier = path.with_suffix(".earlier")
            femdynamo.run(override(case, {"initial": {"noise": {"amplitude": 0.1}}}), earlier)
            femdynamo.convert(earlier, case.initial.file)
        results = femdynamo.run(case, path.with_suffix(""))
        results = femdynamo.resume(results.directory, {"time.end": 4 * step})
        successors = (other for other in decks if other.parent == path.parent and other != path)
        for start in {path.with_name(decks[other]["start_file"]) for other in successors}:
            if start.name.startswith("checkpoint_") and not start.exists():
                femdynamo.convert(results.directory, start)
        is_finite = np.isfinite(results.summary["kinetic_energy"])
        steps[f"{path.parent.name}/{path.stem}"] = results.summary["steps"] * is_finite
    return dict.fromkeys(steps, Reference(4, absolute=0.5)), steps


def run_magic(folder: Path, groups: Mapping[str, Mapping[str, Any]]) -> dict[str, np.ndarray]:
    """Run MagIC on these namelists in a folder, and return its series of energies."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "input.nml").write_text(namelist(groups))
    with (folder / "output").open("w") as log:
        subprocess.run([os.environ["MAGIC"], "input.nml"], cwd=folder, stdout=log, check=True)
    paths = {key: folder / f"{name}.default" for key, name in _FILES.items()}
    return {
        key: np.loadtxt(p, ndmin=2)[:, 1:3].sum(axis=1) for key, p in paths.items() if p.exists()
    }


def _restart(physics: Mapping[str, Any], core: Mapping[str, Any], folder: Path) -> Outcome:
    """MagIC takes over a young dynamo from us. Both then go on, and should stay together."""
    groups = {
        "grid": {"minc": 4, "n_r_max": 41, "n_cheb_max": 41, "n_phi_tot": 144},
        "control": {"n_time_steps": 40, "dtmax": 2.5e-5},
        "phys_param": {"ra": 1.1e5, "ek": 1e-3, "prmag": 5.0, **physics},
        "start_field": {"init_s1": 404, "amp_s1": 0.1, "init_b1": 3, "amp_b1": 5.0},
        "output_control": {"n_log_step": 40, "n_graphs": 0},
        "inner_core": core,
    }
    on_root(world(), folder.mkdir, 0o777, True)
    on_root(world(), (folder / "ours.nml").write_text, namelist(groups))
    settings = {"geometry.equator": "dipole", "time.end": 0.01}
    results = femdynamo.run(femdynamo.load_case(folder / "ours.nml", settings), folder / "ours")
    femdynamo.convert(results.directory, folder / "magic" / "checkpoint_end.ours")
    groups["start_field"] = {"l_start_file": True, "start_file": "checkpoint_end.ours"}
    theirs = on_root(world(), run_magic, folder / "magic", groups)
    later = femdynamo.resume(results.directory, {"time.end": 0.011})
    wanted, values = {}, {}
    moments = (("at the restart", results, 0, 1e-3), ("40 steps on", later, -1, 1e-2))
    for label, ours, row, tolerance in moments:
        for key, series in in_magics_units(ours).items():
            wanted[f"{key} {label}"] = Reference(series[-1], tolerance)
            values[f"{key} {label}"] = theirs[key][row]
    return wanted, values


CHECKS = {}
if SAMPLES.is_dir():
    CHECKS["magic-decks"] = _decks
    CHECKS |= {f"magic-{Path(deck).parent}": partial(_converged, deck) for deck in _CONVERGED}
if "MAGIC" in os.environ:
    CHECKS["magic-restart"] = partial(_restart, {"kbotb": 3}, {"sigma_ratio": 1.0, "nrotic": 1})
    CHECKS["magic-restart-anelastic"] = partial(
        _restart, {"strat": 1.0, "g1": 0.0, "g2": 1.0, "ra": 5e4}, {}
    )
