"""The parameters of the steady anelastic dynamo of Jones et al. (2011), from a dipolar field.

mpiexec -n 2 python demos/anelastic_dynamo.py

This computes only the start, and prints how its energies change: the magnetic diffusion time is 50.
The published steady state has Ekin = 11.491 and Emag = 8.7701, and it is not known whether this
start reaches it.
"""

from mpi4py.MPI import COMM_WORLD

import femdynamo

EKMAN, OUTER_RADIUS = 2e-3, 20 / 13
case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=7, equator="dipole"),
    mesh=femdynamo.Mesh(cells=6, layers=5),
    # The paper's Rayleigh number is 80000.
    physics=femdynamo.Physics(
        ekman=EKMAN, rayleigh=80000 * EKMAN / OUTER_RADIUS**2, magnetic_prandtl=50
    ),
    anelastic=femdynamo.Anelastic(scale_heights=3, index=2),
    inner=femdynamo.Wall(velocity="stress-free"),
    outer=femdynamo.Wall(velocity="stress-free"),
    initial=femdynamo.Initial(
        temperature=femdynamo.Harmonic(l=7, m=7, amplitude=0.02),
        magnetic=femdynamo.NamedField(name="christensen", amplitude=1.5),
    ),
    time=femdynamo.Time(end=0.5),
)

series = femdynamo.run(case).series
if COMM_WORLD.rank == 0:
    for kind in ("kinetic", "magnetic"):
        energy = series[f"{kind}_energy"]
        print(f"{kind} energy: from {energy[0]:.5g} to {energy[-1]:.5g}")
