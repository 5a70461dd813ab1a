"""Particles and test fields beside exact results, for verify.py."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from verify_magic import Outcome

import femdynamo
from femdynamo.benchmarks import PUBLISHED
from femdynamo.benchmarks.reference import Reference


def _particles(_: Path) -> Outcome:
    """One turn of a rigid rotation, through four sectors and every rank."""
    wanted, values = {}, {}
    for scheme, order in (("sbdf2", 2), ("ars443", 3), ("sbdf4", 4)):
        misses = []
        for steps in (32, 64):
            case = femdynamo.Case(
                geometry={"symmetry": 4, "equator": "symmetric"},
                mesh={"cells": 4, "layers": 2, "degree": 5},
                physics={"model": "flow", "ekman": 1, "rotation": -0.5},  # it needs no pressure
                inner={"rotation": 1},
                outer={"rotation": 1},
                initial={"velocity": {"name": "column", "amplitude": 0, "rotation": 1}},
                particles={"positions": [[0.9, 0.1, z] for z in np.linspace(-0.8, 0.8, 9)]},
                time={"end": 2 * math.pi, "step": 2 * math.pi / steps, "scheme": scheme},
            )
            simulation = femdynamo.Simulation(case)
            simulation.advance()
            misses.append(np.linalg.norm(simulation.particles - case.particles.positions, axis=1))
        wanted[f"order of {scheme}"] = Reference(order, absolute=0.1)
        values[f"order of {scheme}"] = math.log2(misses[0].max() / misses[1].max())
    return wanted, values


def _last_row(case: femdynamo.Case, folder: Path) -> dict[str, Any]:
    table = femdynamo.run(case, folder).diagnostics["test-fields"]
    return {key: column[-1] for key, column in table.items()}


def _below(limit: float, values: Mapping[str, float]) -> Outcome:
    return dict.fromkeys(values, Reference(0, absolute=limit)), values


def _tilted_rotation(folder: Path) -> Outcome:
    """u = x̂×r in a ball makes the force −s(5 − 3r²) φ̂/60 of ẑ, under first-order smoothing."""
    case = femdynamo.Case(
        geometry={"shape": "ball"},
        mesh={"cells": 4, "layers": 3, "degree": 5},
        physics={"model": "induction", "magnetic_prandtl": 1},
        flow={"velocity": lambda x: np.cross([1, 0, 0], x)},
        test_fields={"field": [0, 0, 1], "smoothing": True},
        time={"end": 1.5, "step": 0.05},
    )
    row = _last_row(case, folder)
    r, exact = row["radius"], np.zeros_like(row["emf"])
    exact[..., 2] = -np.outer(np.cos(np.radians(row["latitude"])), r * (5 - 3 * r**2)) / 60
    return _below(1e-4, {"worst error": abs(row["emf"] - exact).max() / abs(exact).max()})


def _axisymmetric_flow(folder: Path) -> Outcome:
    """It has no α and no β. They are measured in units of its greatest speed."""
    case = femdynamo.Case(
        geometry={"shape": "ball", "symmetry": 4, "equator": "dipole"},
        mesh={"cells": 4, "layers": 3},
        physics={"model": "induction", "magnetic_prandtl": 1},
        flow={"name": "dudley-james-t1s2", "amplitude": 10},
        test_fields={},
        time={"end": 0.3},
    )
    row = _last_row(case, folder)
    speed = abs(row["velocity"]).max()
    return _below(1e-6, {name: abs(row[name]).max() / speed for name in ("alpha", "beta")})


def _own_field(folder: Path) -> Outcome:
    """In the benchmark dynamo, its own mean field as the test field gives its own force."""
    steady = femdynamo.steady(PUBLISHED["insulating"].case, folder / "steady")
    settings = {"initial": {"file": steady.directory}, "test_fields.field": "mean", "time.end": 1}
    row = _last_row(femdynamo.override(steady.case, settings), folder / "run")
    misfit = np.linalg.norm(row["emf"] - row["own_emf"]) / np.linalg.norm(row["own_emf"])
    return _below(0.01, {"relative difference": misfit})


CHECKS = {
    "particles": _particles,
    "test-fields-exact": _tilted_rotation,
    "test-fields-axisymmetric": _axisymmetric_flow,
    "test-fields-own": _own_field,
}
