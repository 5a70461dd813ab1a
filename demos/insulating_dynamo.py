"""The benchmark dynamo between insulating walls: case 1 of Christensen et al. (2001).

mpiexec -n 2 python demos/insulating_dynamo.py
"""

import femdynamo

case = femdynamo.Case(
    geometry=femdynamo.Geometry(radius_ratio=0.35, symmetry=4, equator="dipole"),
    physics=femdynamo.Physics(ekman=1e-3, rayleigh=100, prandtl=1, magnetic_prandtl=5),
    inner=femdynamo.Wall(velocity="no-slip", temperature=1, magnetic="insulating"),
    outer=femdynamo.Wall(velocity="no-slip", temperature=0, magnetic="insulating"),
    initial=femdynamo.Initial(
        temperature=femdynamo.Harmonic(l=4, m=4, amplitude=0.2),
        magnetic=femdynamo.NamedField(name="christensen", amplitude=5),
    ),
)

results = femdynamo.steady(case)  # femdynamo.run(case) would step in time instead
femdynamo.compare(
    results.summary,
    kinetic_energy=30.773,
    magnetic_energy=626.41,
    temperature=0.37338,
    u_phi=-7.625,
    b_theta=-4.9289,
    drift=-3.1017,
)
