"""Particles in convection, and in a rigid rotation that must bring them back.

mpiexec -n 2 python demos/particles.py
"""

import numpy as np

import femdynamo

sector = femdynamo.Geometry(symmetry=4, equator="symmetric")  # particles roam all eight
mesh = femdynamo.Mesh(cells=4, layers=4, degree=3)

convection = femdynamo.Case(
    geometry=sector,
    mesh=mesh,
    physics=femdynamo.Physics(model="convection", ekman=1e-2, rayleigh=200),
    initial=femdynamo.Initial(temperature=femdynamo.Harmonic(l=4, m=4, amplitude=0.5)),
    particles=femdynamo.Particles(count=40),
    time=femdynamo.Time(end=0.15, step=5e-4),
)
femdynamo.plot(femdynamo.run(convection).directory, "particles")

rotation = femdynamo.Case(
    geometry=sector,
    mesh=mesh,
    physics=femdynamo.Physics(model="flow", ekman=1),
    inner=femdynamo.Wall(rotation=1),
    outer=femdynamo.Wall(rotation=1),
    initial=femdynamo.Initial(velocity=lambda x: np.cross([0, 0, 1], x)),
    particles=femdynamo.Particles(positions=[(0.6, 0.8, -0.5)]),
    time=femdynamo.Time(end=2 * np.pi, step=np.pi / 16, scheme="sbdf3"),
)
x, y, z = femdynamo.run(rotation).diagnostics["particles"]["position"][-1, 0]
femdynamo.compare({"x": x, "y": y, "z": z}, x=0.6, y=0.8, z=-0.5)
