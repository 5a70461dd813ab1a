"""Convection across five density scale heights: the hydrodynamic case of Jones et al. (2011).

mpiexec -n 2 python demos/anelastic_convection.py
"""

import femdynamo

EKMAN, OUTER_RADIUS = 1e-3, 20 / 13
case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=19, equator="symmetric"),
    mesh=femdynamo.Mesh(cells=14, layers=10, across=6, wall_layer=0.04),
    # The paper's Rayleigh number is 351806.
    physics=femdynamo.Physics(
        model="convection", ekman=EKMAN, rayleigh=351806 * EKMAN / OUTER_RADIUS**2
    ),
    anelastic=femdynamo.Anelastic(scale_heights=5, index=2),
    inner=femdynamo.Wall(velocity="stress-free"),
    outer=femdynamo.Wall(velocity="stress-free"),
    initial=femdynamo.Initial(temperature=femdynamo.Harmonic(l=19, m=19, amplitude=0.02)),
    output=femdynamo.Output(diagnostics=["energy-parts"]),
)

results = femdynamo.steady(case)
zonal = results.diagnostics["energy-parts"]["kinetic_toroidal_axisymmetric"][-1]
femdynamo.compare(
    results.summary | {"zonal_energy": zonal},
    kinetic_energy=5.6055,
    zonal_energy=0.64213,
    temperature=0.93338,  # the entropy
    u_phi=0.86198,
    drift=17.643,
)
