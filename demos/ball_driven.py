"""Flow driven by the wall of a rotating sphere: benchmark 3 of Marti et al. (2014).

mpiexec -n 2 python demos/ball_driven.py
"""

import math

import numpy as np

import femdynamo as fd

VISCOSITY = 0.01  # in the paper's units; here it is 1
SPEED = math.sqrt(3 / (2 * math.pi)) / VISCOSITY


def wall_velocity(x):
    """The part of a uniform stream along −x that is tangent to the sphere."""
    normal = x / np.linalg.norm(x, axis=1, keepdims=True)
    return SPEED * (normal[:, :1] * normal - [1, 0, 0])


case = fd.Case(
    geometry=fd.Geometry(shape="ball", equator="symmetric"),
    mesh=fd.Mesh(cells=4, layers=5),
    physics=fd.Physics(model="flow", ekman=1e-3),
    outer=fd.Wall(velocity=wall_velocity),
)

density = fd.steady(case).summary["kinetic_energy"]
fd.compare({"total_energy": 4 * math.pi / 3 * density * VISCOSITY**2}, total_energy=0.06183074756)
