"""Pictures of a run's series and of its diagnostics' tables."""

import math
from collections.abc import Mapping
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from femdynamo.case import Case
from femdynamo.fem.columns.elements import Array
from femdynamo.plots.quantities import BUILT_IN, quantity_named
from femdynamo.plots.sections import Panel
from femdynamo.plots.sheets import sheet

Table = Mapping[str, Array]

_LABELS = {"step": "Time step", "tilt": "Tilt (degrees)", "longitude": "Longitude (degrees)"}
_COLOURS = {"kinetic": "tab:blue", "magnetic": "tab:red"}


def _label(name: str) -> str:
    return fill(_LABELS.get(name, name.replace("_", " ").capitalize()), 28)


def _grid(count: int) -> tuple[Figure, list[Axes]]:
    columns = min(count, 2 if count <= 4 else 3 if count <= 9 else 4)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(4.2 * columns, 2.9 * rows + 0.2), layout="constrained")
    cells = [figure.add_subplot(rows, columns, number + 1) for number in range(count)]
    for axes in cells:
        axes.grid(alpha=0.3)
        axes.ticklabel_format(scilimits=(-3, 4), useOffset=False, useMathText=True)
    return figure, cells


def _newest(table: Table) -> dict[str, Array]:
    return {name: values[-1] for name, values in table.items()}


def series(table: Table, title: str = "") -> Figure | None:
    """Each column that is one number at a time; None if there is none."""
    names = [n for n, v in table.items() if n != "time" and v.ndim == 1 and np.isfinite(v).any()]
    if not names:
        return None
    figure, cells = _grid(len(names))
    figure.suptitle(title)
    for axes, name in zip(cells, names, strict=True):
        known = np.isfinite(table[name])
        time, values = table["time"][known], table[name][known]
        colour = _COLOURS.get(name.partition("_")[0], "black")
        axes.plot(time, values, color=colour, linewidth=1.2, marker="." * (len(time) < 20))
        axes.set(xlabel="Time", ylabel=_label(name))
        # Growth or decay through many decades, as in a kinematic dynamo.
        if name.endswith("energy") and 0 < 1e4 * values.min() < values.max():
            axes.set_yscale("log")
    return figure


def probes(table: Table) -> dict[str, Array]:
    """The table of probes, with a column for each probe and component."""
    columns = {"time": table["time"]}
    for name, values in table.items():
        for probe, *axis in np.ndindex(values.shape[1:]) if name != "time" else ():
            label = f"{name} {'xyz'[axis[0]]}" if axis else name
            columns[f"{label}, probe {probe}"] = values[:, probe, *axis]
    return columns


def spectra(table: Table) -> Figure:
    row = _newest(table)
    figure, cells = _grid(2)
    figure.suptitle(f"Spectra at $t$ = {row['time']:.5g}")
    for axes, index, label in zip(cells, "lm", (r"Degree $\ell$", "Order $m$"), strict=True):
        for kind, colour in _COLOURS.items():
            energy = row.get(f"{kind}_by_{index}", np.zeros(0))
            # What symmetry forbids is zero, or round-off.
            shown = np.flatnonzero(energy > 1e-14 * np.nansum(energy))
            shown = shown[shown >= (index == "l")]  # degree 0 holds only the mesh's error
            if len(shown):
                axes.semilogy(shown, energy[shown], ".-", color=colour, lw=1, label=_label(kind))
        axes.set(xlabel=label, ylabel="Energy density")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if cells[0].lines:
        cells[0].legend()
    return figure


def profiles(table: Table) -> Figure:
    row = _newest(table)
    names = [name for name in row if name not in ("time", "radius")]
    figure, cells = _grid(len(names))
    figure.suptitle(f"Means over spheres at $t$ = {row['time']:.5g}")
    for axes, name in zip(cells, names, strict=True):
        colour = _COLOURS.get(name.partition("_")[0], "black")
        axes.plot(row["radius"], row[name], color=colour, linewidth=1.2)
        axes.set(xlabel="Radius", ylabel=_label(name))
    return figure


def _half_plane(latitude: Array, radius: Array) -> tuple[Array, Array, Array]:
    """The grid's s and z, with the axis added at each end, and its outline."""
    angles = np.radians([90, *latitude, -90])
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    x, y = around.T[:, :, None] * radius
    return x, y, np.vstack([radius[0] * around, radius[-1] * around[::-1], radius[0] * around[:1]])


def zonal(table: Table) -> Figure:
    row = _newest(table)
    # After a restart on a coarser mesh, the table's later rows end in NaN.
    latitude, radius = (row[key][np.isfinite(row[key])] for key in ("latitude", "radius"))
    x, y, outline = _half_plane(latitude, radius)
    shown = []
    for name in BUILT_IN | row:
        quantity = quantity_named(name)
        if np.ndim(row.get(name, 0)) == 2 and quantity.component != "theta":
            # The table stops short of the axis, where a mean is level, or zero if it is eastward.
            known = row[name][: len(latitude), : len(radius)]
            values = np.pad(known, [(1, 1), (0, 0)], "edge")
            values[[0, -1]] *= quantity.component != "phi"
            shown.append(
                Panel("meridian", name, quantity.label, quantity.signed, x, y, values, [outline])
            )
    return sheet(shown, f"Means over longitude at $t$ = {row['time']:.5g}")


def front(table: Table, case: Case) -> Figure | None:
    """A map of the radius at which the solid begins; None if there is no such front."""
    row = _newest(table)
    latitude, longitude = (row[key][np.isfinite(row[key])] for key in ("latitude", "longitude"))
    radius = np.tile(row["front"][: len(latitude), : len(longitude)], case.geometry.symmetry)
    if not np.isfinite(radius).any():
        return None
    radius = np.pad(np.roll(radius, radius.shape[1] // 2, axis=1), [(0, 0), (0, 1)], "wrap")
    radius, parallels = np.pad(radius, [(1, 1), (0, 0)], "edge"), np.radians([90, *latitude, -90])
    east, north = np.meshgrid(np.linspace(-np.pi, np.pi, radius.shape[1]), parallels)
    panel = Panel("maps", "front", "Radius of the front", False, east, north, radius)
    return sheet([panel], f"$t$ = {row['time']:.5g}")


def mean_field(table: Table, name: str, case: Case) -> Figure:
    """Each component of the test fields' "alpha", "beta" or "emf", against the nominal radius."""
    row = _newest(table)
    latitude, radius = (row[key][np.isfinite(row[key])] for key in ("latitude", "radius"))
    walls = case.geometry.inner_radius, case.geometry.outer_radius
    x, y, outline = _half_plane(latitude, np.array([walls[0], *radius, walls[1]]))
    symbol, shown = r"\mathcal{E}" if name == "emf" else f"\\{name}", []
    for index in np.ndindex(row[name].shape[2:]):
        values = np.pad(row[name][: len(latitude), : len(radius), *index], 1, "edge")
        axes = " ".join(("r", r"\theta", r"\phi")[i] for i in index)
        shown.append(
            Panel("meridian", name, f"${symbol}_{{{axes}}}$", True, x, y, values, [outline])
        )
    return sheet(shown, f"Test fields at $t$ = {row['time']:.5g}")


def paths(table: Table) -> Figure:
    """Those of the first hundred particles, from above and in the meridional plane."""
    x, y, z = np.moveaxis(table["position"][:, :100], -1, 0)
    figure = Figure(figsize=(8, 4.6), layout="constrained")
    figure.suptitle(f"Particles until $t$ = {table['time'][-1]:.5g}")
    views = (x, y, "$x$", "$y$"), (np.hypot(x, y), z, "$s$", "$z$")
    for axes, view in zip(figure.subplots(1, 2, width_ratios=[5, 3]), views, strict=True):
        across, up, across_label, up_label = view
        axes.plot(across, up, linewidth=0.8)
        axes.plot(across[-1], up[-1], "k.", markersize=3)
        axes.set(aspect="equal", xlabel=across_label, ylabel=up_label)
    return figure
