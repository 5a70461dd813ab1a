"""The field outside, as Gauss coefficients."""

from collections.abc import Callable

import numpy as np

from femdynamo.case.resolution import resolved
from femdynamo.columns.elements import Array
from femdynamo.columns.grid import OUTER
from femdynamo.columns.harmonics import RealHarmonics
from femdynamo.diagnostics.moment import Measure, Row, Subject
from femdynamo.discretisation.exterior import Insulators

_HIGHEST = 12


def _coefficients(subject: Subject) -> Callable[[], Array]:
    """Schmidt's g and h at the outer wall's nominal radius: [g or h, l, m]."""
    model, geometry = subject.model, subject.case.geometry
    space, outside = model.layout.spaces["potential"], model.insulators
    if outside is None or OUTER not in outside.sides:
        outside = Insulators(subject.case, space, [OUTER])
    highest = min(_HIGHEST, resolved(subject.case).harmonics)
    harmonics = RealHarmonics(1, highest, geometry.symmetry, -space.parity * geometry.mirrored)
    degrees, radius = harmonics.degrees, model.domain.grid.wall_radii[OUTER]

    def measure() -> Array:
        flux = outside.fluxes(subject.fields.potential.buffer)[OUTER]
        values = outside.exteriors[OUTER].multipoles(flux, harmonics) / radius ** (degrees + 2)
        table = np.zeros((2, highest + 1, highest + 1))
        places = harmonics.sines.astype(int), degrees, harmonics.orders
        table[places] = values * np.sqrt((2 * degrees + 1) / (4 * np.pi))
        return table

    return measure


def gauss(subject: Subject) -> Measure:
    coefficients = _coefficients(subject)
    return lambda: dict(zip("gh", coefficients(), strict=True))


def dipole(subject: Subject) -> Measure:
    coefficients = _coefficients(subject)

    def measure() -> Row:
        g, h = coefficients()
        squares = np.arange(1, len(g) + 1) * np.sum(g**2 + h**2, axis=1)  # mean B² of each degree
        return {
            "axial": g[1, 0],
            "strength": np.sqrt(squares[1]),
            "tilt": np.degrees(np.arctan2(np.hypot(g[1, 1], h[1, 1]), g[1, 0])),
            "longitude": np.degrees(np.arctan2(h[1, 1], g[1, 1])),
            "dipolarity": np.sqrt(squares[1] / squares.sum()),
        }

    return measure
