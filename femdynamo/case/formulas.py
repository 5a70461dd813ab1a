"""Closed forms of the published starts, at positions `x` of shape (n, 3)."""

import math

import numpy as np

from femdynamo.case.values import Array


def real_harmonic(degree: int, order: int, x: Array) -> Array:
    """Re Y_l^m, with Y_l^m orthonormal on the sphere and free of the Condon-Shortley sign."""
    r = np.linalg.norm(x, axis=1)
    cos, sin = x[:, 2] / r, np.hypot(x[:, 0], x[:, 1]) / r
    # Recurring on the normalised Legendre functions avoids factorials, which overflow.
    norm = math.prod(1 + 1 / (2 * k) for k in range(1, order + 1)) / (4 * math.pi)
    previous, current = np.zeros_like(r), math.sqrt(norm) * sin**order
    coupling = 0.0
    for n in range(order + 1, degree + 1):
        below, coupling = coupling, math.sqrt((n**2 - order**2) / (4 * n**2 - 1))
        previous, current = current, (cos * current - below * previous) / coupling
    values: Array = current * np.cos(order * np.arctan2(x[:, 1], x[:, 0]))
    return values


def christensen(x: Array, ri: float, ro: float) -> Array:
    """The field for insulating walls of Christensen et al. (2001)."""
    r = np.linalg.norm(x, axis=1)
    return _dipolar(
        x,
        radial=5 / 8 * (8 * ro - 6 * r - 2 * ri**4 / r**3),
        meridional=-5 / 8 * (8 * ro - 9 * r + ri**4 / r**3),
        azimuthal=5 * np.sin(np.pi * (r - ri)),
    )


def jackson(x: Array, ri: float, ro: float) -> Array:
    """The field for pseudo-vacuum walls of Jackson et al. (2013)."""
    r = np.linalg.norm(x, axis=1)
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


NAMED_FIELDS = {"christensen": christensen, "jackson": jackson}


def _dipolar(x: Array, radial: Array, meridional: Array, azimuthal: Array) -> Array:
    """Cartesian components of (Br, Bθ, Bφ) = (radial cos θ, meridional sin θ, azimuthal sin 2θ).

    With sin θ e_θ = cos θ e_r - e_z and sin θ e_φ = e_z ∧ e_r, nothing is singular on the axis.
    """
    outward = x / np.linalg.norm(x, axis=1, keepdims=True)
    axis = np.array([0.0, 0.0, 1.0])
    cos = outward[:, 2]
    field: Array = (
        ((radial + meridional) * cos)[:, None] * outward
        - meridional[:, None] * axis
        + (2 * azimuthal * cos)[:, None] * np.cross(axis, outward)
    )
    return field
