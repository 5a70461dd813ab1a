"""The drag on a sphere that turns slowly inside another, beside Stokes's exact solution.

mpiexec -n 2 python demos/couette.py
"""

import math

import femdynamo as fd

SPIN = 1e-3
case = fd.Case(
    geometry=fd.Geometry(symmetry=4, equator="symmetric"),
    mesh=fd.Mesh(cells=4, layers=6),
    physics=fd.Physics(model="flow", rotation=0),
    inner=fd.Wall(rotation=SPIN),
    output=fd.Output(diagnostics=["torques"]),
)

torques = fd.steady(case).diagnostics["torques"]
inner, outer = case.geometry.inner_radius, case.geometry.outer_radius
exact = 8 * math.pi * SPIN / (inner**-3 - outer**-3)
fd.compare(
    {name: column[-1] for name, column in torques.items()},
    inner_viscous=-exact,
    outer_viscous=exact,
)
