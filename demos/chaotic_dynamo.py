"""A chaotic dynamo on the whole shell, from noise to the row of numbers that papers tabulate.

mpiexec -n 2 python demos/chaotic_dynamo.py

docs/chaotic-dynamo.md walks through it.
"""

from mpi4py.MPI import COMM_WORLD

import femdynamo

case = femdynamo.Case(
    mesh=femdynamo.Mesh(cells=6, layers=5),  # leave this out for the finer default
    physics=femdynamo.Physics(ekman=1e-3, rayleigh=300, prandtl=1, magnetic_prandtl=5),
    initial=femdynamo.Initial(
        noise=femdynamo.Noise(amplitude=0.05, seed=1),
        magnetic=femdynamo.NamedField(name="christensen", amplitude=3),
    ),
    time=femdynamo.Time(end=2.2),
    output=femdynamo.Output(
        diagnostics=dict.fromkeys(["nusselt", "numbers", "dipole", "power"], 0.004)
    ),
)

results = femdynamo.run(case, "results/chaotic", overwrite=True)
pictures = femdynamo.plot(results.directory, ["series", "maps", "equator", "meridian"])
if COMM_WORLD.rank == 0:
    print(results.means(), *pictures, sep="\n")
