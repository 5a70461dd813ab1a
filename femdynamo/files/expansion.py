"""A stored state as spherical harmonics, in the units of another code."""

import math
import warnings
from dataclasses import replace

import numpy as np

from femdynamo.case import Case
from femdynamo.case.functions.background import density
from femdynamo.case.functions.walls import rotation_rate
from femdynamo.case.rules.shapes import is_spherical
from femdynamo.case.schema.values import Array
from femdynamo.errors import InputError
from femdynamo.files.foreign.radial import Profiles, chebyshev_radii
from femdynamo.files.foreign.spectral import NAMES, SpectralSolution, analyse
from femdynamo.files.stored import Stored
from femdynamo.meshes.resolution import resolved


def expand(stored: Stored, speed: float = 1.0, field: float = 1.0) -> SpectralSolution:
    """The fields in the fluid, with as many harmonics and radii as the mesh can resolve.

    `speed` and `field` are the wanted units of u and B. The flow of an anelastic state is its mass
    flux, with a density of 1 at the outer wall.
    """
    case, (inner, outer) = stored.case, stored.grid.wall_radii
    if not is_spherical(case):
        raise InputError(f"{stored.path}: spherical harmonics need concentric, spherical walls")
    for name in case.fields:
        warnings.warn(f"the field {name!r} has no place in this format", stacklevel=2)

    def relative_density(radii: Array) -> Array:
        return _density(case, radii) / _density(case, np.array([outer]))

    def sample(name: str, directions: Array, radii: Array) -> Array:
        values = stored.along(name, directions, radii)
        if name == "velocity":
            return values * relative_density(radii)[:, None] / speed
        return values / field if name == "magnetic" else values

    size = resolved(case)
    # On a coarse mesh, the kinks between cells hold a share of the energy at high degrees.
    highest = max(3 * size.cells * size.degree // 2, 48)
    radii = chebyshev_radii(inner, outer, max(2 * size.layers * size.degree, 32) + 1)
    names = [name for name in stored.names if name in NAMES]
    solution = analyse(sample, names, radii, highest, stored.grid.symmetry)
    return replace(solution, time=stored.time, density=relative_density if case.anelastic else None)


def expand_for_magic(stored: Stored) -> SpectralSolution:
    """With the field in a conducting core, the solids' rotation rates, and the case's numbers."""
    case, physics, (inner, outer) = stored.case, stored.case.physics, stored.grid.wall_radii
    if stored.eigenvalue is not None:
        raise InputError(f"{stored.path}: is a mode, and a checkpoint of MagIC is a whole state")
    if math.isinf(physics.prandtl) or physics.rotation < 0:
        cause = "a negative rotation" if physics.rotation < 0 else "an infinite Prandtl number"
        raise InputError(f"{stored.path}: has {cause}, which MagIC cannot have")
    # Without rotation, MagIC's unit of B is that of an Alfvén speed of ν/d.
    rate = physics.rotation or physics.ekman * physics.magnetic_prandtl
    unit = math.sqrt(rate * _density(case, np.array([outer]))[0])
    solution, core = expand(stored, field=unit), None
    if "magnetic" in stored.names and case.inner.magnetic == "conducting":
        radii = chebyshev_radii(
            0, inner, max(3 * stored.grid.fluid[0] * stored.grid.degree, 32) + 1
        )
        within = analyse(
            stored.along, ["magnetic"], radii, solution.modes.highest, stored.grid.symmetry
        )
        core = Profiles(radii, within.fields["magnetic"].values / unit)
    return replace(
        solution,
        core_field=core,
        parameters=_numbers(case),
        inner_rotation=_rotation(stored, "inner"),
        outer_rotation=_rotation(stored, "outer"),
    )


def _density(case: Case, radii: Array) -> Array:
    return density(case, np.outer(radii, [0.0, 0.0, 1.0]))


def _rotation(stored: Stored, side: str) -> float:
    edges = stored.grid.radii
    if stored.case.wall(side).rotation != "free":
        return rotation_rate(stored.case, side, stored.time)
    # These nodes move with the solid even if the fluid slides over it.
    degree, field = stored.grid.degree, stored.columns["velocity"]
    node = 1 if side == "inner" else (len(edges) - 1) * degree
    x, y = np.moveaxis(stored.grid.positions[:, :, :, node, :2], -1, 0)
    u, v = (values[..., node] for values in field.components[:2])
    return float(np.sum(x * v - y * u) / np.sum(x**2 + y**2))


def _numbers(case: Case) -> dict[str, float]:
    physics, rate = case.physics, case.physics.rotation
    numbers = {
        "prandtl": physics.prandtl,
        "magnetic_prandtl": physics.magnetic_prandtl * physics.has_field,
    }
    if rate:
        numbers["ekman"] = physics.ekman / rate
    scale = 1 / (rate or physics.ekman)
    numbers["rayleigh"] = scale * physics.rayleigh * physics.has_heat
    if case.composition:
        numbers["compositional_rayleigh"] = scale * case.composition.rayleigh
        numbers["schmidt"] = case.composition.schmidt
    if case.inner.magnetic == "conducting":
        numbers["core_conductivity"] = case.inner.conductivity
    return numbers
