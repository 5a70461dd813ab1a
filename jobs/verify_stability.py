"""Published onsets and eigenvalues, for verify.py."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import femdynamo
from femdynamo import Case, override
from femdynamo.benchmarks.reference import Reference

Outcome = tuple[Mapping[str, Reference], Mapping[str, Any]]

_CONVECTION = {"physics.model": "convection", "geometry.equator": "symmetric"}
_FREE = {"inner.velocity": "stress-free", "outer.velocity": "stress-free"}
_DEDALUS = {"physics.ekman": 2e-5 / 0.65**2, "geometry.symmetry": 13, "physics.heating": 3}
_DEDALUS |= {"inner.temperature": (20**2 - 7**2) / 13**2 / 2}
_LEOPACK = {"geometry.symmetry": 6, "geometry.radius_ratio": 0.4} | _FREE
_STABLE = 5400  # a CH at which the boundary-locked flow is
_KINEMATIC = {"geometry.shape": "ball", "physics.model": "induction", "physics.magnetic_prandtl": 1}


def _onset(settings: Mapping[str, Any], wanted: Mapping[str, Reference], folder: Path) -> Outcome:
    return wanted, femdynamo.onset(override(Case(), settings), folder).summary


def _convection(
    settings: Mapping[str, Any], rayleigh: float, drift: float, tolerance: float, **more: Reference
) -> Callable[[Path], Outcome]:
    wanted = {
        "critical_rayleigh": Reference(rayleigh, tolerance),
        "drift": Reference(drift, tolerance),
    }
    return partial(_onset, _CONVECTION | dict(settings), wanted | more)


def _leading(settings: Mapping[str, Any], wanted: Mapping[str, Reference], folder: Path) -> Outcome:
    summary = femdynamo.modes(override(Case(), settings), folder).summary
    growth, frequency = summary["eigenvalues"][0]
    values = {"growth": growth, "frequency": frequency}
    if "kinetic_energy" in summary:
        values["total_energy"] = summary["kinetic_energy"] * 4 * math.pi / 3 * (5**3 - 2**3) / 27
    return wanted, values


def _polynomial(amplitude: float, growth: float) -> Callable[[Path], Outcome]:
    settings = {"flow.name": "polynomial-t1s2", "flow.amplitude": amplitude, "geometry.symmetry": 8}
    settings |= {"geometry.equator": "dipole", "modes.order": 0, "modes.count": 1}
    settings |= {"mesh.degree": 5, "mesh.cells": 5, "mesh.layers": 5, "mesh.across": 2}
    return partial(_leading, _KINEMATIC | settings, {"growth": Reference(growth, 1e-4)})


def _locked(buoyancy: float, energy: float, value: complex) -> Callable[[Path], Outcome]:
    coefficients = {"ca": 1, "cb1": 1, "cd": 1, "ce": 0, "cg": 316.22777, "ch": buoyancy, "ci": 1}
    wall = {"l": 6, "m": 6, "amplitude": 0.070898154 * math.sqrt(2)}
    settings = {"leopack": coefficients, "outer.temperature": wall, "mesh.degree": 5}
    settings |= {"mesh.cells": 5, "mesh.layers": 4, "mesh.across": 4}
    settings |= {"modes.about": "steady", "modes.count": 3}
    wanted = {
        "total_energy": Reference(energy, 0.005),
        "growth": Reference(value.real, absolute=0.05),
        "speed": Reference(value.imag, 0.005),
    }

    def check(folder: Path) -> Outcome:
        case = _CONVECTION | _LEOPACK | settings
        if buoyancy > _STABLE:  # no time steps lead to an unstable state
            stable = override(Case(), case | {"leopack": coefficients | {"ch": _STABLE}})
            case["modes.about"] = femdynamo.steady(stable, folder / "stable").directory
        values = dict(_leading(case, wanted, folder / "modes")[1])
        return wanted, values | {"speed": abs(values["frequency"])}

    return check


def _ellipsoid(viscosity: float, degree: int, misfit: float, folder: Path) -> Outcome:
    """Inviscid modes are dense in frequency, so the one wanted is known by its linear velocity.

    With no viscosity at all, modes at the scale of the mesh take a share of it: the `misfit`.
    """
    settings = {"geometry.shape": "ball", "geometry.axes": (1.2, 1, 0.8), "physics.model": "flow"}
    settings |= {
        "physics.ekman": 1,
        "physics.viscosity": viscosity,
        "outer.velocity": "stress-free",
    }
    settings |= {
        "geometry.equator": "symmetric",
        "mesh.cells": 2,
        "mesh.layers": 2,
        "mesh.degree": degree,
    }
    settings |= {"modes.parity": "opposite", "modes.target": (0, 1.3), "modes.count": 8}
    results = femdynamo.modes(override(Case(), settings), folder)
    points, misfits = np.random.default_rng(0).uniform(-0.45, 0.45, (200, 3)), []
    for number in range(len(results.summary["eigenvalues"])):
        u = femdynamo.load_snapshot(folder / "modes" / f"mode-{number}.h5").at("velocity", points)
        misfits.append(np.linalg.lstsq(points, u)[1].sum() / np.sum(u**2))
    frequency = abs(results.summary["eigenvalues"][np.argmin(misfits)][1])
    wanted = {"frequency": Reference(1.29944425, 1e-3), "misfit": Reference(0, absolute=misfit)}
    return wanted, {"frequency": frequency, "misfit": min(misfits)}


_SPIN_OVER = 1e-3 / 0.65**2

CHECKS = {
    "onset-1e-3": _convection({"geometry.symmetry": 4}, 55.90430, 5.773, 2e-4),
    "onset-1e-4": _convection(
        {"physics.ekman": 1e-4, "geometry.symmetry": 7}, 69.53046, 19.040, 1e-3
    ),
    "onset-1e-3-search": _convection(
        {"onset.orders": (2, 7)}, 55.90430, 5.773, 2e-4, order=Reference(4, absolute=0.1)
    ),
    "onset-1e-4-search": _convection(
        {"physics.ekman": 1e-4, "onset.orders": (5, 10)},
        69.53046,
        19.040,
        1e-3,
        order=Reference(7, absolute=0.1),
    ),
    "onset-1e-5": _convection(
        {"physics.ekman": 1e-5, "geometry.symmetry": 15}, 105.567, 47.4885, 0.01
    ),
    "onset-dedalus": _convection(_DEDALUS, 113.87, 23.782, 2e-3),
    "onset-dedalus-free": _convection(_DEDALUS | _FREE, 115.50, 31.322, 2e-3),
    "onset-leopack": _convection(
        _LEOPACK
        | {"leopack": {"ca": 1, "cb1": 1, "cd": 1, "ce": 1, "cg": 1e3, "ch": 2e4, "ci": 1}},
        44.008,
        5.71674,
        2e-3,
    ),
    "alpha-squared": partial(
        _onset,
        _KINEMATIC | {"flow.alpha": 1, "flow.amplitude": 3, "onset.orders": (0, 0)},
        {"critical_amplitude": Reference(4.493409458, 1e-4)},
    ),
    "polynomial-10": _polynomial(10, -8.01600246),
    "polynomial-100": _polynomial(100, -6.92884871),
    "dudley-james": partial(
        _onset,
        _KINEMATIC
        | {
            "flow.name": "dudley-james-t1s2",
            "flow.amplitude": 70,
            "geometry.equator": "quadrupole",
        },
        {"critical_amplitude": Reference(94.923, 1e-3), "frequency": Reference(-18.210, 1e-3)},
    ),
    "kumar-roberts": partial(
        _onset,
        _KINEMATIC
        | {"flow.name": "kumar-roberts", "flow.amplitude": 4500}
        | {"geometry.symmetry": 2, "geometry.equator": "dipole"},
        {"critical_amplitude": Reference(3901.11, 0.01)},
    ),
    "spin-over": partial(
        _leading,
        {"physics.model": "flow", "physics.ekman": _SPIN_OVER, "geometry.equator": "symmetric"}
        | {"mesh.degree": 5, "mesh.cells": 5, "mesh.layers": 5, "mesh.across": 2}
        | {"modes.parity": "opposite", "modes.order": 1, "modes.count": 1}
        | {"modes.target": (-0.1 / _SPIN_OVER, 1 / _SPIN_OVER)},
        {
            "growth": Reference(-0.10199471 / _SPIN_OVER, absolute=1e-4 / _SPIN_OVER),
            "frequency": Reference(1.00573369 / _SPIN_OVER, 1e-4),
        },
    ),
    "inviscid-ellipsoid": partial(_ellipsoid, 0, 6, 0.5),
    "nearly-inviscid-ellipsoid": partial(_ellipsoid, 1e-4, 5, 0.01),
    "locked-5400": _locked(5400, 16.914, -1.194 + 10.482j),
    "locked-5600": _locked(5600, 17.238, 0.24 + 10.81j),
}
