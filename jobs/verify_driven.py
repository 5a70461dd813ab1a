"""Flows that walls and frames drive, beside closed forms and MagIC's tide, for verify.py."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from verify_magic import SAMPLES, Outcome

import femdynamo
from femdynamo.benchmarks.reference import Reference
from femdynamo.parallel import on_root, world

_AXES = A, B, C = 1.2, 1.0, 0.8
_VOLUME = 4 * math.pi * A * B * C / 3


def errors(exact: Mapping[str, float], found: Mapping[str, Any], allowed: float) -> Outcome:
    """Relative errors, for those too small to show in per cent."""
    values = {f"error of {key}": found[key] / value - 1 for key, value in exact.items()}
    return dict.fromkeys(values, Reference(0, absolute=allowed)), values


def _ellipsoid(settings: Mapping[str, Any]) -> femdynamo.Case:
    geometry = {"shape": "ball", "axes": _AXES, "symmetry": 2, "equator": "symmetric"}
    base = femdynamo.Case(geometry=geometry, physics={"model": "flow", "ekman": 1.0})
    return femdynamo.override(base, settings)


def _libration(folder: Path) -> Outcome:
    """The wall moves with the flow of uniform vorticity, which is then exact at any E."""
    size, frequency, ekman = 0.3, 1.5, 0.01
    vorticity = -2 * A * B * size / (A**2 + B**2) / ekman
    rotation = {"amplitude": vorticity, "frequency": frequency / ekman, "phase": -math.pi / 2}
    end = 4 * ekman / frequency
    case = _ellipsoid(
        {
            "mesh": {"cells": 4, "layers": 2, "degree": 5, "wall_layer": 0.5},
            "physics.ekman": ekman,
            "libration": {"amplitude": size, "frequency": frequency},
            "outer": {"velocity": "bulge", "rotation": rotation},
            "time": {"end": end, "step": end / 160, "scheme": "sbdf3"},
            "output.diagnostics": {"torques": 1},
        }
    )
    results = femdynamo.run(case, folder)
    excess, spin_up = size * math.sin(4) / ekman, size * frequency * math.cos(4) / ekman**2
    wanted = {
        "kinetic_energy": 0.4 * (A * B * excess) ** 2 / (A**2 + B**2),
        "outer_pressure": -_VOLUME / 5 * (A**2 - B**2) ** 2 * spin_up / (A**2 + B**2),
    }
    torques = {key: column[-1] for key, column in results.diagnostics["torques"].items()}
    return errors(wanted, results.summary | torques, 1e-4)


def _static_torque(folder: Path) -> Outcome:
    """The pressure xy balances this force, once the flow of the start has died away."""
    case = _ellipsoid(
        {
            "mesh": {"cells": 4, "layers": 2, "degree": 6, "wall_layer": 0.5},
            "physics.force": lambda x: x[:, [1, 0, 2]] * [1, 1, 0],
            "time": {"end": 1, "step": 0.05},
            "output.diagnostics": {"torques": 1},
        }
    )
    torque = femdynamo.run(case, folder).diagnostics["torques"]["outer_pressure"][-1]
    return errors({"torque": _VOLUME * (A**2 - B**2) / 5}, {"torque": torque}, 1e-6)


def tilt_growth(size: float, frequency: float) -> float:
    """The Floquet rate of a tilt of the uniform vorticity in the librating ellipsoid, over Ω."""

    def slope(time: float, flat: np.ndarray) -> np.ndarray:
        swirl = -2 * A * B * size * math.sin(frequency * time) / (A**2 + B**2)
        from_y = 2 * A**2 / (A**2 + C**2) - swirl * A / B
        from_x = swirl * B / A - 2 * B**2 / (B**2 + C**2)
        return (np.array([[0, from_y], [from_x, 0]]) @ flat.reshape(2, 2)).ravel()

    period = 2 * math.pi / frequency
    last = solve_ivp(slope, (0, period), np.eye(2).ravel(), rtol=1e-11, atol=1e-12).y[:, -1]
    return math.log(abs(np.linalg.eigvals(last.reshape(2, 2))).max()) / period


def _floquet(folder: Path) -> Outcome:
    """At twice the tilt's frequency. A stress-free wall lowers the rate in proportion to E."""
    size, frequency = 0.8, 4 * A * B / math.sqrt((A**2 + C**2) * (B**2 + C**2))
    rates = []
    for ekman in (2e-3, 1e-3):
        settings = {
            "geometry": {"shape": "ball", "axes": _AXES},
            "mesh": {"cells": 2, "layers": 2, "degree": 4, "wall_layer": 0.5},
            "physics.ekman": ekman,
            "outer.velocity": "stress-free",
            "libration": {"amplitude": size, "frequency": frequency},
            "time": {"scheme": "sbdf3", "end": ekman},
            "modes.count": 1,
        }
        summary = femdynamo.modes(_ellipsoid(settings), folder / f"{ekman:g}").summary
        rates.append(ekman * summary["eigenvalues"][0][0])
    on_root(world(), print, "growth rates:", rates)
    return {"growth": Reference(tilt_growth(size, frequency))}, {"growth": 2 * rates[1] - rates[0]}


def _tidal_growth(folder: Path) -> Outcome:
    """The rate is σ + k₁√E + k₂E + …, in units of that at which the wall's material turns.

    The base flow is the same at any viscosity. Steps find it only where it is stable.
    """
    a, b, c = axes = 1.2, 0.8, 1.0
    exact = math.sqrt((a**2 - c**2) * (c**2 - b**2) / ((a**2 + c**2) * (b**2 + c**2)))
    case = femdynamo.Case(
        geometry={"shape": "ball", "axes": axes, "equator": "symmetric"},
        mesh={"cells": 2, "layers": 2},
        physics={"model": "flow", "rotation": 0},
        outer={"velocity": "bulge", "rotation": 1},
    )
    base = femdynamo.steady(case, folder / "base").directory
    ekmans, rates = np.array([4e-3, 2e-3, 1e-3]), []
    for ekman in ekmans:
        settings = {
            "physics.viscosity": ekman,
            "mesh": {"cells": 4, "layers": 5, "wall_layer": 2 * math.sqrt(ekman)},
            "solver.preset": "direct",
            "modes": {"about": base, "parity": "opposite", "count": 1, "target": [0.2, 0]},
        }
        results = femdynamo.modes(femdynamo.override(case, settings), folder / f"{ekman:g}")
        rates.append(results.summary["eigenvalues"][0][0])
    on_root(world(), print, "growth rates:", rates)
    growth = np.polynomial.polynomial.polyfit(np.sqrt(ekmans), rates, 2)[0]
    return {"growth": Reference(exact, 0.02)}, {"growth": growth}


def _tide_deck(folder: Path) -> Outcome:
    """The sample's own check: on each parallel of the wall, the greatest T over the greatest u_r.

    MagIC takes them on its grid, which is 192 longitudes on 96 Gauss parallels.
    """
    case = femdynamo.load_case(SAMPLES / "tides_radial_velocity" / "input.nml")
    femdynamo.run(case, folder)
    state = on_root(world(), femdynamo.load_snapshot, folder)
    height = np.polynomial.legendre.leggauss(96)[0][:, None]
    longitude, sine = 2 * np.pi * np.arange(192) / 192, np.sqrt(1 - height**2)
    up = np.stack(
        np.broadcast_arrays(sine * np.cos(longitude), sine * np.sin(longitude), height), -1
    )
    wall = case.geometry.outer_radius * up
    speed = np.sum(state.at("velocity", wall) * up, axis=-1)
    ratios = state.at("temperature", wall).max(axis=1) / speed.max(axis=1)
    exact = 0.35 * 6 * sine**2 / (2 * (3 * height**2 - 1) + 8 * sine**2)
    worst = float(abs(ratios - exact[:, 0]).max())
    return {"worst difference": Reference(0, absolute=1e-7)}, {"worst difference": worst}


CHECKS = {"libration": _libration, "static-torque": _static_torque, "floquet": _floquet}
ON_REQUEST = {"tidal-growth": _tidal_growth}
if SAMPLES.is_dir():
    CHECKS["magic-tide"] = _tide_deck
