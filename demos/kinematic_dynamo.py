"""The critical Rm of the flow t1s2 of Dudley and James, beside the value in LEOPACK's manual.

mpiexec -n 2 python demos/kinematic_dynamo.py

The flow is written out, so that you can change it.
`femdynamo.Flow(name="dudley-james-t1s2")` is the same.
"""

import numpy as np

import femdynamo


def toroidal(x):
    """sin(πr) cosθ"""
    return np.pi * np.sinc(np.linalg.norm(x, axis=1)) * x[:, 2]


def poloidal(x):
    """0.13 r sin(πr) P₂(cosθ)"""
    r = np.linalg.norm(x, axis=1)
    return 0.13 * np.pi * np.sinc(r) * (3 * x[:, 2] ** 2 - r**2) / 2


case = femdynamo.Case(
    # The field that grows is a dipole in the plane of the equator: m = 1, with Bz odd in z.
    geometry=femdynamo.Geometry(shape="ball", symmetry=1, equator="quadrupole"),
    physics=femdynamo.Physics(model="induction", magnetic_prandtl=1),  # time is then magnetic
    flow=femdynamo.Flow(toroidal=toroidal, poloidal=poloidal, amplitude=70),  # a rough guess of Rm
)

femdynamo.compare(femdynamo.onset(case).summary, critical_amplitude=94.923, frequency=-18.210)
