"""Free decay of the three dipoles of a triaxial ellipsoid in an insulator.

mpiexec -n 2 python demos/ellipsoid_decay.py

The wall is no sphere, so boundary elements supply the field outside. The reference rates come from
a Galerkin calculation with polynomials; a unit sphere has π² for all three.
"""

import femdynamo

case = femdynamo.Case(
    geometry=femdynamo.Geometry(shape="ball", axes=(1.2, 1, 0.8), equator="dipole"),
    mesh=femdynamo.Mesh(cells=4, layers=3),
    physics=femdynamo.Physics(model="induction", magnetic_prandtl=1),
    modes=femdynamo.Modes(count=1),
)

(z,) = femdynamo.modes(case).summary["eigenvalues"]
# The dipoles in the plane of the equator have the other parity.
lying = femdynamo.override(case, {"geometry.equator": "quadrupole", "modes.count": 2})
y, x = femdynamo.modes(lying).summary["eigenvalues"]
femdynamo.compare(
    {"z_dipole": -z[0], "y_dipole": -y[0], "x_dipole": -x[0]},
    z_dipole=9.564978,
    y_dipole=10.907543,
    x_dipole=11.317468,
)
