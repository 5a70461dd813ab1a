"""Convection carves a frozen layer under the outer wall, beside MagIC's sample phase_field.

mpiexec -n 2 python demos/melting.py
"""

import femdynamo

case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=4, equator="symmetric"),
    mesh=femdynamo.Mesh(cells=6, layers=12, wall_layer=0.06),  # thin enough for the front
    physics=femdynamo.Physics(model="convection", ekman=1e-3, rayleigh=200),
    melting=femdynamo.Melting(stefan=1, temperature=0.11, width=0.03, penalty=0.5, front=1.27416),
    initial=femdynamo.Initial(temperature=femdynamo.Harmonic(l=4, m=4, amplitude=0.2)),
    time=femdynamo.Time(end=0.01),
    output=femdynamo.Output(diagnostics={"melting": 0.001}),
)
results = femdynamo.run(case)

front = {"mean_radius": results.diagnostics["melting"]["mean_radius"][-1]}
femdynamo.compare(results.summary | front, kinetic_energy=14.2422, mean_radius=1.265861)
femdynamo.plot(results.directory, ["front", "equator"], fields=["temperature", "phase", "u_r"])
