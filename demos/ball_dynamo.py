"""The oscillating dynamo in a full sphere: benchmark 2 of Marti et al. (2014).

mpiexec -n 2 python demos/ball_dynamo.py

This computes only the start. The published extremes are those of the settled oscillation, which
takes tens of time units and a cluster: raise `time.end` to reach it.
"""

import math

import femdynamo

PM = 7
case = femdynamo.Case(
    geometry=femdynamo.Geometry(shape="ball"),
    physics=femdynamo.Physics(ekman=1e-3, rayleigh=400, magnetic_prandtl=PM, heating=3),
    outer=femdynamo.Wall(velocity="stress-free", temperature=0, magnetic="insulating"),
    initial=femdynamo.Initial(
        temperature=femdynamo.NamedTemperature(name="marti", amplitude=1e-5),
        magnetic=femdynamo.NamedField(name="marti"),
        velocity=femdynamo.NamedFlow(name="marti"),
    ),
    time=femdynamo.Time(end=0.002),
)

series = femdynamo.run(case).series
late = series["time"] >= series["time"][-1] / 2
extremes = {}
for kind in ("kinetic", "magnetic"):
    # The paper gives totals, with the magnetic diffusion time as its unit.
    total = 4 * math.pi / 3 * PM**2 * series[f"{kind}_energy"][late]
    extremes |= {f"least_{kind}": total.min(), f"greatest_{kind}": total.max()}
femdynamo.compare(
    extremes,
    least_kinetic=33681.3,
    greatest_kinetic=37444.2,
    least_magnetic=867.73,
    greatest_magnetic=943.40,
)
