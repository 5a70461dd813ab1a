"""The benchmark dynamo, followed downwards in Pm around the fold at which it ends.

mpiexec -n 2 python demos/continuation.py
"""

from mpi4py.MPI import COMM_WORLD

import femdynamo as fd

case = fd.Case(
    geometry=fd.Geometry(symmetry=4, equator="dipole"),
    mesh=fd.Mesh(cells=6, layers=5),
    physics=fd.Physics(ekman=1e-3, rayleigh=100, prandtl=1, magnetic_prandtl=5),
    initial=fd.Initial(
        temperature=fd.Harmonic(l=4, m=4, amplitude=0.2),
        magnetic=fd.NamedField(name="christensen", amplitude=5),
    ),
    modes=fd.Modes(count=1, target=(0.3, 0)),
    continuation=fd.Continuation(parameter="physics.magnetic_prandtl", stop=3, step=0.15, points=5),
)

results = fd.follow(case)
if COMM_WORLD.rank == 0:
    print((results.directory / "branch.csv").read_text())
    print("Folds at Pm =", results.summary["folds"])
    print("The picture is", results.directory / "branch.png")
