"""Maps and cuts side by side, each with its colour scale."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from femdynamo.fem.columns.elements import Array
from femdynamo.plots.sections import Panel

Limits = tuple[float, float]

_AXES = {"equator": ("$x$", "$y$"), "meridian": ("$s$", "$z$")}


def limits(panel: Panel) -> Limits:
    """The range of its colours."""
    values = panel.values[np.isfinite(panel.values)]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    size = max(-low, high)
    if panel.signed:
        return -size, size
    return low, high


def _edges(low: float, high: float, signed: bool) -> Array:
    """Of the bands of colour."""
    # Round-off in a uniform field would otherwise fill the scale.
    if high - low <= 1e-9 * abs(high):
        low, high = low - 1, high + 1
    # Without the inset, a value a hair beyond a round number would add a whole band.
    inset = 2e-3 * (high - low)
    bands = MaxNLocator(30, steps=[1, 2, 2.5, 5, 10], symmetric=signed)
    levels = np.asarray(bands.tick_values(low + inset, high - inset))
    # A whole band about zero keeps round-off from showing as a pattern.
    step = levels[1] - levels[0]
    return np.append(levels, levels[-1] + step) - step / 2 if signed else levels


def sheet(panels: Sequence[Panel], title: str, ranges: Sequence[Limits] = ()) -> Figure:
    """The panels must be all maps or all cuts."""
    maps = panels[0].surface == "maps"
    # A cut may be half a plane, or flattened. The additions are for titles, labels and the scale.
    aspect = min(np.ptp(panels[0].x) / np.ptp(panels[0].y), 2)
    width, height = (4.6, 2.95) if maps else (2.5 * aspect + 0.8, 4.15)
    rows = math.ceil(len(panels) / (14 // width))
    columns = math.ceil(len(panels) / rows)
    figure = Figure(figsize=(max(width * columns, 4.6), height * rows + 0.3), layout="constrained")
    figure.suptitle(title)
    for number, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, number + 1, projection="hammer" if maps else None)
        draw_panel(axes, panel, ranges[number] if ranges else limits(panel))
    return figure


def draw_panel(axes: Axes, panel: Panel, scale: Limits) -> None:
    """A map needs axes with a geographic projection."""
    edges = _edges(*scale, panel.signed)
    step = edges[1] - edges[0]
    contours = axes.contourf(
        panel.x,
        panel.y,
        np.clip(panel.values, edges[0] + 1e-6 * step, edges[-1] - 1e-6 * step),
        levels=edges,
        cmap="RdBu_r" if panel.signed else "inferno",
    )
    contours.set_edgecolor("face")  # vector formats would show seams between the bands
    contours.set_linewidth(0.1)
    count = 3 if panel.surface != "maps" and np.ptp(panel.x) < 0.7 * np.ptp(panel.y) else 6
    ticks = MaxNLocator(count, steps=[1, 2, 5, 10], symmetric=panel.signed)
    axes.figure.colorbar(contours, ax=axes, location="bottom", shrink=0.8, aspect=25, ticks=ticks)
    axes.set_title(panel.title)
    if panel.surface == "maps":
        axes.set_xticks(np.radians([-120, -60, 0, 60, 120]), [""] * 5)
        axes.set_yticks(np.radians([-60, -30, 0, 30, 60]))
        axes.tick_params(labelsize=8)
        axes.grid(color="black", alpha=0.2, linewidth=0.5)
        return
    for wall in panel.walls:
        axes.plot(*wall.T, color="black", linewidth=0.7)
    across, up = _AXES[panel.surface]
    axes.set(aspect="equal", xlabel=across, ylabel=up)
    axes.use_sticky_edges = False
    axes.margins(0.02)
    axes.spines[["top", "right"]].set_visible(False)
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
