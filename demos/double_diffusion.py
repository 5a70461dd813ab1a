"""Convection driven by heat and by composition, of Breuer et al. (2010).

mpiexec -n 2 python demos/double_diffusion.py
"""

import femdynamo as fd

start = fd.Harmonic(l=4, m=4, amplitude=0.2)
case = fd.Case(
    geometry=fd.Geometry(symmetry=4, equator="symmetric"),
    physics=fd.Physics(model="convection", ekman=1e-3, rayleigh=160, prandtl=0.3),
    composition=fd.Composition(rayleigh=40, schmidt=3),
    initial=fd.Initial(temperature=start, composition=start),
)

fd.compare(fd.steady(case).summary, kinetic_energy=106.733)
