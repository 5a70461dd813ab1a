"""The field outside, as Gauss coefficients."""

from collections.abc import Callable

import numpy as np

from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.exterior.insulators import Insulators
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import OUTER
from femdynamo.harmonics import RealHarmonics
from femdynamo.meshes.resolution import resolved

_HIGHEST = 12


def _coefficients(context: DiagnosticContext) -> Callable[[], Array]:
    """Schmidt's g and h at the outer wall's nominal radius: [g or h, l, m]."""
    model, geometry = context.model, context.case.geometry
    space, outside = model.layout.spaces["potential"], model.insulators
    if outside is None or OUTER not in outside.sides:
        outside = Insulators(context.case, space, [OUTER])
    highest = min(_HIGHEST, resolved(context.case).harmonics)
    harmonics = RealHarmonics(1, highest, geometry.symmetry, -space.parity * geometry.mirrored)
    degrees, radius = harmonics.degrees, model.domain.grid.wall_radii[OUTER]

    def measure() -> Array:
        flux = outside.fluxes(context.fields.potential.buffer)[OUTER]
        values = outside.exteriors[OUTER].multipoles(flux, harmonics) / radius ** (degrees + 2)
        table = np.zeros((2, highest + 1, highest + 1))
        places = harmonics.sines.astype(int), degrees, harmonics.orders
        table[places] = values * np.sqrt((2 * degrees + 1) / (4 * np.pi))
        return table

    return measure


def gauss(context: DiagnosticContext) -> Measure:
    coefficients = _coefficients(context)
    return lambda: dict(zip("gh", coefficients(), strict=True))


def dipole(context: DiagnosticContext) -> Measure:
    coefficients = _coefficients(context)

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
