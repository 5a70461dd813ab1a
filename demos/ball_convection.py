"""Internally heated convection in a full sphere: benchmark 1 of Marti et al. (2014).

mpiexec -n 2 python demos/ball_convection.py
"""

import math

import femdynamo as fd

case = fd.Case(
    geometry=fd.Geometry(shape="ball", symmetry=3, equator="symmetric"),
    physics=fd.Physics(model="convection", ekman=6e-4, rayleigh=190, heating=3),
    outer=fd.Wall(velocity="stress-free", temperature=0),
    initial=fd.Initial(temperature=fd.NamedTemperature(name="marti", amplitude=0.1)),
)

density = fd.steady(case).summary["kinetic_energy"]
fd.compare({"total_energy": 4 * math.pi / 3 * density}, total_energy=29.12045)
