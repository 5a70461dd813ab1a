"""Closed forms of the published starts, at positions `x` of shape (n, 3)."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval

from femdynamo.case.schema.values import Array


def radius(x: Array) -> Array:
    """|x|, kept just clear of zero so that formulas may divide by it at the centre."""
    return np.maximum(np.linalg.norm(x, axis=1), 1e-30)


def christensen(x: Array, ri: float, ro: float) -> Array:
    """The field for insulating walls of Christensen et al. (2001)."""
    r = radius(x)
    return _dipolar(
        x,
        radial=5 / 8 * (8 * ro - 6 * r - 2 * ri**4 / r**3),
        meridional=-5 / 8 * (8 * ro - 9 * r + ri**4 / r**3),
        azimuthal=5 * np.sin(np.pi * (r - ri)),
    )


def jackson(x: Array, ri: float, ro: float) -> Array:
    """The field for pseudo-vacuum walls of Jackson et al. (2013)."""
    r = radius(x)
    cubic = (
        -48 * ri * ro
        + 6 * (4 * ro + ri * (4 + 3 * ro)) * r
        - (16 + 12 * (ri + ro)) * r**2
        + 9 * r**3
    )
    return _dipolar(
        x,
        radial=5 / 8 * cubic / r,
        meridional=-15 / 4 * (r - ri) * (r - ro) * (3 * r - 4) / r,
        azimuthal=15 / 8 * np.sin(np.pi * (r - ri)),
    )


def christensen_core(x: Array, ri: float, ro: float) -> Array:
    """The field of case 2 of Christensen et al. (2001), which runs through the inner core."""
    r = radius(x)
    return _dipolar(
        x,
        radial=5 * (4 * ro - 3 * r) / (3 + ro),
        meridional=5 * (9 * r - 8 * ro) / (2 * ro + 6),
        azimuthal=5 * np.sin(np.pi * r / ro),
    )


def magic_core(x: Array, ri: float, ro: float) -> Array:
    """MagIC's start for a conducting core: minus that of case 2 in the fluid, smoother within."""
    r = radius(x)
    wall, angle = np.pi * ri / ro, np.pi * r / ro
    product = math.sin(wall) * math.cos(wall)
    share = (wall - 2 * product) / (wall + product)
    # (1 - share) tan(wall), in a form that holds at ri = ro/2, where it is zero times infinity.
    rest = 3 * math.sin(wall) ** 2 / (wall + product)
    twist = share * r * np.sin(angle) + rest * ri * np.cos(angle)
    core = _dipolar(
        x,
        radial=5 * (1.5 * (r**2 / ri + ri) - 4 * ro) / (3 + ro),
        meridional=5 * (4 * ro - 3 * r**2 / ri - 1.5 * ri) / (3 + ro),
        azimuthal=-5 * r**2 / ri**3 * twist,
    )
    return np.where((r < ri)[:, None], core, -christensen_core(x, ri, ro))


def marti_field(x: Array, ri: float, ro: float) -> Array:
    """The field of benchmark 2 of Marti et al. (2014), whose own unit is √2 times ours."""
    r, theta, phi = _spherical(x)
    tilted = 1.5 * r * (1 - r**2) * (1 - 3 * r**2 + 3 * r**4)
    zonal = 2.25 * r**2 * (1 - r**2) * (2 - 5 * r**2 + 4 * r**4) * np.sin(theta)
    southward = tilted * (np.cos(phi) + np.sin(phi))
    eastward = np.cos(theta) * (zonal + tilted * (np.cos(phi) - np.sin(phi)))
    return math.sqrt(2) * _horizontal(theta, phi, southward, eastward)


def marti_velocity(x: Array) -> Array:
    """The flow of benchmark 2 of Marti et al. (2014), whose own time unit is 7 times ours."""
    r, theta, phi = _spherical(x)
    a = 3 * polyval(r**2, (-147, 343, -217, 29))
    b = 14 * polyval(r**2, (-9, -125, 39, 27))
    tilted = -10 * r**2 / (7 * math.sqrt(3))
    zonal = 7 * polyval(r**2, (43700, -58113, -15345, 1881, 20790)) * np.sin(theta)
    zonal += 10395 * r**2 * polyval(r**2, (-9, 115, -167, 70)) * np.sin(3 * theta)
    southward = tilted * np.cos(theta) * (a * np.cos(phi) + b * np.sin(phi))
    eastward = tilted * np.cos(2 * theta) * (b * np.cos(phi) - a * np.sin(phi))
    return _horizontal(theta, phi, southward, eastward - 5 * r / 5544 * zonal) / 7


def column_velocity(x: Array, ri: float) -> Array:
    """A unit rotation within the cylinder that touches the core, and rest outside it."""
    velocity: Array = (np.hypot(x[:, 0], x[:, 1]) <= ri)[:, None] * np.cross([0.0, 0.0, 1.0], x)
    return velocity


def cylinders_velocity(x: Array) -> Array:
    """A rotation at the rate 1/√(1 + s⁴), where s is the distance from the axis."""
    rate = 1 / np.sqrt(1 + np.hypot(x[:, 0], x[:, 1]) ** 4)
    velocity: Array = rate[:, None] * np.cross([0.0, 0.0, 1.0], x)
    return velocity


def marti_temperature(x: Array) -> Array:
    """The departure from conduction in Marti et al. (2014), for ε = 1."""
    wave = (x[:, 0] + 1j * x[:, 1]) ** 3
    return math.sqrt(35 / math.pi) / 8 * (1 - radius(x) ** 2) * (wave.real + wave.imag)


NAMED_FIELDS = {
    "christensen": christensen,
    "jackson": jackson,
    "christensen-core": christensen_core,
    "magic-core": magic_core,
    "marti": marti_field,
}


def _spherical(x: Array) -> tuple[Array, Array, Array]:
    return radius(x), np.arctan2(np.hypot(x[:, 0], x[:, 1]), x[:, 2]), np.arctan2(x[:, 1], x[:, 0])


def _horizontal(theta: Array, phi: Array, southward: Array, eastward: Array) -> Array:
    """Cartesian components of a vector with no radial part."""
    away = southward * np.cos(theta)
    cos, sin = np.cos(phi), np.sin(phi)
    return np.column_stack(
        [away * cos - eastward * sin, away * sin + eastward * cos, -southward * np.sin(theta)]
    )


def _dipolar(x: Array, radial: Array, meridional: Array, azimuthal: Array) -> Array:
    """Cartesian components of (Br, Bθ, Bφ) = (radial cos θ, meridional sin θ, azimuthal sin 2θ).

    With sin θ e_θ = cos θ e_r - e_z and sin θ e_φ = e_z ∧ e_r, nothing is singular on the axis.
    """
    outward = x / radius(x)[:, None]
    axis = np.array([0.0, 0.0, 1.0])
    cos = outward[:, 2]
    field: Array = (
        ((radial + meridional) * cos)[:, None] * outward
        - meridional[:, None] * axis
        + (2 * azimuthal * cos)[:, None] * np.cross(axis, outward)
    )
    return field
