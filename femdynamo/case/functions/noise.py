"""Seeded random starts. They are functions of position, so no mesh or partition can change them."""

from collections.abc import Callable

import numpy as np

from femdynamo.case.functions.differences import Scalar, gradient
from femdynamo.case.functions.formulas import radius
from femdynamo.case.functions.surfaces import height_above, sample_fluid
from femdynamo.case.schema.case import Case
from femdynamo.case.schema.initial import Noise
from femdynamo.case.schema.values import Array

_STREAMS = ("temperature", "composition", "toroidal", "poloidal")
# Enough to hold the usual modes of onset, and few enough for a coarse mesh.
_HIGHEST_ORDER = 12


def scalar_noise(case: Case, noise: Noise, name: str, x: Array) -> Array:
    """Noise of shape (n,) for "temperature" or "composition"."""
    return _scaled(case, noise, _random_scalar(case, noise, name, odd=False), x)


def magnetic_noise(case: Case, noise: Noise, x: Array) -> Array:
    """Solenoidal noise of shape (n, 3): the curl of T x + S ẑ×x, for random T and S."""
    odd = case.geometry.equator == "quadrupole"
    toroidal, poloidal = (_random_scalar(case, noise, name, odd) for name in _STREAMS[2:])
    axis = np.array([0.0, 0.0, 1.0])

    def field(points: Array) -> Array:
        return (
            np.cross(gradient(toroidal, points), points)
            + np.cross(gradient(poloidal, points), np.cross(axis, points))
            + 2 * poloidal(points)[:, None] * axis
        )

    return _scaled(case, noise, field, x)


def _scaled(case: Case, noise: Noise, field: Callable[[Array], Array], x: Array) -> Array:
    samples = field(sample_fluid(case))
    # Cut off only now, so that differences near a wall see a smooth function.
    inside = np.abs(_depth(case, x)) < 1
    values = np.zeros((len(x), *samples.shape[1:]))
    values[inside] = field(x[inside])
    return noise.amplitude / np.sqrt(np.sum(samples**2) / len(samples)) * values


def _depth(case: Case, x: Array) -> Array:
    """From -1 on the inner wall, or 0 at the centre of a ball, to 1 on the outer wall."""
    outer = height_above(case, "outer", x)
    inner = height_above(case, "inner", x)
    return inner / (inner - outer) if len(case.sides) == 1 else (inner + outer) / (inner - outer)


def _random_scalar(case: Case, noise: Noise, stream: str, odd: bool) -> Scalar:
    """A polynomial with the case's symmetry, times an envelope with triple zeros on the walls."""
    geometry, ball = case.geometry, len(case.sides) == 1
    powers = range(int(odd), 4, 2) if geometry.mirrored else range(4)
    orders = max(_HIGHEST_ORDER // geometry.symmetry, 1) + 1
    generator = np.random.default_rng([noise.seed, _STREAMS.index(stream)])
    real, imaginary = generator.normal(size=(2, orders, 2 * len(powers)))
    coefficients = real + 1j * imaginary

    def scalar(x: Array) -> Array:
        depth = _depth(case, x)
        # Directions, and odd powers of the radius, are not smooth at the centre of a ball.
        y, level = (x / geometry.gap, depth**2) if ball else (x / radius(x)[:, None], depth)
        heights = np.array([y[:, 2] ** power for power in powers])
        basis = np.concatenate([heights, heights * level])
        wave = (y[:, 0] + 1j * y[:, 1]) ** geometry.symmetry
        total = np.zeros(len(x), dtype=complex)
        for row in coefficients:
            total = total * wave + (row.real @ basis + 1j * (row.imag @ basis))
        return (1 - depth**2) ** 3 * total.real

    return scalar
