"""The benchmark dynamo in a shell whose walls are flattened at the poles.

The insulators are computed with boundary elements, and gravity is normal to the walls. This dynamo
is barely supercritical, and has no steady state at 2%, so there it is stepped as its field dies.

mpiexec -n 2 python demos/flattened_dynamo.py
"""

import matplotlib.pyplot as plt
from mpi4py.MPI import COMM_WORLD

import femdynamo

case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=4, equator="dipole"),
    physics=femdynamo.Physics(ekman=1e-3, rayleigh=100, prandtl=1, magnetic_prandtl=5),
    initial=femdynamo.Initial(
        temperature=femdynamo.Harmonic(l=4, m=4, amplitude=0.2),
        magnetic=femdynamo.NamedField(name="christensen", amplitude=5),
    ),
)
LABELS = {
    "kinetic_energy": "Kinetic energy",
    "magnetic_energy": "Magnetic energy",
    "drift": "Drift",
}
figure, panels = plt.subplots(1, 4, figsize=(12, 3), layout="constrained")


def flattened(case, per_cent):
    return femdynamo.override(case, {"geometry.axes": (1, 1, 1 - per_cent / 100)})


for cells, layers in (6, 5), (8, 6):
    latest, found = femdynamo.override(case, {"mesh": {"cells": cells, "layers": layers}}), {}
    for per_cent in (0, 0.5, 1):
        out = f"results/flattened-{cells}-{per_cent}"
        found[per_cent] = femdynamo.steady(flattened(latest, per_cent), out, overwrite=True).summary
        latest = femdynamo.override(latest, {"initial": {"file": out}})
    latest = femdynamo.override(flattened(latest, 2), {"time": {"end": 5, "tolerance": 1e-3}})
    series = femdynamo.run(latest, f"results/flattened-{cells}-2", overwrite=True).series

    if COMM_WORLD.rank == 0:
        label = f"R = {found[0]['resolution']:.0f}"
        print(f"{label:<15}" + "".join(f"{key:>16}" for key in LABELS))
        rows = {"0%, published": (30.773, 626.41, -3.1017)}
        rows |= {f"{per_cent}%": [found[per_cent][key] for key in LABELS] for per_cent in found}
        rows["2%, at t = 5"] = [series[key][-1] for key in LABELS]
        for name, values in rows.items():
            print(f"{name:<15}" + "".join(f"{value:16.5g}" for value in values), flush=True)
        for panel, key in zip(panels, LABELS, strict=False):
            panel.plot(list(found), [summary[key] for summary in found.values()], "o-")
            panel.set(xlabel="Polar flattening, %", ylabel=LABELS[key])
        panels[3].plot(series["time"], series["magnetic_energy"], label=label)
        panels[3].set(xlabel="Time", ylabel="Magnetic energy at 2%")
        panels[3].legend()
        figure.savefig("results/flattened-dynamo.png", dpi=90)
