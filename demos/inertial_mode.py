"""The spin-over mode of a rotating shell, beside the test case of the code Kore.

mpiexec -n 2 python demos/inertial_mode.py
"""

import femdynamo

EKMAN = 1e-3 / 0.65**2  # 1e-3 with the outer radius as the length
case = femdynamo.Case(
    geometry=femdynamo.Geometry(radius_ratio=0.35, equator="symmetric"),
    mesh=femdynamo.Mesh(degree=5, cells=5, layers=5, across=2),
    physics=femdynamo.Physics(model="flow", ekman=EKMAN),
    # The mode is antisymmetric about the equator, and its frequency is near Ω = 1/E.
    modes=femdynamo.Modes(count=1, order=1, parity="opposite", target=(-0.1 / EKMAN, 1 / EKMAN)),
)

growth, frequency = femdynamo.modes(case).summary["eigenvalues"][0]
femdynamo.compare(
    {"growth": growth * EKMAN, "frequency": frequency * EKMAN},
    growth=-0.10199471,
    frequency=1.00573369,
)
