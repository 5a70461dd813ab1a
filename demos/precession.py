"""A shell that begins to precess, beside MagIC's sample of that name.

mpiexec -n 2 python demos/precession.py
"""

from scipy.interpolate import CubicSpline

import femdynamo

MAGIC = {1e-4: 0.075389, 1e-3: 6.9400, 2e-3: 26.207}

case = femdynamo.Case(
    # The flow is smooth but for its wall layers.
    mesh=femdynamo.Mesh(cells=4, layers=8, wall_layer=0.025),
    physics=femdynamo.Physics(model="flow", ekman=1e-3),
    precession=femdynamo.Precession(rate=-0.01, angle=23.5),
    time=femdynamo.Time(end=2e-3, step=2e-5),
)

series = femdynamo.run(case).series
energy = CubicSpline(series["time"], series["kinetic_energy"])
femdynamo.compare(
    {f"Ekin({t})": float(energy(t)) for t in MAGIC},
    **{f"Ekin({t})": value for t, value in MAGIC.items()},
)
