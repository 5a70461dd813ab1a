"""The field outside: its Gauss coefficients, their change, and how like the Earth's it is."""

from collections.abc import Callable

import numpy as np
from scipy.special import sph_legendre_p_all

from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.exterior.insulators import Insulators
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.elements import gauss as gauss_rule
from femdynamo.fem.columns.grid import OUTER
from femdynamo.forms.symbols import Expr
from femdynamo.harmonics import RealHarmonics
from femdynamo.meshes.resolution import resolved

_HIGHEST = 12
_VISIBLE = 8  # the highest degree in the comparison with the Earth
# Each ratio's value for the Earth, and the factor that counts as one standard deviation
# (Christensen, Aubert & Hulot 2010).
_EARTH = {
    "axial_dipole": (1.4, 2.0),
    "odd_even": (1.0, 2.0),
    "zonal": (0.15, 2.5),
    "flux_concentration": (1.5, 1.75),
}


def _coefficients(context: DiagnosticContext) -> Callable[[Expr], Array]:
    """From a vector potential to Schmidt's coefficients at the outer wall's nominal radius.

    They are arranged as [g or h, l, m].
    """
    model, geometry = context.model, context.case.geometry
    space, outside = model.layout.spaces["potential"], model.insulators
    if outside is None or OUTER not in outside.sides:
        outside = Insulators(context.case, space, [OUTER])
    highest = min(_HIGHEST, resolved(context.case).harmonics)
    harmonics = RealHarmonics(1, highest, geometry.symmetry, -space.parity * geometry.mirrored)
    degrees, radius = harmonics.degrees, model.domain.grid.wall_radii[OUTER]

    def measure(potential: Expr) -> Array:
        flux = outside.fluxes(potential.buffer)[OUTER]
        values = outside.exteriors[OUTER].multipoles(flux, harmonics) / radius ** (degrees + 2)
        table = np.zeros((2, highest + 1, highest + 1))
        places = harmonics.sines.astype(int), degrees, harmonics.orders
        table[places] = values * np.sqrt((2 * degrees + 1) / (4 * np.pi))
        return table

    return measure


def _power(table: Array) -> Array:
    """The mean of B² on the reference sphere, from each degree and order: [l, m]."""
    return np.asarray(np.arange(1, table.shape[1] + 1)[:, None] * np.sum(table**2, axis=0))


def gauss(context: DiagnosticContext) -> Measure:
    coefficients = _coefficients(context)
    return lambda: dict(zip("gh", coefficients(context.fields.potential), strict=True))


def dipole(context: DiagnosticContext) -> Measure:
    coefficients = _coefficients(context)

    def measure() -> Row:
        g, h = table = coefficients(context.fields.potential)
        squares = _power(table).sum(axis=1)
        return {
            "axial": g[1, 0],
            "strength": np.sqrt(squares[1]),
            "tilt": np.degrees(np.arctan2(np.hypot(g[1, 1], h[1, 1]), g[1, 0])),
            "longitude": np.degrees(np.arctan2(h[1, 1], g[1, 1])),
            "dipolarity": np.sqrt(squares[1] / squares.sum()),
        }

    return measure


def secular_variation(context: DiagnosticContext) -> Measure:
    coefficients, fields = _coefficients(context), context.fields

    def measure() -> Row:
        rates = coefficients(fields.potential_rate)
        field, change = (_power(t).sum(axis=1) for t in (coefficients(fields.potential), rates))
        return {
            "field_by_l": field,
            "change_by_l": change,
            "time_scale": np.sqrt(field / change),
            "g_rate": rates[0],
            "h_rate": rates[1],
        }

    return measure


def _flux_concentration(table: Array) -> float:
    """The variance of Br² on the reference sphere, over its squared mean."""
    degrees = np.arange(table.shape[1])
    nodes, weights = gauss_rule(2 * len(degrees))  # exact for the fourth power
    legendre = sph_legendre_p_all(degrees[-1], degrees[-1], np.arccos(2 * nodes - 1))[0]
    # From SciPy's normalisation and phase to Schmidt's, and from the potential to Br.
    by_order = np.where(degrees, np.sqrt(2), 1) * (-1) ** degrees
    by_degree = (degrees + 1) / np.sqrt(2 * degrees + 1)
    scaled = (table[0] - 1j * table[1]) * np.outer(by_degree, by_order)
    longitudes = np.linspace(0, 2 * np.pi, 4 * len(degrees), endpoint=False)
    waves = np.exp(1j * np.outer(degrees, longitudes))
    radial = np.einsum("lm,lmt,mp->tp", scaled, legendre[:, : len(degrees)], waves).real
    second, fourth = (weights @ np.mean(radial**power, axis=1) for power in (2, 4))
    return float(fourth / second**2 - 1)


def earth_ratios(table: Array) -> dict[str, float]:
    """The four measures of a field's shape, and their misfit χ² from the Earth's."""
    table = table[:, : _VISIBLE + 1, : _VISIBLE + 1]
    power = _power(table)
    degree, order = np.indices(power.shape)
    odd, beyond = (degree + order) % 2 == 1, degree >= 2
    ratios = {
        "axial_dipole": power[1, 0] / (power[1, 1] + power[2:].sum()),
        "odd_even": power[beyond & odd].sum() / power[beyond & ~odd].sum(),
        "zonal": power[2:, 0].sum() / power[2:, 1:].sum(),
        "flux_concentration": _flux_concentration(table),
    }
    misfits = (np.log(ratios[k] / earth) / np.log(factor) for k, (earth, factor) in _EARTH.items())
    return ratios | {"chi_squared": sum(misfit**2 for misfit in misfits)}


def earth_likeness(context: DiagnosticContext) -> Measure:
    coefficients = _coefficients(context)
    return lambda: earth_ratios(coefficients(context.fields.potential))
