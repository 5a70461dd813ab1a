"""The spin-over mode of a rotating shell, beside the test case of the code Kore.

mpiexec -n 2 python demos/inertial_mode.py
"""

import femdynamo as fd

EKMAN = 1e-3 / 0.65**2  # 1e-3 with the outer radius as the length
case = fd.Case(
    geometry=fd.Geometry(radius_ratio=0.35, equator="symmetric"),
    mesh=fd.Mesh(degree=5, cells=5, layers=5, across=2),
    physics=fd.Physics(model="flow", ekman=EKMAN),
    # The mode is antisymmetric about the equator, and its frequency is near Ω = 1/E.
    modes=fd.Modes(count=1, order=1, parity="opposite", target=(-0.1 / EKMAN, 1 / EKMAN)),
)

growth, frequency = fd.modes(case).summary["eigenvalues"][0]
fd.compare(
    {"growth": growth * EKMAN, "frequency": frequency * EKMAN},
    growth=-0.10199471,
    frequency=1.00573369,
)
