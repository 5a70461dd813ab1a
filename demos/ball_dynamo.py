"""The oscillating dynamo in a full sphere: benchmark 2 of Marti et al. (2014).

mpiexec -n 2 python demos/ball_dynamo.py

This computes only the start, and prints how its energies change. The published oscillation, in
which the kinetic energy goes from 33681 to 37444 and the magnetic one from 868 to 943, takes tens
of time units and a cluster: raise `time.end` to reach it.
"""

import math

from mpi4py.MPI import COMM_WORLD

import femdynamo

PM = 7
case = femdynamo.Case(
    geometry=femdynamo.Geometry(shape="ball"),
    mesh=femdynamo.Mesh(cells=8, layers=6),
    physics=femdynamo.Physics(ekman=1e-3, rayleigh=400, magnetic_prandtl=PM, heating=3),
    outer=femdynamo.Wall(velocity="stress-free", temperature=0, magnetic="insulating"),
    initial=femdynamo.Initial(
        temperature=femdynamo.NamedTemperature(name="marti", amplitude=1e-5),
        magnetic=femdynamo.NamedField(name="marti"),
        velocity=femdynamo.NamedFlow(name="marti"),
    ),
    time=femdynamo.Time(end=0.002),
)

series = femdynamo.run(case).series
if COMM_WORLD.rank == 0:
    for kind in ("kinetic", "magnetic"):
        # The paper gives totals, with the magnetic diffusion time as its unit.
        total = 4 * math.pi / 3 * PM**2 * series[f"{kind}_energy"]
        print(f"{kind} energy: from {total[0]:.5g} to {total[-1]:.5g}")
