"""How a uniform field along the axis moves the onset of convection with m = 4.

mpiexec -n 2 python demos/magnetoconvection.py

The published value is that of Barik et al. (2023) with no field. The first row should match it, and
in the others the last column is the field's effect. It takes about ten minutes on two cores.
"""

import math

import femdynamo as fd

case = fd.Case(
    geometry=fd.Geometry(radius_ratio=0.35, symmetry=4, equator="dipole"),
    mesh=fd.Mesh(degree=5, cells=4, layers=4, across=2),
    physics=fd.Physics(ekman=1e-3, rayleigh=60, magnetic_prandtl=1),
)

critical = {}
for elsasser in (0, 0.1, 1):
    field = (0, 0, math.sqrt(elsasser)) if elsasser else None
    results = fd.onset(fd.override(case, {"physics.imposed_field": field}))
    critical[f"Ra, Elsasser {elsasser}"] = results.summary["critical_rayleigh"]
fd.compare(critical, **dict.fromkeys(critical, 55.9043))
