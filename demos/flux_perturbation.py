"""Convection when one hemisphere loses more heat, beside MagIC's sample fluxPerturbation.

mpiexec -n 2 python demos/flux_perturbation.py
"""

import math

from scipy.interpolate import CubicSpline

import femdynamo

INNER, OUTER = 7 / 13, 20 / 13
HEATING = 3 * OUTER**2 / (OUTER**3 - INNER**3)  # balances a mean flux of 1 through the outer wall
MAGIC = {0.00163694: 410.62, 0.00510443: 944.34, 0.01030567: 738.34}

case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=8),  # the flow is axisymmetric, so a thin sector will do
    mesh=femdynamo.Mesh(cells=10, layers=8, across=2),
    physics=femdynamo.Physics(model="convection", ekman=1e-3, rayleigh=1000, heating=HEATING),
    inner=femdynamo.Wall(heat_flux=0),
    outer=femdynamo.Wall(
        heat_flux=[1, femdynamo.Harmonic(l=1, m=0, amplitude=-0.577 * math.sqrt(4 * math.pi))]
    ),
    initial=femdynamo.Initial(
        temperature=femdynamo.Harmonic(l=1, m=0, amplitude=0.5), conduction="mean"
    ),
    time=femdynamo.Time(end=max(MAGIC)),
)

series = femdynamo.run(case).series
energy = CubicSpline(series["time"], series["kinetic_energy"])
femdynamo.compare(
    {f"Ekin({t})": float(energy(t)) for t in MAGIC},
    **{f"Ekin({t})": value for t, value in MAGIC.items()},
)
