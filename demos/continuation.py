"""The benchmark dynamo, followed downwards in Pm around the fold at which it ends.

mpiexec -n 2 python demos/continuation.py
"""

from mpi4py.MPI import COMM_WORLD

import femdynamo

case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=4, equator="dipole"),
    mesh=femdynamo.Mesh(cells=6, layers=5),
    physics=femdynamo.Physics(ekman=1e-3, rayleigh=100, prandtl=1, magnetic_prandtl=5),
    initial=femdynamo.Initial(
        temperature=femdynamo.Harmonic(l=4, m=4, amplitude=0.2),
        magnetic=femdynamo.NamedField(name="christensen", amplitude=5),
    ),
    modes=femdynamo.Modes(count=1, target=(0.3, 0)),
    continuation=femdynamo.Continuation(
        parameter="physics.magnetic_prandtl", stop=3, step=0.15, points=5
    ),
)

results = femdynamo.follow(case)
if COMM_WORLD.rank == 0:
    print((results.directory / "branch.csv").read_text())
    print("Folds at Pm =", results.summary["folds"])
    print("The picture is", results.directory / "branch.png")
