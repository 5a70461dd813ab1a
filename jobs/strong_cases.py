"""Strongly driven cases, for the checks in verify_turbulence.py."""

import numpy as np
from numpy.typing import NDArray

from femdynamo import Case, override

DYNAMO = Case(
    geometry={"symmetry": 4, "equator": "dipole"},
    physics={"ekman": 3e-4, "rayleigh": 900, "magnetic_prandtl": 3},
    initial={
        "temperature": {"l": 4, "m": 4, "amplitude": 0.2},
        "magnetic": {"name": "christensen", "amplitude": 4},
    },
)
CONVECTION = Case(
    geometry={"radius_ratio": 0.6, "symmetry": 4, "equator": "symmetric"},
    physics={
        "model": "convection",
        "rotation": 0,
        "ekman": 1,
        "rayleigh": 1e6,
        "gravity": "inverse-square",
    },
    initial={"noise": {"amplitude": 0.05, "seed": 1}},
)
PRODUCTION = override(
    DYNAMO,
    {
        "geometry": {},
        "initial.temperature": None,
        "initial.noise": {"amplitude": 0.05, "seed": 1},
        "time.end": 0.03,
    },
)
CHAOTIC = override(
    PRODUCTION,
    {
        "physics": {"ekman": 1e-3, "rayleigh": 300, "magnetic_prandtl": 5},
        "mesh": {"cells": 6, "layers": 5},
        "initial.magnetic.amplitude": 3,
        "output.diagnostics": dict.fromkeys(["nusselt", "numbers", "dipole", "power"], 0.004),
    },
)


def _quadrupole(points: NDArray[np.float64]) -> NDArray[np.float64]:
    """The curl of 8z (1 − r²)² (−y, x, z)."""
    x, y, z = points.T
    depth = 1 - x * x - y * y - z * z
    slope = -4 * z[:, None] * points + depth[:, None] * [0, 0, 1]
    swirl = np.stack([-y, x, z], axis=1)
    return 8 * depth[:, None] * (np.cross(slope, swirl) + 2 * (z * depth)[:, None] * [0, 0, 1])


_STRESS_FREE = {"inner.velocity": "stress-free", "outer.velocity": "stress-free"}
_VARIANTS = {
    "dynamo": {},
    "ball": {
        "geometry.shape": "ball",
        "physics.heating": 6,
        # A field along the axis would hold the step to its Alfvén waves in the cells at the centre.
        "geometry.equator": "quadrupole",
        "initial.magnetic": _quadrupole,
    },
    "ellipsoid": {"geometry.symmetry": 2, "geometry.axes": (1.1, 1, 0.9)},
    "tetrahedra": {
        "geometry.symmetry": 8,
        "initial.temperature": {"l": 8, "m": 8, "amplitude": 0.2},
        "mesh.kind": "tetrahedra",
        "mesh.degree": 2,
        "mesh.size": 1.2,
        "solver.preset": "direct",
    },
    "stress-free": _STRESS_FREE,
    "conducting-core": {
        "inner": {"magnetic": "conducting", "rotation": "free"},
        "initial.magnetic.name": "christensen-core",
    },
    "anelastic": {
        "anelastic.scale_heights": 3,
        "physics.rayleigh": 600,
        "initial.magnetic.amplitude": 2,
    },
}
_COARSE = {"mesh.cells": 4, "mesh.layers": 4}
#: On meshes that are far too coarse for them.
BARELY_RESOLVED = {name: override(DYNAMO, _COARSE | keys) for name, keys in _VARIANTS.items()}
BARELY_RESOLVED["convection"] = override(CONVECTION, _COARSE)
