"""Convection stirs a dye, which reacts to give a product: two fields and two terms of your own.

mpiexec -n 2 python demos/reacting_dye.py

No dye crosses the walls. So however it is stirred, its amount falls as exp(−kt), and the product
makes up the rest.
"""

import matplotlib.pyplot as plt
import numpy as np
from mpi4py.MPI import COMM_WORLD

import femdynamo
from femdynamo import ScalarField, Term

RATE, SEALED = 20.0, {"diffusivity": 0.1, "inner_flux": 0, "outer_flux": 0}


def consumption(state, test, setting):  # ∂(dye)/∂t + … + k dye = 0
    return setting.rate * state.dye * test.dye


def production(state, test, setting):  # ∂(product)/∂t + … − k dye = 0
    return -setting.rate * state.dye * test.product


case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=4, equator="symmetric"),
    mesh=femdynamo.Mesh(cells=4, layers=4, degree=3),
    physics=femdynamo.Physics(model="convection", ekman=1e-2, rayleigh=200),
    initial=femdynamo.Initial(temperature=femdynamo.Harmonic(l=4, m=4, amplitude=0.5)),
    fields={
        "dye": ScalarField(initial=lambda x: np.exp(-10 * x[:, 2] ** 2), **SEALED),
        "product": ScalarField(**SEALED),
    },
    terms={"dye": [Term(consumption, implicit=True)], "product": [Term(production)]},
    coefficients={"rate": RATE},
)

with femdynamo.Simulation(case, "results/reacting-dye", overwrite=True) as simulation:
    state, rows = simulation.state, []
    for time in np.linspace(0, 0.05, 11):
        simulation.advance(to=time)
        rows.append([time, simulation.integrate(state.dye), simulation.integrate(state.product)])

times, dye, product = np.transpose(rows) / [[1], [rows[0][1]], [rows[0][1]]]
exact = np.exp(-RATE * times)
femdynamo.compare({"dye": dye[-1], "product": product[-1]}, dye=exact[-1], product=1 - exact[-1])
if COMM_WORLD.rank == 0:
    plt.plot(times, dye, "o", times, product, "s", times, exact, "k-", times, 1 - exact, "k-")
    plt.legend(["dye", "product", "exact"])
    plt.xlabel("Time")
    plt.savefig("results/reacting-dye/amounts.png")
femdynamo.plot("results/reacting-dye", ["equator"], fields=["temperature", "dye", "product"])
