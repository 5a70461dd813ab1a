"""The onset of rotating convection and its order m, beside Barik et al. (2023).

mpiexec -n 2 python demos/onset.py
"""

import femdynamo as fd

case = fd.Case(
    geometry=fd.Geometry(radius_ratio=0.35, equator="symmetric"),
    physics=fd.Physics(model="convection", ekman=1e-3, rayleigh=100),  # a rough guess of Ra
    onset=fd.Onset(orders=(2, 7)),
)

fd.compare(fd.onset(case).summary, critical_rayleigh=55.9043, order=4, drift=5.773)
