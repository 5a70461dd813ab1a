"""Convection locked to a pattern of wall temperature, and its stability (LEOPACK's blscnlsic).

mpiexec -n 2 python demos/boundary_locked.py

LEOPACK's values are 17.08 and −1.221 ± 10.371i. It removes the rigid rotation by another condition
than zero angular momentum, so those below come from a spectral calculation with ours.
"""

import math

import femdynamo

case = femdynamo.from_leopack(
    femdynamo.Leopack(ca=1, cb1=1, cd=1, ce=0, cg=316.22777, ch=5400, ci=1),  # CE = 0: infinite Pr
    geometry=femdynamo.Geometry(radius_ratio=0.4, symmetry=6, equator="symmetric"),
    mesh=femdynamo.Mesh(degree=5, cells=5, layers=4, across=4),
    physics=femdynamo.Physics(model="convection"),
    inner=femdynamo.Wall(velocity="stress-free"),
    outer=femdynamo.Wall(
        velocity="stress-free",
        temperature=femdynamo.Harmonic(l=6, m=6, amplitude=0.070898154 * math.sqrt(2)),
    ),
    modes=femdynamo.Modes(about="steady", count=3),
)

summary = femdynamo.modes(case).summary
volume = 4 * math.pi / 3 * (case.geometry.outer_radius**3 - case.geometry.inner_radius**3)
growth, frequency = summary["eigenvalues"][0]
femdynamo.compare(
    {"energy": volume * summary["kinetic_energy"], "growth": growth, "frequency": abs(frequency)},
    energy=16.914,
    growth=-1.194,
    frequency=10.482,
)
