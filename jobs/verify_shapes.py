"""Free decay in ellipsoids, and the benchmark dynamo on other meshes, for verify.py."""

from collections.abc import Mapping
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import femdynamo
from femdynamo import Case, override
from femdynamo.benchmarks import PUBLISHED
from femdynamo.benchmarks.reference import Reference

Outcome = tuple[Mapping[str, Reference], Mapping[str, Any]]

# The dipoles along z, x and y, and the slowest axisymmetric toroidal mode.
_RATES = {
    (1, 1, 0.8): {"z": 10.855383, "x": 12.066508, "y": 12.066508, "toroidal": 22.4116104},
    (1, 1, 0.5): {"z": 13.801071, "x": 21.108297, "y": 21.108297, "toroidal": 31.505675},
    (1.2, 1, 0.8): {"z": 9.564978, "y": 10.907543, "x": 11.317468},
}
_MESHES = {
    "extruded": ({"mesh.cells": 4, "mesh.layers": 3}, 1e-4),
    "tetrahedra": ({"mesh.kind": "tetrahedra", "mesh.size": 0.6, "mesh.degree": 3}, 2e-3),
}


def _decay(axes: tuple[float, float, float], kind: str, folder: Path) -> Outcome:
    """The z dipole is alone in its parity. In the other, the two dipoles come first."""
    mesh, tolerance = _MESHES[kind]
    settings = {"geometry.shape": "ball", "geometry.axes": axes, "physics.model": "induction"}
    case = override(Case(), settings | mesh | {"physics.magnetic_prandtl": 1})
    runs = {
        ("z",): {"geometry.equator": "dipole"},
        ("y", "x"): {"geometry.equator": "quadrupole"},
        ("toroidal",): {"geometry.equator": "quadrupole", "geometry.symmetry": 4},
    }
    values = {}
    for names, changes in runs.items():
        if names[0] in _RATES[axes]:
            changed = override(case, changes | {"modes.count": len(names)})
            found = femdynamo.modes(changed, folder / names[0]).summary["eigenvalues"]
            values |= {name: -growth for name, (growth, _) in zip(names, found, strict=True)}
    return {name: Reference(rate, tolerance) for name, rate in _RATES[axes].items()}, values


def _boundary_elements(folder: Path) -> Outcome:
    settings = {"mesh.exterior": "boundary-element"}
    summary = femdynamo.benchmark("insulating", folder, settings=settings).summary
    return PUBLISHED["insulating"].references, summary


def _tetrahedra(folder: Path) -> Outcome:
    mesh = {"mesh.kind": "tetrahedra", "mesh.size": 0.6, "mesh.degree": 3, "time.tolerance": 3e-4}
    start = PUBLISHED["insulating-start"]
    series = femdynamo.run(override(start.case, mesh | {"time.end": 0.04}), folder).series
    wanted, values = {}, {}
    for name, time in product(("kinetic_energy", "magnetic_energy"), (0.02, 0.04)):
        key = f"{name}@{time}"
        wanted[key] = Reference(start.references[key].value, 0.02)
        values[key] = np.interp(time, series["time"], series[name], right=np.nan)
    return wanted, values


CHECKS = {
    f"decay-{'-'.join(map(str, axes))}-{kind}": partial(_decay, axes, kind)
    for kind in _MESHES
    for axes in _RATES
} | {"insulating-boundary-elements": _boundary_elements, "insulating-tetrahedra": _tetrahedra}
