"""The benchmark dynamo in a shell whose walls are flattened at the poles.

The insulators are computed with boundary elements, and gravity is normal to the walls.

mpiexec -n 2 python demos/flattened_dynamo.py
"""

import matplotlib.pyplot as plt
from mpi4py.MPI import COMM_WORLD

import femdynamo as fd

case = fd.Case(
    geometry=fd.Geometry(symmetry=4, equator="dipole"),
    physics=fd.Physics(ekman=1e-3, rayleigh=100, prandtl=1, magnetic_prandtl=5),
    initial=fd.Initial(
        temperature=fd.Harmonic(l=4, m=4, amplitude=0.2),
        magnetic=fd.NamedField(name="christensen", amplitude=5),
    ),
)
LABELS = {
    "kinetic_energy": "Kinetic energy",
    "magnetic_energy": "Magnetic energy",
    "drift": "Drift",
}

found = {}
for per_cent in (0, 2, 5, 10):
    flattened = fd.override(case, {"geometry.axes": (1, 1, 1 - per_cent / 100)})
    results = fd.steady(flattened, f"results/flattened-{per_cent}", overwrite=True)
    found[per_cent] = [results.summary[key] for key in LABELS]
    case = fd.override(case, {"initial": {"file": results.directory}})

if COMM_WORLD.rank == 0:
    print("flattening, %  " + "".join(f"{key:>16}" for key in LABELS))
    for name, values in {"0, published": (30.773, 626.41, -3.1017), **found}.items():
        print(f"{name:<15}" + "".join(f"{value:16.5g}" for value in values))
    figure, panels = plt.subplots(1, 3, figsize=(9, 2.8), layout="constrained")
    for panel, label, *values in zip(panels, LABELS.values(), *found.values(), strict=True):
        panel.plot(list(found), values, "o-")
        panel.set(xlabel="Polar flattening, %", ylabel=label)
    figure.savefig("results/flattened-dynamo.png", dpi=120)
