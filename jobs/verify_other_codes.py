"""The diagnostics beside MagIC's, and other codes' files, for verify.py."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import femdynamo
from femdynamo import override
from femdynamo.benchmarks import PUBLISHED
from femdynamo.benchmarks.reference import Reference

Outcome = tuple[Mapping[str, Reference], Mapping[str, Any]]

_SAMPLES = Path(__file__).resolve().parents[2] / "shared" / "data"
_ENERGIES = ("kinetic_energy", "magnetic_energy")

# The insulating dynamo at t = 8.3, computed with MagIC at Nr = 33 and lmax = 64. The spectra are
# given wherever they hold 1% or more of their energy.
_PARTS = {
    "kinetic_poloidal": 11.5634,
    "kinetic_toroidal": 19.2173,
    "kinetic_poloidal_axisymmetric": 0.110969,
    "kinetic_toroidal_axisymmetric": 2.66004,
    "magnetic_poloidal": 375.241,
    "magnetic_toroidal": 251.101,
    "magnetic_poloidal_axisymmetric": 330.659,
    "magnetic_toroidal_axisymmetric": 137.546,
}
_DIPOLE = {"axial": 0.64382, "dipolarity": 0.8788}
_SPECTRA = {
    "kinetic_by_l": {
        1: 2.0131,
        3: 0.419,
        4: 9.3565,
        5: 12.252,
        6: 0.55758,
        7: 2.5194,
        8: 1.2633,
        9: 1.1204,
    },
    "kinetic_by_m": {0: 2.771, 4: 25.576, 8: 1.7981, 12: 0.47231},
    "magnetic_by_l": {
        1: 298.44,
        2: 44.854,
        3: 8.7231,
        4: 94.916,
        5: 38.567,
        6: 62.677,
        7: 8.4464,
        8: 29.084,
        9: 13.692,
        10: 10.454,
    },
    "magnetic_by_m": {0: 468.21, 4: 131.73, 8: 21.289},
}


def _diagnostics(folder: Path) -> Outcome:
    names = {"output.diagnostics": ["energy-parts", "dipole", "spectra"]}
    results = femdynamo.steady(override(PUBLISHED["insulating"].case, names), folder / "steady")
    values = {k: v[-1] for table in results.diagnostics.values() for k, v in table.items()}
    wanted = {key: Reference(value) for key, value in (_PARTS | _DIPOLE).items()}
    for name, spectrum in _SPECTRA.items():
        for index, value in spectrum.items():
            wanted[f"{name}[{index}]"] = Reference(value)
            values[f"{name}[{index}]"] = values[name][index]
        wanted[f"{name}, summed"] = Reference(results.summary[f"{name[:-5]}_energy"], 1e-3)
        values[f"{name}, summed"] = values[name].sum()
    budgets = _budgets(results.directory, folder / "stepped")
    return wanted | dict.fromkeys(budgets, Reference(0, absolute=0.005)), values | budgets


def _budgets(start: Path, folder: Path) -> dict[str, float]:
    """What each fails to close by, relative to its source, as the dynamo is stepped on."""
    settings = {"initial": {"file": start}, "time.end": 0.03}
    settings["output.diagnostics"] = ["power", "helicity"]
    tables = femdynamo.run(override(PUBLISHED["insulating"].case, settings), folder).diagnostics
    late = tables["power"]["time"] > 0.01
    power, helicity = ({k: v[late] for k, v in tables[n].items()} for n in ("power", "helicity"))
    source = helicity["magnetic_source_north"]
    change = np.gradient(helicity["magnetic_north"], helicity["time"])
    return {
        "power imbalance": abs(power["imbalance"] / power["buoyancy"]).max(),
        "helicity imbalance": abs((change - helicity["magnetic_inflow_north"]) / source - 1).max(),
    }


def _magic_deck(folder: Path) -> Outcome:
    """The deck's own run is 2.4% off, so this is compared with the resolved trajectory."""
    case = femdynamo.load_case(_SAMPLES / "magic/dynamo_benchmark/input.nml")
    summary = femdynamo.run(case, folder).summary
    trajectory = PUBLISHED["insulating-start"].references
    return {key: trajectory[f"{key}@{case.time.end:g}"] for key in _ENERGIES}, summary


def _first_energies(case: femdynamo.Case, folder: Path) -> dict[str, float]:
    series = femdynamo.run(override(case, {"time": {"end": 1e-6, "step": 1e-6}}), folder).series
    return {key: series[key][0] for key in _ENERGIES}


def _magic_checkpoint(folder: Path) -> Outcome:
    values = _first_energies(
        femdynamo.load_case(_SAMPLES / "magic/boussBenchSat/input.nml"), folder
    )
    published = PUBLISHED["conducting-core"].references
    return {key: Reference(published[key].value, 0.002) for key in _ENERGIES}, values


def _leopack(stem: str, name: str, folder: Path) -> Outcome:
    """To the steady state, and from there into LEOPACK's files and back."""
    case, wanted = PUBLISHED[name].case, dict(PUBLISHED[name].references)
    start = {"initial": {"file": _SAMPLES / "leopack" / f"{stem}.vecs"}}
    results = femdynamo.steady(override(case, start), folder / "steady")
    femdynamo.convert(results.directory, folder / "copy.vecs")
    again = override(case, {"initial": {"file": folder / "copy.vecs"}})
    values = dict(results.summary)
    for key, value in _first_energies(again, folder / "copy").items():
        if key in wanted:
            wanted[f"{key}, copied"], values[f"{key}, copied"] = Reference(values[key], 1e-3), value
    if "b_theta" in values:  # its sign is that of the start
        values["b_theta"] = -abs(values["b_theta"])
    return wanted, values


CHECKS = {"diagnostics": _diagnostics}
if _SAMPLES.is_dir():
    CHECKS |= {
        "magic-deck": _magic_deck,
        "magic-checkpoint": _magic_checkpoint,
        "leopack-case0": partial(_leopack, "case0", "convection"),
        "leopack-case1": partial(_leopack, "case1", "insulating"),
    }
