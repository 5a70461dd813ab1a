"""The input-only key anelastic.table, and its conversion to the profiles of a case."""

from pathlib import Path
from typing import Any

import numpy as np

from femdynamo.case.schema.effects import Anelastic
from femdynamo.case.schema.geometry import Geometry
from femdynamo.case.schema.physics import Physics
from femdynamo.case.schema.section import KeyedError, Section
from femdynamo.case.schema.values import Array
from femdynamo.errors import InputError
from femdynamo.text.columns import Columns
from femdynamo.text.decoding import read_text, refuse_binary

# The names after the first are MagIC's, in its file anel.TAG, and those of stellar models.
_NAMES = {
    "radius": ("radius", "r"),
    "density": ("density", "rho", "rho0"),
    "temperature": ("temperature", "t", "temp", "temp0"),
    "gravity": ("gravity", "g", "grav"),
    "viscosity": ("viscosity",),
    "thermal_diffusivity": ("thermal_diffusivity",),
    "magnetic_diffusivity": ("magnetic_diffusivity",),
}
_LARGEST_FILE = 2**24
_SAMPLES = 401
_ROUNDING = 1e-4


def tabulated(state: Anelastic, geometry: Geometry, physics: Physics) -> dict[str, Section]:
    """The sections that the table stands for. Each column is in units of its outermost value."""
    assert state.table
    try:
        radii, profiles, slope = _in_the_shell(_read(Path(state.table)), geometry, state.table)
    except InputError as error:
        raise KeyedError(f"anelastic.table: {error}") from None
    for key in sorted(profiles.keys() & physics.model_fields_set):
        raise KeyedError(f"physics.{key}: is a column of anelastic.table; give only one of the two")
    dissipation = state.dissipation
    # An adiabat has dζ/dr = −Di × gravity, which gives whichever of the two is lacking.
    if "gravity" in profiles:
        depth = np.trapezoid(profiles["gravity"], radii)
        implied = (profiles["temperature"][0] - 1) / depth
    elif "gravity" in physics.model_fields_set:
        if dissipation is None:
            raise KeyedError("anelastic.dissipation: must be given if physics.gravity is")
        implied = dissipation
    else:
        implied = -slope[-1]
        if implied > 0:
            profiles["gravity"] = slope / slope[-1]
    if dissipation is None and implied < -1e-12:
        raise KeyedError("anelastic.dissipation: must be given if the temperature rises outward")
    tables = {k: {"radii": radii.tolist(), "values": v.tolist()} for k, v in profiles.items()}
    given: dict[str, Any] = {key: getattr(physics, key) for key in physics.model_fields_set}
    anelastic = Anelastic.model_validate(
        {key: tables.pop(key) for key in ("density", "temperature")}
        | {"dissipation": max(float(implied), 0.0) if dissipation is None else dissipation}
    )
    return {"anelastic": anelastic, "physics": Physics.model_validate(given | tables)}


def _read(path: Path) -> dict[str, Array]:
    """The columns that we know, by rising radius."""
    text = read_text(path, "a table", _LARGEST_FILE)
    refuse_binary(text, path, "a table")
    table = Columns.find(path, text.split("\n"), _NAMES["radius"])
    if table is None:
        raise InputError(f"{path}: has no header with a column named radius")
    found = {key: [n for n in names if n in table.names] for key, names in _NAMES.items()}
    for key in ("density", "temperature"):
        if not found[key]:
            raise InputError(f"{path}: has no column named {' or '.join(_NAMES[key])}")
    headings = {key: names[0] for key, names in found.items() if names}
    places, rows = [table.names.index(name) for name in headings.values()], []
    for line, cells in table.rows():
        rows.append(np.array(table.numbers(line, cells, headings.values()))[places])
        for (key, name), value in zip(headings.items(), rows[-1], strict=True):
            if not 0 <= value < np.inf or (value == 0 and key not in ("radius", "gravity")):
                raise InputError(f"{path}: line {line}: {name} must be a positive number")
    if len(rows) < 4:
        raise InputError(f"{path}: needs at least four rows, not {len(rows)}")
    values = np.array(rows if rows[0][0] < rows[-1][0] else rows[::-1])
    for place in np.flatnonzero(np.diff(values[:, 0]) <= 0):
        raise InputError(f"{path}: the radius {values[place + 1, 0]:g} is repeated or out of order")
    if not values[-1].all():
        raise InputError(f"{path}: gravity must not be 0 at the outer wall")
    return dict(zip(headings, (values / values[-1]).T, strict=True))


def _in_the_shell(
    columns: dict[str, Array], geometry: Geometry, path: str
) -> tuple[Array, dict[str, Array], Array]:
    """Even radii through the fluid, and there the profiles and the temperature's slope."""
    # SciPy takes longer to import than most commands need to read a case.
    from scipy.interpolate import CubicSpline, PchipInterpolator

    inner, outer = geometry.inner_radius, geometry.outer_radius
    nodes, radii = outer * columns.pop("radius"), np.linspace(inner, outer, _SAMPLES)
    if nodes[0] > inner + _ROUNDING * outer:
        raise InputError(
            f"{path}: reaches down to {nodes[0] / outer:.6g} of its largest radius, which is the "
            f"outer wall, but the fluid reaches down to {inner / outer:.6g}"
        )
    profiles = {}
    for key, values in columns.items():
        # A spline is the more accurate, but it overshoots beside a jump.
        smooth, monotone = (fit(nodes, values)(radii) for fit in (CubicSpline, PchipInterpolator))
        profiles[key] = smooth if np.allclose(smooth, monotone, 1e-2, 0) else monotone
    return radii, profiles, np.gradient(profiles["temperature"], radii, edge_order=2)
