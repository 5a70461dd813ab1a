"""Other starts lead the benchmark to other states: Appendix E of the CIG dynamo benchmark.

A Y_5^5 disturbance gives a fivefold dynamo, and a Y_3^3 one loses its field. Each run keeps the
symmetry of its start.

mpiexec -n 2 python demos/other_starts.py
"""

import numpy as np
from mpi4py.MPI import COMM_WORLD

import femdynamo

for m, published in (5, "keeps a dipolar field"), (3, "loses its field"):
    case = femdynamo.Case(
        geometry=femdynamo.Geometry(symmetry=m, equator="dipole"),
        mesh=femdynamo.Mesh(cells=6, layers=5),
        physics=femdynamo.Physics(ekman=1e-3, rayleigh=100, prandtl=1, magnetic_prandtl=5),
        initial=femdynamo.Initial(
            temperature=femdynamo.Harmonic(l=m, m=m, amplitude=0.2),
            magnetic=femdynamo.NamedField(name="christensen", amplitude=5),
        ),
        time=femdynamo.Time(end=6, tolerance=1e-3),
    )
    series = femdynamo.run(case, f"results/start-{m}", overwrite=True).series
    if COMM_WORLD.rank == 0:
        print(f"Y_{m}^{m} start (published: {published})")
        for row in series["time"].searchsorted(series["time"][-1] * np.linspace(0, 1, 4)):
            time, flow, field = (
                series[k][row] for k in ("time", "kinetic_energy", "magnetic_energy")
            )
            print(f"  t = {time:.0f}   Ekin = {flow:7.3f}   Emag = {field:9.3f}")
