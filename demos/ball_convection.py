"""Internally heated convection in a full sphere: benchmark 1 of Marti et al. (2014).

mpiexec -n 2 python demos/ball_convection.py
"""

import math

import femdynamo

case = femdynamo.Case(
    geometry=femdynamo.Geometry(shape="ball", symmetry=3, equator="symmetric"),
    physics=femdynamo.Physics(model="convection", ekman=6e-4, rayleigh=190, heating=3),
    outer=femdynamo.Wall(velocity="stress-free", temperature=0),
    initial=femdynamo.Initial(temperature=femdynamo.NamedTemperature(name="marti", amplitude=0.1)),
)

density = femdynamo.steady(case).summary["kinetic_energy"]
femdynamo.compare({"total_energy": 4 * math.pi / 3 * density}, total_energy=29.12045)
