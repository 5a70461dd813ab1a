"""Rotating convection with no field: case 0 of Christensen et al. (2001).

mpiexec -n 2 python demos/convection.py
"""

import femdynamo

case = femdynamo.Case(
    geometry=femdynamo.Geometry(radius_ratio=0.35, symmetry=4, equator="symmetric"),
    physics=femdynamo.Physics(model="convection", ekman=1e-3, rayleigh=100, prandtl=1),
    inner=femdynamo.Wall(velocity="no-slip", temperature=1),
    outer=femdynamo.Wall(velocity="no-slip", temperature=0),
    initial=femdynamo.Initial(temperature=femdynamo.Harmonic(l=4, m=4, amplitude=0.2)),
)

results = femdynamo.steady(case)
femdynamo.compare(
    results.summary, kinetic_energy=58.348, temperature=0.42812, u_phi=-10.1571, drift=0.1824
)
