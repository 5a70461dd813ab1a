"""A stored state as spherical harmonics."""

from dataclasses import replace

from femdynamo.case.rules.shapes import is_spherical
from femdynamo.errors import InputError
from femdynamo.files.foreign.radial import chebyshev_radii
from femdynamo.files.foreign.spectral import NAMES, SpectralSolution, analyse
from femdynamo.files.stored import Stored
from femdynamo.meshes.resolution import resolved


def expand(stored: Stored) -> SpectralSolution:
    """The fields in the fluid, with as many harmonics and radii as the mesh can resolve."""
    if not is_spherical(stored.case):
        raise InputError(f"{stored.path}: spherical harmonics need concentric, spherical walls")
    if stored.case.anelastic is not None:
        raise InputError(f"{stored.path}: is anelastic, and only a Boussinesq flow can be expanded")
    size, (inner, outer) = resolved(stored.case), stored.grid.wall_radii
    # On a coarse mesh, the kinks between cells hold a share of the energy at high degrees.
    highest = max(3 * size.cells * size.degree // 2, 48)
    radii = chebyshev_radii(inner, outer, max(2 * size.layers * size.degree, 32) + 1)
    names = [name for name in stored.names if name in NAMES]
    solution = analyse(stored.along, names, radii, highest, stored.grid.symmetry)
    return replace(solution, time=stored.time)
