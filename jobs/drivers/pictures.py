"""Plots of scaling and of convergence."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from drivers.report import Row


def _groups(rows: Sequence[Row], key: str) -> dict[str, list[Row]]:
    return {row[key]: [other for other in rows if other[key] == row[key]] for row in rows}


def draw_scaling(path: Path, kind: str, rows: Sequence[Row], timers: Mapping[str, str]) -> None:
    """A panel for each kind of wall. `kind` is "strong" or "weak"."""
    groups = _groups(rows, "walls")
    figure = Figure(figsize=(3 + 4 * len(groups), 4.2), layout="constrained")
    panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
    for axes, (walls, group) in zip(panels, groups.items(), strict=True):
        ranks = [row["ranks"] for row in group]
        for (key, label), marker in zip(timers.items(), "so^vd", strict=True):
            axes.loglog(ranks, [row[key] or None for row in group], marker=marker, label=label)
        ideal = [row["step"] * row["efficiency"] for row in group]
        axes.loglog(ranks, ideal, "k:", label="ideal step")
        axes.set_xticks(ranks, [str(n) for n in ranks])
        axes.xaxis.set_minor_locator(NullLocator())
        axes.set(xlabel="MPI ranks", title=f"{kind.capitalize()} scaling, {walls} walls")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("seconds")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(path, dpi=120)


def draw_convergence(
    path: Path, rows: Sequence[Row], quantities: Mapping[str, str], credit: str
) -> None:
    """A row of panels for each dynamo, and a column for each quantity."""
    dynamos = _groups(rows, "walls")
    figure = Figure(figsize=(15, 0.4 + 3.3 * len(dynamos)), layout="constrained")
    grid = figure.subplots(len(dynamos), len(quantities), sharex=True, sharey=True, squeeze=False)
    for panels, (walls, group) in zip(grid, dynamos.items(), strict=True):
        for axes, (key, label) in zip(panels, quantities.items(), strict=True):
            for method, runs in _groups(group, "method").items():
                known = [run for run in runs if run[key] is not None]
                style = "ko-" if method == "femdynamo" else ".--"
                errors = [max(abs(run[key]), 1e-3) for run in known]
                axes.loglog([run["resolution"] for run in known], errors, style, label=method)
            axes.axhline(1, color="0.5", linewidth=0.8)
            axes.set_title(label)
            axes.set_xticks([50, 100, 200, 400], ["50", "100", "200", "400"])
            axes.xaxis.set_minor_locator(NullLocator())
            axes.grid(alpha=0.3)
        panels[0].set_ylabel(f"{walls}: |error| in %")
        panels[-1].legend(loc="center left", bbox_to_anchor=(1, 0.5))
    for axes in grid[-1]:
        axes.set_xlabel(r"$R_\mathrm{lcl}$")
    figure.supxlabel(credit, fontsize="small")
    figure.savefig(path, dpi=110)
