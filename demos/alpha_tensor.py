"""The α tensor of the benchmark dynamo by test fields, and the mean-field dynamo that it drives.

mpiexec -n 2 python demos/alpha_tensor.py

The dynamo is steady, so a perfect mean-field model would neither grow nor decay. This one knows
only the mean field's value and its curl at each point.
"""

import femdynamo

sector = femdynamo.Geometry(symmetry=4, equator="dipole")
dynamo = femdynamo.steady(
    femdynamo.Case(
        geometry=sector,
        physics=femdynamo.Physics(ekman=1e-3, rayleigh=100, magnetic_prandtl=5),
        initial=femdynamo.Initial(
            temperature=femdynamo.Harmonic(l=4, m=4, amplitude=0.2),
            magnetic=femdynamo.NamedField(name="christensen"),
        ),
    )
)

kinematic = {
    "geometry": sector,
    "mesh": femdynamo.Mesh(cells=6, layers=5, wall_layer=0.09),
    "physics": femdynamo.Physics(model="induction", magnetic_prandtl=5),
}
tested = femdynamo.run(
    femdynamo.Case(
        flow=femdynamo.Flow(results=dynamo.directory),
        test_fields=femdynamo.TestFields(drift=dynamo.summary.get("drift", 0)),
        time=femdynamo.Time(end=1),
        **kinematic,
    )
)
femdynamo.plot(tested.directory, "test-fields")

mean_field = femdynamo.Case(
    flow=femdynamo.Flow(test_fields=tested.directory),
    modes=femdynamo.Modes(count=1, order=0),
    **kinematic,
)
growth, _ = femdynamo.modes(mean_field).summary["eigenvalues"][0]
femdynamo.compare({"growth": growth}, growth=0)
