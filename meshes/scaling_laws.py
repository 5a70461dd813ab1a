"""Rough estimates of how vigorous a case will be, from which its default mesh follows.

They are good to a factor of about two. The constants fit the dynamos that docs/method.md lists.
"""

import math
from typing import NamedTuple

from femdynamo.case import Case
from femdynamo.case.functions.scalars import ScalarCase, scalar_cases


class Vigour(NamedTuple):
    """All in viscous units."""

    nusselt: float  # the greatest of any scalar
    power: float  # of buoyancy, for each unit of volume
    reynolds: float


def _critical_rayleigh(ekman: float, prandtl: float) -> float:
    """As αgΔT d³/(νκ): that without rotation, plus that of columns, which grows as E^(−4/3)."""
    columns = (32 + 2.2 * ekman ** (-1 / 3)) / ekman
    return 2000 + columns * (2 / (1 + 1 / prandtl)) ** (4 / 3)


def _convection(case: Case, scalar: ScalarCase, ekman: float) -> tuple[float, float]:
    """One scalar's Nusselt number, and the power of its buoyancy."""
    rayleigh = max(scalar.rayleigh or 0, 0) / case.physics.ekman / scalar.diffusivity
    rayleigh = min(rayleigh, 1e30)  # far beyond any memory, but short of overflow
    excess = max(rayleigh / _critical_rayleigh(ekman, 1 / scalar.diffusivity) - 1, 0)
    carried = min(0.21 * excess, 0.07 * rayleigh ** (1 / 3))
    nusselt = 1 + carried
    if any(scalar.fixes_flux) or scalar.source.spec != 0:  # it is the flux that is given
        carried /= nusselt
    return nusselt, rayleigh * scalar.diffusivity**2 * carried


def vigour(case: Case) -> Vigour:
    """The speed is that of the balance of Coriolis force, inertia and buoyancy, or of free fall."""
    physics = case.physics
    if not physics.has_flow:
        return Vigour(1.0, 0.0, 0.0)
    ekman = physics.ekman / abs(physics.rotation) if physics.rotation else math.inf
    parts = [_convection(case, scalar, ekman) for scalar in scalar_cases(case).values()]
    power = sum(power for _, power in parts)
    reynolds = min(0.7 * power**0.4 * min(ekman, 1) ** 0.2, 0.23 * power**0.45)
    return Vigour(max((nusselt for nusselt, _ in parts), default=1.0), power, reynolds)


def finest_wavenumber(case: Case) -> float:
    """The greatest of Kolmogorov's, Batchelor's for each scalar, and the field's, near 4√Rm."""
    found, physics = vigour(case), case.physics
    least = min([1.0, *(scalar.diffusivity for scalar in scalar_cases(case).values())])
    magnetic = 3.8 * math.sqrt(found.reynolds * physics.magnetic_prandtl) * physics.has_field
    return max(found.power**0.25 / math.sqrt(least), magnetic)
