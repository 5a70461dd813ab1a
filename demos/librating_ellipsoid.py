"""An ellipsoid librates, and its pressure torque is compared with the exact one.

mpiexec -n 2 python demos/librating_ellipsoid.py

Its wall moves with the flow of uniform vorticity, so there is no boundary layer. Without the table
`outer`, the wall is rigid, and the same flow fills only the interior.
"""

import matplotlib.pyplot as plt
import numpy as np
from mpi4py.MPI import COMM_WORLD

import femdynamo

A, B, C = 1.2, 1.0, 0.8
SIZE, FREQUENCY = 0.3, 1.5  # in units of Ω, which is 1 since E = 1
SWIRL = femdynamo.Oscillation(
    amplitude=2 * A * B * SIZE / (A**2 + B**2), frequency=FREQUENCY, phase=np.pi / 2
)

case = femdynamo.Case(
    geometry=femdynamo.Geometry(shape="ball", axes=(A, B, C), symmetry=2, equator="symmetric"),
    mesh=femdynamo.Mesh(cells=4, layers=2, degree=3),
    physics=femdynamo.Physics(model="flow", ekman=1),
    libration=femdynamo.Libration(amplitude=SIZE, frequency=FREQUENCY),
    outer=femdynamo.Wall(velocity="bulge", rotation=SWIRL),
    time=femdynamo.Time(end=5, step=0.05),
    output=femdynamo.Output(diagnostics=["torques"]),
)
results = femdynamo.run(case)

times, torque = (results.diagnostics["torques"][key][1:] for key in ("time", "outer_pressure"))
moment = 4 * np.pi * A * B * C / 15 * (A**2 - B**2) ** 2 / (A**2 + B**2)
exact = -moment * SIZE * FREQUENCY * np.cos(FREQUENCY * times)
energy = 0.4 * (A * B * SIZE * np.sin(FREQUENCY * times[-1])) ** 2 / (A**2 + B**2)
femdynamo.compare(
    results.summary | {"torque": abs(torque).max()}, kinetic_energy=energy, torque=abs(exact).max()
)
if COMM_WORLD.rank == 0:
    plt.figure(figsize=(5, 3), layout="constrained")
    plt.plot(times, exact, "k-", times, torque, "o")
    plt.legend(["exact", "computed"])
    plt.gca().set(xlabel="Time", ylabel="Pressure torque")
    plt.savefig(results.directory / "torque.png")
