"""Where a bump on the outer wall lowers the onset of convection most.

One adjoint solve gives the map. The columns drift past all longitudes, so only a bump's latitude
matters to first order, and the bump that is then computed is a ridge in each hemisphere.

mpiexec -n 2 python demos/bumps.py
"""

import numpy as np
from mpi4py.MPI import COMM_WORLD
from scipy.special import eval_legendre

import femdynamo

HEIGHT = 0.002
case = femdynamo.Case(
    geometry=femdynamo.Geometry(symmetry=4, equator="symmetric"),
    physics=femdynamo.Physics(model="convection", ekman=1e-3, rayleigh=60),
    sensitivity=femdynamo.Sensitivity(of="critical_rayleigh", to="outer.topography", map_degree=16),
)
smooth = femdynamo.onset(case)

table = smooth.gradients["outer.topography"]
degrees, slopes = table["l"].astype(int), table["derivative"]
latitudes = np.linspace(0, 90, 181)
sines = np.sin(np.radians(latitudes))[:, None]
harmonics = np.sqrt((2 * degrees + 1) / (4 * np.pi)) * eval_legendre(degrees, sines)
best = np.argmin(harmonics @ slopes)

# The narrowest ridge that these harmonics make without much ringing.
amplitudes = harmonics[best] * np.exp(-((degrees / 12) ** 2))
amplitudes *= HEIGHT / (harmonics[best] @ amplitudes)
ridge = [
    femdynamo.Harmonic(l=n, m=0, amplitude=a) for n, a in zip(degrees, amplitudes, strict=True)
]
bumpy = femdynamo.onset(femdynamo.override(case, {"outer.topography": ridge, "sensitivity": None}))

change = bumpy.summary["critical_rayleigh"] - smooth.summary["critical_rayleigh"]
if COMM_WORLD.rank == 0:
    print("The map is", smooth.directory / "sensitivities/outer.topography.png")
    print(f"A ridge does most at latitude {latitudes[best]:.1f}°. At a height of {HEIGHT},")
    print(f"it changes Ra by {change:.5f}, where the map predicts {amplitudes @ slopes:.5f}.")
