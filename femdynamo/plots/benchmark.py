"""The usual picture of a benchmark: two maps and the energies in time."""

import os
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

_ENERGIES = (
    ("kinetic_energy", "Kinetic energy", "tab:blue"),
    ("magnetic_energy", "Magnetic energy", "tab:red"),
)


def draw_benchmark(
    path: str | os.PathLike[str],
    title: str,
    longitude: ArrayLike,
    latitude: ArrayLike,
    radial_field: ArrayLike | None,
    radial_velocity: ArrayLike,
    series: Mapping[str, ArrayLike],
) -> None:
    """Save Br at the outer wall, ur at mid-depth, and the energies in time.

    `longitude` and `latitude` are the axes of the maps in radians, in any order and from any
    meridian. The maps have shape (nlat, nlon) and cover the sphere. Without a magnetic field,
    `radial_field` is None.
    """
    maps = [("$u_r$ at mid-depth", radial_velocity)]
    if radial_field is not None:
        maps.insert(0, ("$B_r$ at the outer wall", radial_field))
    figure = Figure(figsize=(5.5 * len(maps), 6.5), layout="constrained")
    figure.suptitle(title)
    grid = figure.add_gridspec(2, len(maps), height_ratios=(1.15, 1))
    for column, (label, values) in enumerate(maps):
        axes = figure.add_subplot(grid[0, column], projection="hammer")
        _draw_map(axes, label, *_closed_map(longitude, latitude, values))
    # Each energy lies under the map of its field, on a scale of its own.
    for column, (key, label, colour) in enumerate(reversed(_ENERGIES[: len(maps)])):
        axes = figure.add_subplot(grid[1, column])
        if "time" in series and key in series:
            marker = "o" if np.size(series["time"]) == 1 else ""
            axes.plot(series["time"], series[key], color=colour, marker=marker)
        axes.set(xlabel="Time (viscous units)", ylabel=label)
        axes.grid(alpha=0.3)
    figure.savefig(path, dpi=130)


def _closed_map(
    longitude: ArrayLike, latitude: ArrayLike, values: ArrayLike
) -> tuple[NDArray[np.float64], ...]:
    """Resample each parallel from -π to π, so that the map has no gap at its seam."""
    longitude, latitude = np.asarray(longitude, float), np.asarray(latitude, float)
    order = np.argsort(latitude)
    closed = np.linspace(-np.pi, np.pi, max(361, 2 * longitude.size + 1))
    rows = np.asarray(values, float)[order]
    resampled = [np.interp(closed, longitude, row, period=2 * np.pi) for row in rows]
    return closed, latitude[order], np.array(resampled)


def _draw_map(
    axes: Axes,
    label: str,
    longitude: NDArray[np.float64],
    latitude: NDArray[np.float64],
    values: NDArray[np.float64],
) -> None:
    largest = float(np.abs(values[np.isfinite(values)]).max(initial=0.0)) or 1.0
    levels = MaxNLocator(20, symmetric=True).tick_values(-largest, largest)
    contours = axes.contourf(longitude, latitude, values, levels=levels, cmap="RdBu_r")
    ticks = MaxNLocator(6, symmetric=True)
    axes.figure.colorbar(contours, ax=axes, location="bottom", shrink=0.7, aspect=30, ticks=ticks)
    axes.set_title(label)
    axes.tick_params(labelbottom=False, labelleft=False)
    axes.grid(color="black", alpha=0.15, linewidth=0.5)
