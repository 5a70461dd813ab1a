"""The parameters of the steady anelastic dynamo of Jones et al. (2011), from a dipolar field.

mpiexec -n 2 python demos/anelastic_dynamo.py

This computes only the start: the magnetic diffusion time is 50. The published values are those of
the steady state, and it is not known whether this start reaches it.
"""

import femdynamo

EKMAN, OUTER_RADIUS = 2e-3, 20 / 13
case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=7, equator="dipole"),
    # The paper's Rayleigh number is 80000.
    physics=femdynamo.Physics(
        ekman=EKMAN, rayleigh=80000 * EKMAN / OUTER_RADIUS**2, magnetic_prandtl=50
    ),
    anelastic=femdynamo.Anelastic(scale_heights=3, index=2),
    inner=femdynamo.Wall(velocity="stress-free"),
    outer=femdynamo.Wall(velocity="stress-free"),
    initial=femdynamo.Initial(
        temperature=femdynamo.Harmonic(l=7, m=7, amplitude=0.02),
        magnetic=femdynamo.NamedField(name="christensen", amplitude=1.5),
    ),
    time=femdynamo.Time(end=0.5),
)

femdynamo.compare(
    femdynamo.run(case).summary, kinetic_energy=11.491, magnetic_energy=8.7701, drift=12.2375
)
