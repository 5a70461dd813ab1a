"""Force balances, means on cylinders and length scales beside MagIC's samples, for verify.py."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

import femdynamo
from femdynamo import override
from femdynamo.benchmarks.reference import Reference

Outcome = tuple[Mapping[str, Reference], Mapping[str, Any]]

_SAMPLES = Path(__file__).resolve().parents[2] / "shared" / "data" / "magic"

# The benchmark dynamo with a conducting core. testRMSOutputs leaves out the walls' layers.
_KEPT = (0.576522, 1.500401)
_FORCES = {
    "inertia": 437.753,
    "coriolis": 17004.72,
    "lorentz": 7077.977,
    "advection": 431.958,
    "viscous": 1104.892,
    "buoyancy": 17864.53,
}
_CYLINDERS = {  # testTOGeosOutputs
    "geostrophy": 0.642081,
    "taylorisation_lorentz": 0.383015,
    "taylorisation_reynolds": 0.798237,
    "taylorisation_viscous": 0.893808,
}
_PAR = {  # testOutputs, at t = 0.01
    "magnetic_reynolds": 40.1281,
    "local_elsasser": 10.7143,
    "local_rossby": 6.78383e-3,
    "dipole_share": 0.504068,
    "wall_dipole_share": 0.996890,
    "kinetic_length_l": 1.183051,
    "kinetic_length_m": 0.785085,
    "viscous_length": 0.129113,
    "ohmic_length": 0.277835,
    "magnetic_length_l": 1.550813,
    "magnetic_length_m": 0.785267,
    "wall_mean_square": 1.794067,
    "convective_rossby": 3.059105e-3,
    "convective_length": 0.644427,
    "inner_nusselt": 1.009633,
    "outer_nusselt": 1.003504,
}


def _last_rows(deck: str, settings: dict[str, Any], names: list[str], folder: Path) -> Any:
    settings = settings | {"geometry.symmetry": 4, "geometry.equator": "dipole"}
    settings["output"] = {"diagnostics": dict.fromkeys(names, 1000)}
    case = override(femdynamo.load_case(_SAMPLES / deck / "input.nml"), settings)
    tables = femdynamo.run(case, folder).diagnostics
    return {name: {key: column[-1] for key, column in tables[name].items()} for name in names}


def _within(radii: Any, profile: Any) -> float:
    """The root mean square between the radii that MagIC keeps."""
    integral = CubicSpline(radii, (radii * profile) ** 2).integrate(*_KEPT)
    return float(np.sqrt(3 * integral / (_KEPT[1] ** 3 - _KEPT[0] ** 3)))


def _forces(folder: Path) -> Outcome:
    mesh = {"cells": 10, "layers": 8, "degree": 6}  # for the viscous force, a second derivative
    settings = {"time": {"end": 0.002, "step": 2e-4}, "mesh": mesh}
    rows = _last_rows("testRMSOutputs", settings, ["forces", "cylinders"], folder)
    forces = rows["forces"]
    values = {name: _within(forces["radius"], forces[f"{name}_by_r"]) for name in _FORCES}
    wanted = {key: Reference(value) for key, value in (_FORCES | _CYLINDERS).items()}
    return wanted, values | rows["cylinders"]


def _par(folder: Path) -> Outcome:
    rows = _last_rows("testOutputs", {}, ["numbers", "nusselt", "scales"], folder)
    values = rows["nusselt"] | rows["scales"]
    # MagIC divides the kinetic energy by the mass, where `numbers` divides it by the volume.
    by_mass = values["mass_reynolds"] / rows["numbers"]["reynolds"]
    values |= {key: by_mass * rows["numbers"][key] for key in ("magnetic_reynolds", "local_rossby")}
    return {key: Reference(value) for key, value in _PAR.items()}, values


CHECKS = {"magic-forces": _forces, "magic-par": _par} if _SAMPLES.is_dir() else {}
