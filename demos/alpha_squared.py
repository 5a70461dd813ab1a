"""The α² dynamo in a sphere, which sets in exactly at the first zero of the Bessel function j₁.

mpiexec -n 2 python demos/alpha_squared.py
"""

import femdynamo as fd

case = fd.Case(
    geometry=fd.Geometry(shape="ball"),
    physics=fd.Physics(model="induction", magnetic_prandtl=1),
    flow=fd.Flow(alpha=1, amplitude=3),  # α may also be a function of position
    onset=fd.Onset(orders=(0, 0)),
)

fd.compare(fd.onset(case).summary, critical_amplitude=4.493409458)
