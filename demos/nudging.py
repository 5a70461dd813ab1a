"""Nudging the temperature toward stored snapshots, in a time loop of your own.

mpiexec -n 2 python demos/nudging.py

The data are from a run in which a warm layer diffuses away. A second run, which starts without that
layer, is pulled toward them at the rate γ. Its misfit then decays as exp(−(π² + γ)t).
"""

from functools import partial
from itertools import pairwise

import numpy as np

import femdynamo

GAMMA, INNER = 40.0, 7 / 13


def with_warm_layer(x):
    r = np.linalg.norm(x, axis=1)
    return (INNER * (INNER + 1) + 0.2 * np.sin(np.pi * (r - INNER))) / r - INNER


def nudging(state, test, setting):
    """Toward the straight line in time between two snapshots."""
    share = (setting.time - setting.start) / (setting.stop - setting.start)
    target = (1 - share) * setting.earlier + share * setting.later
    return GAMMA * (state.temperature - target) * test.temperature


case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=4, equator="symmetric"),
    mesh=femdynamo.Mesh(cells=4, layers=4, degree=3),
    physics=femdynamo.Physics(model="convection", ekman=1e-2, rayleigh=0),
    time=femdynamo.Time(end=0.04, step=5e-4),
)
keys = {"initial.temperature": with_warm_layer, "output.snapshot_every": 0.005}
truth = femdynamo.run(femdynamo.override(case, keys), "results/truth", overwrite=True)
data = [femdynamo.load_snapshot(path) for path in sorted(truth.directory.glob("snapshots/*.h5"))]

first = partial(data[0].at, "temperature")
keys = {"coefficients": {"earlier": first, "later": first, "start": 0.0, "stop": 1.0}}
keys["terms"] = {"heat": [femdynamo.Term(nudging, implicit=True)]}
simulation = femdynamo.Simulation(femdynamo.override(case, keys))
misfit = (simulation.state.temperature - simulation.setting.later) ** 2
at_start = simulation.integrate(misfit)
for earlier, later in pairwise(data):
    simulation.set("earlier", partial(earlier.at, "temperature"))
    simulation.set("later", partial(later.at, "temperature"))
    simulation.set("start", earlier.time)
    simulation.set("stop", later.time)
    simulation.advance(to=later.time)

decay = -np.log(simulation.integrate(misfit) / at_start) / (2 * simulation.time)
femdynamo.compare({"decay_rate": decay}, decay_rate=np.pi**2 + GAMMA)
