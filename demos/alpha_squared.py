"""The α² dynamo in a sphere, which sets in exactly at the first zero of the Bessel function j₁.

mpiexec -n 2 python demos/alpha_squared.py
"""

import femdynamo

case = femdynamo.Case(
    geometry=femdynamo.Geometry(shape="ball"),
    physics=femdynamo.Physics(model="induction", magnetic_prandtl=1),
    flow=femdynamo.Flow(alpha=1, amplitude=3),  # α may also be a function of position
    onset=femdynamo.Onset(orders=(0, 0)),
)

femdynamo.compare(femdynamo.onset(case).summary, critical_amplitude=4.493409458)
