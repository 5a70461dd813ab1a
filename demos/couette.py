"""The drag on a sphere that turns slowly inside another, beside Stokes's exact solution.

mpiexec -n 2 python demos/couette.py
"""

import math

import femdynamo

SPIN = 1e-3
case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=4, equator="symmetric"),
    mesh=femdynamo.Mesh(cells=4, layers=6),
    physics=femdynamo.Physics(model="flow", rotation=0),
    inner=femdynamo.Wall(rotation=SPIN),
    output=femdynamo.Output(diagnostics=["torques"]),
)

torques = femdynamo.steady(case).diagnostics["torques"]
inner, outer = case.geometry.inner_radius, case.geometry.outer_radius
exact = 8 * math.pi * SPIN / (inner**-3 - outer**-3)
femdynamo.compare(
    {name: column[-1] for name, column in torques.items()},
    inner_viscous=-exact,
    outer_viscous=exact,
)
