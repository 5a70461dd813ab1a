"""The growth of anelastic convection, beside MagIC's sample hydro_bench_anel.

mpiexec -n 2 python demos/anelastic_start.py
"""

from scipy.interpolate import CubicSpline

import femdynamo

EKMAN, OUTER_RADIUS = 1e-3, 20 / 13
OUTER_DENSITY = 0.065774  # MagIC's unit; ours is the density at mid-depth
MAGIC = {0.01: 2.36214, 0.02: 7.78905, 0.03: 32.5269}

case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=19, equator="symmetric"),
    mesh=femdynamo.Mesh(cells=14, layers=10, across=6, wall_layer=0.04),
    physics=femdynamo.Physics(
        model="convection", ekman=EKMAN, rayleigh=351806 * EKMAN / OUTER_RADIUS**2
    ),
    anelastic=femdynamo.Anelastic(scale_heights=5, index=2),
    inner=femdynamo.Wall(velocity="stress-free"),
    outer=femdynamo.Wall(velocity="stress-free"),
    initial=femdynamo.Initial(temperature=femdynamo.Harmonic(l=19, m=19, amplitude=0.02)),
    time=femdynamo.Time(end=0.03),
)

series = femdynamo.run(case).series
energy = CubicSpline(series["time"], series["kinetic_energy"] / OUTER_DENSITY)
femdynamo.compare(
    {f"Ekin({t})": float(energy(t)) for t in MAGIC},
    **{f"Ekin({t})": value for t, value in MAGIC.items()},
)
