"""A drag that grows with the temperature spins down a fluid between stress-free walls.

mpiexec -n 2 python demos/thermal_drag.py

The fluid turns like a solid, and is heated evenly, so that T = Qt. Under the drag −γTu its angular
momentum then falls as exp(−γQt²/2).
"""

import matplotlib.pyplot as plt
import numpy as np
import ufl
from mpi4py.MPI import COMM_WORLD

import femdynamo

GAMMA, HEATING = 50.0, 4.0


def drag(state, test, setting):
    """It is linear in the velocity, so it may be implicit, though it has the temperature too."""
    return GAMMA * state.temperature * ufl.dot(state.velocity, test.velocity)


wall = femdynamo.Wall(velocity="stress-free", heat_flux=0)
case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=4, equator="symmetric"),
    mesh=femdynamo.Mesh(cells=4, layers=2, degree=3),
    physics=femdynamo.Physics(model="convection", ekman=0.1, rayleigh=0, heating=HEATING),
    inner=wall,
    outer=wall,
    initial=femdynamo.Initial(velocity=lambda x: np.cross([0, 0, 1], x)),
    terms={"flow": [femdynamo.Term(drag, implicit=True)]},
    time=femdynamo.Time(step=1e-3),
)

simulation = femdynamo.Simulation(case)
momentum = ufl.cross(simulation.setting.position, simulation.state.velocity)[2]
times, found = [0.0], [simulation.integrate(momentum)]
while simulation.time < 0.1:
    simulation.step()
    times.append(simulation.time)
    found.append(simulation.integrate(momentum))

share, exact = np.array(found) / found[0], np.exp(-GAMMA * HEATING * np.square(times) / 2)
femdynamo.compare({"angular_momentum": share[-1]}, angular_momentum=exact[-1])
if COMM_WORLD.rank == 0:
    plt.plot(times[::5], share[::5], "o", times, exact, "k-")
    plt.legend(["computed", "exact"])
    plt.xlabel("Time")
    plt.ylabel("Angular momentum, over that at the start")
    plt.savefig("thermal-drag.png")
