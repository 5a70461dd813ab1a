"""A dynamo whose inner core conducts and turns: case 2 of Christensen et al. (2001).

mpiexec -n 2 python demos/conducting_core.py
"""

import femdynamo as fd

case = fd.Case(
    geometry=fd.Geometry(symmetry=4, equator="dipole"),
    physics=fd.Physics(ekman=1e-3, rayleigh=110, prandtl=1, magnetic_prandtl=5),
    inner=fd.Wall(magnetic="conducting", conductivity=1, rotation="free"),
    outer=fd.Wall(magnetic="insulating"),
    initial=fd.Initial(
        temperature=fd.Harmonic(l=4, m=4, amplitude=0.2),
        magnetic=fd.NamedField(name="christensen-core"),
    ),
)

results = fd.steady(case)
fd.compare(
    results.summary,
    kinetic_energy=42.394,
    magnetic_energy=845.57,
    drift=-3.803,
    inner_rotation=-2.658,
)
