"""Meshes that refine themselves, and eigenproblems too large to factorise, for verify.py."""

import resource
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import femdynamo
from femdynamo import Case, override
from femdynamo.benchmarks import PUBLISHED
from femdynamo.benchmarks.reference import Reference
from femdynamo.parallel import world
from femdynamo.studies.accuracy import WARN_ABOVE

Outcome = tuple[Mapping[str, Reference], Mapping[str, Any]]

_ONSET = {"physics.model": "convection", "geometry.equator": "symmetric", "geometry.symmetry": 15}
_ONSET["physics.ekman"] = 1e-5
_CRITICAL = {"critical_rayleigh": Reference(105.567, 1e-3), "drift": Reference(47.4885, 1e-3)}
_BALL = {"geometry.shape": "ball", "physics.model": "induction", "physics.magnetic_prandtl": 1}
_EKMAN = 1e-3 / 0.65**2


def _dynamo(name: str, folder: Path) -> Outcome:
    _, case, references, _ = PUBLISHED[name]
    wanted = {key: Reference(reference.value, 5e-4) for key, reference in references.items()}
    return wanted, femdynamo.steady(override(case, {"mesh.tolerance": 5e-4}), folder).summary


def _onset(folder: Path) -> Outcome:
    case = override(Case(), _ONSET | {"mesh.tolerance": 1e-3})
    return _CRITICAL, femdynamo.onset(case, folder).summary


def _starved(folder: Path) -> Outcome:
    """So thin a wall layer leaves the interior too coarse, and the estimate must say so."""
    mesh = {"mesh.wall_layer": 0.01}
    summary = femdynamo.onset(override(Case(), _ONSET | mesh), folder).summary
    true = summary["critical_rayleigh"] - _CRITICAL["critical_rayleigh"].value
    values = {"ratio": summary["errors"]["critical_rayleigh"] / abs(true), "true": true}
    values["blames_layers"] = summary["limited_by"] == "mesh.layers"
    values["warns"] = summary["relative_error"] > WARN_ABOVE
    wanted = {"blames_layers": Reference(1), "warns": Reference(1)}
    return {"ratio": Reference(5 / 3, absolute=4 / 3)} | wanted, values


def _large(
    settings: Mapping[str, Any], wanted: Mapping[str, complex], gigabytes: float, folder: Path
) -> Outcome:
    """The peak memory is the process's, so name only one of these checks at a time."""
    summary = femdynamo.modes(override(Case(), settings), folder).summary
    found = [complex(growth, abs(frequency)) for growth, frequency in summary["eigenvalues"]]
    values = {name: min(abs(each / value - 1) for each in found) for name, value in wanted.items()}
    peak, comm = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, world()
    values["gigabytes"] = comm.allreduce(peak) if comm else peak
    references = {name: Reference(0, absolute=1e-3) for name in wanted}
    return references | {"gigabytes": Reference(gigabytes / 2, absolute=gigabytes / 2)}, values


CHECKS: dict[str, Any] = {}
ON_REQUEST = {
    "tolerance-insulating": partial(_dynamo, "insulating"),
    "tolerance-pseudo-vacuum": partial(_dynamo, "pseudo-vacuum"),
    "tolerance-onset": _onset,
    "starved-onset": _starved,
    "whole-kinematic": partial(
        _large,
        _BALL
        | {"flow.name": "dudley-james-t1s2", "flow.amplitude": 100, "mesh.cells": 6}
        | {"mesh.layers": 5, "modes.count": 2},
        {"eigenvalue": 0.555 + 18.79j},
        4,
    ),
    "whole-spin-over": partial(
        _large,
        {"physics.model": "flow", "physics.ekman": _EKMAN, "mesh.cells": 4, "mesh.layers": 5}
        | {"modes.count": 1, "modes.target": (-0.1 / _EKMAN, 1 / _EKMAN)},
        {"eigenvalue": (-0.10199471 + 1.00573369j) / _EKMAN},
        4,
    ),
    "whole-ellipsoid": partial(
        _large,
        _BALL
        | {"geometry.axes": (1.2, 1, 0.8), "mesh.cells": 8, "mesh.layers": 11, "modes.count": 3},
        {"z": -9.564978, "y": -10.907543, "x": -11.317468},
        8,
    ),
}
