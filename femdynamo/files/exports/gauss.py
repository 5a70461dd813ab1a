"""The Gauss coefficients of the field outside, as ChaosMagPy and pyshtools read them.

Coefficients are Schmidt-normalised arrays [g or h, l, m], whose reference radius is the outer
wall's nominal one, as in the diagnostic "gauss".
"""

import os
from pathlib import Path

import numpy as np

from femdynamo.case.rules.shapes import is_sphere
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.files.foreign.harmonics import Modes, frames
from femdynamo.files.results import load_results
from femdynamo.files.stored import Stored, read_stored
from femdynamo.meshes.resolution import resolved

#: An .shc file names no radius. Its readers take the Earth's, and the core's to be this share.
CORE_OVER_EARTH = 3485.0 / 6371.2
#: How far beyond the farthest point of a wall that is not a sphere the field is sampled.
_CLEARANCE = 1.05


def gauss_coefficients(stored: Stored) -> Array:
    """Those of the potential field that has the state's flux through its outermost surface."""
    case, grid = stored.case, stored.grid_of("magnetic")
    highest = resolved(case).harmonics
    # The radial field jumps a little between cells, so a grid finer than usual limits aliasing.
    rings = 3 * max(highest, 12)
    theta = np.arccos(-np.polynomial.legendre.leggauss(rings)[0])
    spokes = -(-2 * rings // grid.symmetry)
    phi = 2 * np.pi * np.arange(spokes) / (spokes * grid.symmetry)
    outward = frames(np.repeat(theta, spokes), np.tile(phi, rings))[:, 0].copy()
    if is_sphere(case, "outer") and grid.directions is not None:
        radius = grid.radii[-1]
        field = stored.along("magnetic", outward, np.array([radius]))[:, 0]
    else:
        radius = _CLEARANCE * np.linalg.norm(grid.positions, axis=-1).max()
        field = stored.at("magnetic", radius * outward, exterior=True)
    if np.isnan(field).any():
        raise InputError(
            f"{stored.path}: has no potential field beyond its {case.outer.magnetic!r} outer wall; "
            'record the diagnostic "gauss", and convert the folder to .shc'
        )
    induced = field - stored.imposed("magnetic", lambda: radius * outward)
    radial = np.sum(induced * outward, axis=1)
    modes = Modes.up_to(highest, range(0, highest + 1, grid.symmetry))
    whole = np.tile(radial.reshape(rings, spokes, 1, 1), (1, grid.symmetry, 1, 1))
    degrees, orders = modes.degrees, modes.orders
    schmidt = np.sqrt((2 * degrees + 1) / (4 * np.pi) * np.where(orders, 2, 1))
    inward = (radius / case.geometry.outer_radius) ** (degrees + 2) / (degrees + 1)
    values = modes.analyse(whole)[0, 0] * schmidt * inward * (degrees > 0)
    table = np.zeros((2, highest + 1, highest + 1))
    table[:, degrees, orders] = values.real, -values.imag
    return table + 0.0  # with no negative zeros


def _history(source: Path) -> tuple[Array, Array]:
    """The times and coefficients that a folder recorded, or else those of one stored state."""
    table = load_results(source).diagnostics.get("gauss", {}) if os.path.isdir(source) else {}
    if {"g", "h"} <= table.keys():
        values = np.stack([table["g"], table["h"]], axis=1)
        times, rows = np.unique(table["time"], return_index=True)
        # A run that changed its mesh has the higher degrees for only a part of its time.
        known = np.isfinite(values[rows, :, :, 0]).all(axis=(0, 1))
        size = int(np.argmin(np.append(known, False)))
        if len(times) and size > 1:
            return times, values[rows, :, :size, :size]
    stored = read_stored(source)
    return np.array([stored.time]), gauss_coefficients(stored)[None]


def shc_text(source: Path) -> str:
    """A model that is linear between its times, with the outer wall as the Earth's core."""
    times, values = _history(source)
    highest, order = values.shape[2] - 1, min(len(times), 2)
    lines = [
        "# Gauss coefficients from femdynamo. Times and fields are in the units of its case.",
        "# The reference radius is 6371.2 km, and the outer wall is at 3485 km.",
        f"1 {highest} {len(times)} {order} {order - 1}",
        _row(times),
    ]
    for degree in range(1, highest + 1):
        g, h = np.moveaxis(values[:, :, degree], 0, -1) * CORE_OVER_EARTH ** (degree + 2)
        lines.append(f"{degree} 0 {_row(g[0])}")
        for m in range(1, degree + 1):
            lines += [f"{degree} {m} {_row(g[m])}", f"{degree} {-m} {_row(h[m])}"]
    return "\n".join(lines) + "\n"


def shtools_text(source: Path) -> str:
    """One state. The header has the reference radius, the highest degree and the time."""
    stored = read_stored(source)
    table = gauss_coefficients(stored)
    highest = table.shape[1] - 1
    lines = [f"{stored.case.geometry.outer_radius!r} {highest} {stored.time!r}"]
    for degree in range(highest + 1):
        lines += [f"{degree} {m} {_row(table[:, degree, m])}" for m in range(degree + 1)]
    return "\n".join(lines) + "\n"


def _row(values: Array) -> str:
    return " ".join(map(repr, values.tolist()))
