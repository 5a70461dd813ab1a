"""Flows driven through the walls or the frame."""

import math

from femdynamo.benchmarks.reference import Published, Reference, in_time
from femdynamo.case import Case

_INNER, _OUTER = 7 / 13, 20 / 13
_SPIN = 1e-3
_VOLUME = 4 * math.pi / 3 * (_OUTER**3 - _INNER**3)

CASES = {
    "precession": Published(
        "A precessing shell, against MagIC's sample of that name",
        Case.model_validate(
            {
                "mesh": {"cells": 4, "layers": 8, "wall_layer": 0.025},
                "physics": {"model": "flow", "ekman": 1e-3},
                "precession": {"rate": -0.01, "angle": 23.5},
                "time": {"end": 2e-3, "step": 2e-5},
            }
        ),
        in_time("kinetic_energy", {1e-4: 0.075389, 1e-3: 6.9400, 2e-3: 26.207}, 0.02),
        "run",
    ),
    "flux-perturbation": Published(
        "Convection under an uneven heat flux, against MagIC's sample fluxPerturbation",
        Case.model_validate(
            {
                "geometry": {"symmetry": 8},
                "mesh": {"cells": 10, "layers": 8, "across": 2},
                "physics": {
                    "model": "convection",
                    "ekman": 1e-3,
                    "rayleigh": 1000,
                    "heating": 4 * math.pi * _OUTER**2 / _VOLUME,
                },
                "inner": {"heat_flux": 0},
                "outer": {
                    "heat_flux": [1, {"l": 1, "m": 0, "amplitude": -0.577 * math.sqrt(4 * math.pi)}]
                },
                "initial": {
                    "temperature": {"l": 1, "m": 0, "amplitude": 0.5},
                    "conduction": "mean",
                },
                "time": {"end": 0.01030567},
            }
        ),
        in_time(
            "kinetic_energy", {0.00163694: 410.62, 0.00510443: 944.34, 0.01030567: 738.34}, 0.02
        ),
        "run",
    ),
    "couette": Published(
        "Slow spherical Couette flow, against Stokes's solution",
        Case.model_validate(
            {
                "geometry": {"symmetry": 4, "equator": "symmetric"},
                "mesh": {"cells": 4, "layers": 6},
                "physics": {"model": "flow", "rotation": 0},
                "inner": {"rotation": _SPIN},
            }
        ),
        {"driving_torque": Reference(8 * math.pi * _SPIN / (_INNER**-3 - _OUTER**-3), 1e-4)},
    ),
}
