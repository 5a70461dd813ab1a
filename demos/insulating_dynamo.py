"""The benchmark dynamo between insulating walls: case 1 of Christensen et al. (2001).

mpiexec -n 2 python demos/insulating_dynamo.py
"""

import femdynamo as fd

case = fd.Case(
    geometry=fd.Geometry(radius_ratio=0.35, symmetry=4, equator="dipole"),
    physics=fd.Physics(ekman=1e-3, rayleigh=100, prandtl=1, magnetic_prandtl=5),
    inner=fd.Wall(velocity="no-slip", temperature=1, magnetic="insulating"),
    outer=fd.Wall(velocity="no-slip", temperature=0, magnetic="insulating"),
    initial=fd.Initial(
        temperature=fd.Harmonic(l=4, m=4, amplitude=0.2),
        magnetic=fd.NamedField(name="christensen", amplitude=5),
    ),
)

results = fd.steady(case)  # fd.run(case) would step in time instead
fd.compare(
    results.summary,
    kinetic_energy=30.773,
    magnetic_energy=626.41,
    temperature=0.37338,
    u_phi=-7.625,
    b_theta=-4.9289,
    drift=-3.1017,
)
