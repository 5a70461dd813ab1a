"""Taylor tests of the derivatives, and the cost of many, for verify.py."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

import femdynamo
from femdynamo import Case, Harmonic, override
from femdynamo.benchmarks.reference import Reference
from femdynamo.case.io.overrides import with_value
from femdynamo.case.schema.keys import look_up

Outcome = tuple[Mapping[str, Reference], Mapping[str, Any]]

# The remainders are far below the solvers' usual tolerances.
_EXACT = {"mesh.estimate": False, "solver.options.steady_snes_atol": 1e-8}
_MESH = {"mesh.cells": 2, "mesh.layers": 2, "mesh.degree": 4}
_DECAY = _MESH | {"physics.model": "induction", "physics.magnetic_prandtl": 1, "modes.count": 1}
_DECAY |= {"geometry.symmetry": 4, "geometry.equator": "dipole", "geometry.axes": (1, 1, 0.9)}
_DECAY |= {"mesh.cells": 4, "solver.factorised_degree": 4}
_OFF_CENTRE = {"geometry.equator": "none", "inner.offset": (0, 0, 0.1), "modes.order": 0}
_CONVECTION = _MESH | {"physics.model": "convection", "physics.ekman": 0.1, "physics.rayleigh": 300}
_CONVECTION |= {"geometry.symmetry": 4, "geometry.equator": "symmetric"}
_PATTERN = Harmonic(l=4, m=4, amplitude=0.3)
_LOCKED = _CONVECTION | {"outer.temperature": _PATTERN}
_WAVE = _CONVECTION | {"physics.ekman": 1e-2, "physics.rayleigh": 110, "mesh.layers": 3}
_WAVE |= {"mesh.cells": 4, "initial.temperature": _PATTERN}
_MAGNETIC = _LOCKED | {"physics.model": "dynamo", "geometry.equator": "dipole", "mesh.cells": 4}
_MAGNETIC |= {"physics.imposed_field": (0, 0, 1), "physics.magnetic_prandtl": 1}
_MAGNETIC |= {"geometry.axes": (1, 1, 0.9)}
_ORDER = Reference(2.5, absolute=0.54)  # at least 1.96


def _value(results: femdynamo.Results, name: str) -> float:
    summary = results.summary
    return float(summary["eigenvalues"][0][0] if name == "growth" else summary[name])


def _orders(remainder: Callable[[float], float], step: float) -> Outcome:
    """Of the remainder of first order, as the step is halved twice."""
    sizes = [abs(remainder(step / 2**halvings)) for halvings in range(3)]
    return {"order": _ORDER}, {"order": min(math.log2(a / b) for a, b in pairwise(sizes))}


def _taylor(
    study: Any, settings: Mapping[str, Any], name: str, key: str, step: float, folder: Path
) -> Outcome:
    case = override(Case(), _EXACT | dict(settings) | {"sensitivity": {"of": name, "to": key}})
    base = study(case, folder / "base")
    if study is femdynamo.steady:
        case = override(case, {"initial": {"file": base.directory}})
    if not name.endswith(("torque", "nusselt")):  # only [sensitivity] puts those in the summary
        case = override(case, {"sensitivity": None})

    def remainder(h: float) -> float:
        moved = study(with_value(case, key, look_up(case, key) + h), folder / f"{h:g}")
        return _value(moved, name) - _value(base, name) - h * base.summary["sensitivities"][key]

    return _orders(remainder, step)


def _swirl(x: np.ndarray) -> np.ndarray:
    return np.cross([0, 0, 1], x) * (1 - np.sum(x**2, axis=1, keepdims=True))


def _cells(x: np.ndarray) -> np.ndarray:
    return np.column_stack([x[:, 0] * x[:, 2] ** 2, x[:, 1] * x[:, 2] ** 2, -2 / 3 * x[:, 2] ** 3])


def _flow(folder: Path) -> Outcome:
    settings = _EXACT | _DECAY | {"geometry.shape": "ball", "flow.amplitude": 20}
    settings["sensitivity"] = {"of": "growth", "to": "flow.velocity"}

    def solve(h: float) -> femdynamo.Results:
        flow = {"flow.velocity": lambda x: _swirl(x) + (0.3 + h) * _cells(x)}
        return femdynamo.modes(override(Case(), settings | flow), folder / f"{h:g}")

    base = solve(0)
    table = base.gradients["flow.velocity"]
    x, density = (np.column_stack([table[p + axis] for axis in "xyz"]) for p in ("", "gradient_"))
    slope = table["volume"] @ np.sum(density * _cells(x), axis=1)
    return _orders(lambda h: _value(solve(h), "growth") - _value(base, "growth") - h * slope, 0.02)


def _decay(folder: Path) -> Outcome:
    settings = {"geometry.shape": "ball", "physics.model": "induction", "modes.count": 1}
    settings |= {"physics.magnetic_prandtl": 1, "mesh.cells": 2, "mesh.layers": 2}
    settings["sensitivity"] = {"of": "growth", "to": "geometry.axes[2]"}
    values = {}
    for name, equator in (("z", "dipole"), ("x", "quadrupole")):
        case = override(Case(), settings | {"geometry.equator": equator})
        results = femdynamo.modes(case, folder / name)
        slope = results.summary["sensitivities"]["geometry.axes[2]"]
        values[name] = -slope / _value(results, "growth")
    return {"z": Reference(2 / 5, 1e-3), "x": Reference(4 / 5, 1e-3)}, values


def _hundred(study: Any, settings: Mapping[str, Any], name: str, folder: Path) -> Outcome:
    """The time of the derivatives over that of the study, for harmonics that keep its symmetry."""
    case = override(Case(), dict(settings) | {"mesh.estimate": False})
    every, mirrored = case.geometry.symmetry, case.geometry.mirrored
    pairs = (
        (n, m) for n in range(60) for m in range(0, n + 1, every) if not mirrored * (n - m) % 2
    )
    bumps = [Harmonic(l=n, m=m, amplitude=0) for n, m in pairs][:100]
    asked = {"outer.topography": bumps, "sensitivity": {"of": name, "to": "outer.topography"}}
    timers = study(override(case, asked), folder).summary["timers"]
    cost = timers["derivatives"] / (timers["total"] - timers["derivatives"])
    return {"cost": Reference(1, absolute=1)}, {"cost": cost}


_steady, _modes = (
    partial(partial, _taylor, femdynamo.steady),
    partial(partial, _taylor, femdynamo.modes),
)
CHECKS = {
    "taylor-number": _steady(_WAVE, "drift", "physics.rayleigh", 0.4),
    "taylor-temperature": _steady(_LOCKED, "outer_nusselt", "outer.temperature.amplitude", 4e-3),
    "taylor-flux": _steady(
        _CONVECTION | {"outer.heat_flux": (0.35, _PATTERN)},
        "kinetic_energy",
        "outer.heat_flux[1].amplitude",
        4e-3,
    ),
    "taylor-torque": _steady(
        _LOCKED | {"inner.rotation": 2}, "inner_torque", "physics.ekman", 1e-3
    ),
    "taylor-flow": _flow,
    "taylor-axes": _steady(_MAGNETIC, "magnetic_energy", "geometry.axes[2]", 0.01),
    "taylor-offset": _modes(_DECAY | _OFF_CENTRE, "growth", "inner.offset[2]", 0.02),
    "taylor-topography": _modes(
        _DECAY | {"outer.topography": Harmonic(l=4, m=4, amplitude=0.03)},
        "growth",
        "outer.topography.amplitude",
        0.02,
    ),
    "taylor-onset": partial(
        _taylor,
        femdynamo.onset,
        _WAVE | {"mesh.across": 4, "outer.topography": Harmonic(l=2, m=0, amplitude=0.02)},
        "critical_rayleigh",
        "outer.topography.amplitude",
        0.02,
    ),
    "decay-derivatives": _decay,
}
ON_REQUEST = {
    "hundred-bumps": partial(
        _hundred,
        femdynamo.steady,
        _LOCKED | {"mesh": {}, "physics.ekman": 1e-2, "physics.rayleigh": 60},
        "kinetic_energy",
    ),
    "hundred-bumps-decay": partial(
        _hundred,
        femdynamo.modes,
        {"geometry.shape": "ball", "physics.model": "induction", "geometry.axes": (1.2, 1, 0.8)}
        | {"modes.count": 1, "mesh.cells": 4, "mesh.layers": 3},
        "growth",
    ),
}
