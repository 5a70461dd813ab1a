"""The full-sphere benchmarks of Marti et al. (2014). It gives totals, and these are densities."""

import math

import numpy as np

from femdynamo.benchmarks.reference import Published, Reference
from femdynamo.case import Case
from femdynamo.case.schema.values import Array

_VOLUME = 4 * math.pi / 3


def _sliding_wall(x: Array) -> Array:
    """uθ = −u0 cosθ cosφ and uφ = u0 sinφ: the part of −u0 x̂ that lies along the sphere."""
    outward = x / np.linalg.norm(x, axis=1, keepdims=True)
    return -100 * math.sqrt(3 / (2 * math.pi)) * (np.array([1.0, 0, 0]) - outward[:, :1] * outward)


CASES = {
    "ball-convection": Published(
        "Rotating convection in a full sphere (Marti et al. 2014, benchmark 1)",
        Case.model_validate(
            {
                "geometry": {"shape": "ball", "symmetry": 3, "equator": "symmetric"},
                "physics": {"model": "convection", "ekman": 6e-4, "rayleigh": 190, "heating": 3},
                "outer": {"velocity": "stress-free"},
                "initial": {"temperature": {"name": "marti", "amplitude": 0.1}},
            }
        ),
        {"kinetic_energy": Reference(29.12045 / _VOLUME, 0.005)},
    ),
    # Its energies swing between 33681 and 37444 (kinetic) and 868 and 943 (magnetic), once settled;
    # divide by 49 V for these units. That takes tens of time units, so only its start is run.
    "ball-dynamo": Published(
        "The start of the dynamo in a full sphere (Marti et al. 2014, benchmark 2)",
        Case.model_validate(
            {
                "geometry": {"shape": "ball"},
                "mesh": {"cells": 8, "layers": 6},
                "physics": {"ekman": 1e-3, "rayleigh": 400, "magnetic_prandtl": 7, "heating": 3},
                "outer": {"velocity": "stress-free"},
                "initial": {
                    "temperature": {"name": "marti", "amplitude": 1e-5},
                    "magnetic": {"name": "marti"},
                    "velocity": {"name": "marti"},
                },
                "time": {"end": 0.002},
            }
        ),
        {},
        "run",
    ),
    "ball-driven": Published(
        "Flow driven by the wall of a rotating sphere (Marti et al. 2014, benchmark 3)",
        Case.model_validate(
            {
                "geometry": {"shape": "ball", "equator": "symmetric"},
                "mesh": {"cells": 4, "layers": 5},
                "physics": {"model": "flow", "ekman": 1e-3},
                "outer": {"velocity": _sliding_wall},
            }
        ),
        {"kinetic_energy": Reference(0.06183074756 * 100**2 / _VOLUME, 0.005)},
    ),
}
