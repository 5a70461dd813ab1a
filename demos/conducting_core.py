"""A dynamo whose inner core conducts and turns: case 2 of Christensen et al. (2001).

mpiexec -n 2 python demos/conducting_core.py
"""

import femdynamo

case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=4, equator="dipole"),
    physics=femdynamo.Physics(ekman=1e-3, rayleigh=110, prandtl=1, magnetic_prandtl=5),
    inner=femdynamo.Wall(magnetic="conducting", conductivity=1, rotation="free"),
    outer=femdynamo.Wall(magnetic="insulating"),
    initial=femdynamo.Initial(
        temperature=femdynamo.Harmonic(l=4, m=4, amplitude=0.2),
        magnetic=femdynamo.NamedField(name="christensen-core"),
    ),
)

results = femdynamo.steady(case)
femdynamo.compare(
    results.summary,
    kinetic_energy=42.394,
    magnetic_energy=845.57,
    drift=-3.803,
    inner_rotation=-2.658,
)
