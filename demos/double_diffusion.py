"""Convection driven by heat and by composition, of Breuer et al. (2010).

mpiexec -n 2 python demos/double_diffusion.py
"""

import femdynamo

start = femdynamo.Harmonic(l=4, m=4, amplitude=0.2)
case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=4, equator="symmetric"),
    physics=femdynamo.Physics(model="convection", ekman=1e-3, rayleigh=160, prandtl=0.3),
    composition=femdynamo.Composition(rayleigh=40, schmidt=3),
    initial=femdynamo.Initial(temperature=start, composition=start),
)

femdynamo.compare(femdynamo.steady(case).summary, kinetic_energy=106.733)
