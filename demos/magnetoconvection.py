"""How a uniform field along the axis moves the onset of convection with m = 4.

mpiexec -n 2 python demos/magnetoconvection.py

The published value is that of Barik et al. (2023) with no field. The first row should match it, and
in the others the last column is the field's effect. It takes about ten minutes on two cores.
"""

import math

import femdynamo

case = femdynamo.Case(
    geometry=femdynamo.Geometry(radius_ratio=0.35, symmetry=4, equator="dipole"),
    mesh=femdynamo.Mesh(degree=5, cells=4, layers=4, across=2),
    physics=femdynamo.Physics(ekman=1e-3, rayleigh=60, magnetic_prandtl=1),
)

critical = {}
for elsasser in (0, 0.1, 1):
    field = (0, 0, math.sqrt(elsasser)) if elsasser else None
    results = femdynamo.onset(femdynamo.override(case, {"physics.imposed_field": field}))
    critical[f"Ra, Elsasser {elsasser}"] = results.summary["critical_rayleigh"]
femdynamo.compare(critical, **dict.fromkeys(critical, 55.9043))
