"""Flow driven by the wall of a rotating sphere: benchmark 3 of Marti et al. (2014).

mpiexec -n 2 python demos/ball_driven.py
"""

import math

import numpy as np

import femdynamo

VISCOSITY = 0.01  # in the paper's units; here it is 1
SPEED = math.sqrt(3 / (2 * math.pi)) / VISCOSITY


def wall_velocity(x):
    """The part of a uniform stream along −x that is tangent to the sphere."""
    normal = x / np.linalg.norm(x, axis=1, keepdims=True)
    return SPEED * (normal[:, :1] * normal - [1, 0, 0])


case = femdynamo.Case(
    geometry=femdynamo.Geometry(shape="ball", equator="symmetric"),
    mesh=femdynamo.Mesh(cells=4, layers=5),
    physics=femdynamo.Physics(model="flow", ekman=1e-3),
    outer=femdynamo.Wall(velocity=wall_velocity),
)

density = femdynamo.steady(case).summary["kinetic_energy"]
femdynamo.compare(
    {"total_energy": 4 * math.pi / 3 * density * VISCOSITY**2}, total_energy=0.06183074756
)
