"""The benchmark dynamo, followed as both walls flatten, to the fold at which it ends.

mpiexec -n 2 python demos/flattened_fold.py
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
    continuation=femdynamo.Continuation(
        parameter="geometry.axes[2]", stop=0.95, step=0.006, points=6, stability=False
    ),
)

results = femdynamo.follow(case)
if COMM_WORLD.rank == 0:
    print((results.directory / "branch.csv").read_text())
    for fold, error in zip(
        results.summary["folds"], results.summary["errors"]["folds"], strict=True
    ):
        print(f"The dynamo ends at a flattening of {100 * (1 - fold):.3f} ± {100 * error:.3f}%")
    print("The picture is", results.directory / "branch.png")
