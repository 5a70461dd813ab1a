"""Rotating convection with no field: case 0 of Christensen et al. (2001).

mpiexec -n 2 python demos/convection.py
"""

import femdynamo as fd

case = fd.Case(
    geometry=fd.Geometry(radius_ratio=0.35, symmetry=4, equator="symmetric"),
    physics=fd.Physics(model="convection", ekman=1e-3, rayleigh=100, prandtl=1),
    inner=fd.Wall(velocity="no-slip", temperature=1),
    outer=fd.Wall(velocity="no-slip", temperature=0),
    initial=fd.Initial(temperature=fd.Harmonic(l=4, m=4, amplitude=0.2)),
)

results = fd.steady(case)
fd.compare(
    results.summary, kinetic_energy=58.348, temperature=0.42812, u_phi=-10.1571, drift=0.1824
)
