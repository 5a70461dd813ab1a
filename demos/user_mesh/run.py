"""Heat conduction and a first convective flow on the mesh of make_mesh.py.

python demos/user_mesh/make_mesh.py shell.msh
mpiexec -n 2 python demos/user_mesh/run.py shell.msh

The heat that is conducted between eccentric spheres is known exactly, which checks the mesh.
"""

import sys

import numpy as np

import femdynamo

OUTER_RADIUS, CORE_RADIUS, CORE_OFFSET = 20 / 13, 7 / 13, 0.2

case = femdynamo.Case(
    geometry=femdynamo.Geometry(
        shape="file", file=sys.argv[1] if len(sys.argv) > 1 else "shell.msh"
    ),
    mesh=femdynamo.Mesh(degree=3),
    physics=femdynamo.Physics(model="convection", ekman=1e-2, rayleigh=100),
    inner=femdynamo.Wall(name="inner", temperature=1),
    outer=femdynamo.Wall(name="outer", temperature=0),
    time=femdynamo.Time(end=0.002),
    output=femdynamo.Output(diagnostics=["nusselt"]),
)

flows = femdynamo.run(case).diagnostics["nusselt"]

# The capacitance of one sphere inside another, as a series in bispherical coordinates.
a, b, n = CORE_RADIUS, OUTER_RADIUS, np.arange(1, 40)
u = np.arccosh((a**2 + b**2 - CORE_OFFSET**2) / (2 * a * b))
exact = 4 * np.pi * a * b * np.sinh(u) * np.sum(1 / (b * np.sinh(n * u) - a * np.sinh((n - 1) * u)))
at_start = {name: column[0] for name, column in flows.items()}
femdynamo.compare(at_start, inner_heat_flow=exact, outer_heat_flow=exact)
