"""Libration makes the flow in an ellipsoid tilt: a Floquet growth rate, beside the inviscid one.

mpiexec -n 2 python demos/libration_instability.py

The tilt oscillates at half the frequency of this libration, and so resonates with it. Two ordinary
differential equations give its growth without viscosity, which here takes 3% off.
"""

import femdynamo

case = femdynamo.Case(
    geometry=femdynamo.Geometry(shape="ball", axes=(1.2, 1.0, 0.8)),
    mesh=femdynamo.Mesh(cells=2, layers=2, degree=4, wall_layer=0.5),
    physics=femdynamo.Physics(model="flow", ekman=1, viscosity=1e-3),  # so time is in 1/Ω
    libration=femdynamo.Libration(amplitude=0.8, frequency=2.59889),
    outer=femdynamo.Wall(velocity="stress-free"),
    time=femdynamo.Time(scheme="sbdf3"),
    modes=femdynamo.Modes(count=1),
)
results = femdynamo.modes(case)

growth, frequency = results.summary["eigenvalues"][0]
femdynamo.compare({"growth": growth, "frequency": frequency}, growth=0.0447243, frequency=1.299445)
femdynamo.plot(results.directory, "modes", fields=["u_s", "u_z"])
