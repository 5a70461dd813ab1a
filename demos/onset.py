"""The onset of rotating convection and its order m, beside Barik et al. (2023).

mpiexec -n 2 python demos/onset.py
"""

import femdynamo

case = femdynamo.Case(
    geometry=femdynamo.Geometry(radius_ratio=0.35, equator="symmetric"),
    physics=femdynamo.Physics(model="convection", ekman=1e-3, rayleigh=100),  # a rough guess of Ra
    onset=femdynamo.Onset(orders=(2, 7)),
)

femdynamo.compare(femdynamo.onset(case).summary, critical_rayleigh=55.9043, order=4, drift=5.773)
