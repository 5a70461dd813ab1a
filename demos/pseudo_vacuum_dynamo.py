"""The benchmark dynamo between pseudo-vacuum walls, of Jackson et al. (2013).

mpiexec -n 2 python demos/pseudo_vacuum_dynamo.py
"""

import femdynamo

case = femdynamo.Case(
    geometry=femdynamo.Geometry(radius_ratio=0.35, symmetry=4, equator="dipole"),
    physics=femdynamo.Physics(ekman=1e-3, rayleigh=100, prandtl=1, magnetic_prandtl=5),
    inner=femdynamo.Wall(velocity="no-slip", temperature=1, magnetic="pseudo-vacuum"),
    outer=femdynamo.Wall(velocity="no-slip", temperature=0, magnetic="pseudo-vacuum"),
    initial=femdynamo.Initial(
        temperature=femdynamo.Harmonic(l=4, m=4, amplitude=0.2),
        magnetic=femdynamo.NamedField(name="jackson"),
    ),
)

results = femdynamo.steady(case)  # femdynamo.run(case) would step in time instead
femdynamo.compare(
    results.summary,
    kinetic_energy=40.678,
    magnetic_energy=219.39,
    temperature=0.42589,
    u_phi=-11.636,
    b_theta=1.4043,
    drift=0.7499,
)
