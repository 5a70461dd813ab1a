"""Firedrake's assembly against the kernels', in the studies that compile too long for the tests."""

from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import femdynamo
from femdynamo import Case, override
from femdynamo.benchmarks.reference import Reference

Outcome = tuple[Mapping[str, Reference], Mapping[str, Any]]

_SECTOR = {"geometry.symmetry": 4, "mesh": {"cells": 2, "layers": 2, "degree": 2}}
_DYNAMO = {
    "geometry.equator": "dipole",
    "physics.ekman": 1e-2,
    "initial.temperature": {"l": 4, "m": 4, "amplitude": 0.2},
    "initial.magnetic": {"name": "christensen"},
    "time": {"step": 2**-11, "end": 2**-9},
    **{f"solver.options.{name}_ksp_rtol": 1e-10 for name in ("flow", "heat", "induction")},
}
_ENERGIES = ["kinetic_energy", "magnetic_energy"]
_ONSET = {
    "geometry.equator": "symmetric",
    "physics": {"model": "convection", "ekman": 1e-2},
}
_MULTIGRID = {
    "geometry.equator": "dipole",
    "physics": {"model": "induction", "magnetic_prandtl": 1},
    "initial.magnetic": {"name": "christensen"},
    "time": {"step": 2**-8, "end": 2**-6},
    "solver.preset": "multigrid",
}


def _both(
    study: Callable[..., Any], settings: Mapping[str, Any], keys: list[str], folder: Path
) -> Outcome:
    case = override(Case(), _SECTOR | dict(settings))
    expected, found = (
        study(override(case, {"solver.assembly": name}), folder / name).summary
        for name in ("kernels", "firedrake")
    )
    return {key: Reference(expected[key], 1e-8) for key in keys}, found


CHECKS = {
    "assembly-dynamo": partial(_both, femdynamo.run, _DYNAMO, _ENERGIES),
    "assembly-onset": partial(_both, femdynamo.onset, _ONSET, ["critical_rayleigh"]),
    "assembly-multigrid": partial(_both, femdynamo.run, _MULTIGRID, ["magnetic_energy"]),
}
