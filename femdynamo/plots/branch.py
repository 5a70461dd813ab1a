"""A branch of steady states against its parameter."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

_LABELS = {
    "kinetic_energy": "Kinetic energy",
    "magnetic_energy": "Magnetic energy",
    "drift": "Drift",
    "growth": "Leading growth rate",
}


def draw_branch(path: Path, parameter: str, rows: Sequence[Mapping[str, float]]) -> None:
    """Filled points are stable, and open ones unstable."""
    values, growth = (np.array([r.get(key, np.nan) for r in rows]) for key in (parameter, "growth"))
    shown = [key for key in _LABELS if any(row.get(key) for row in rows)] or ["drift"]
    figure = Figure(figsize=(3.4 * len(shown) + 0.4, 3.4), layout="constrained")
    for axes, key in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown, strict=True):
        y = np.array([row.get(key, np.nan) for row in rows])
        axes.plot(values, y, color="tab:blue", marker=".", linewidth=1)
        for label, chosen, fill in ("stable", growth <= 0, None), ("unstable", growth > 0, "white"):
            if chosen.any():
                axes.plot(values[chosen], y[chosen], "o", color="tab:blue", mfc=fill, label=label)
        axes.set(xlabel=parameter, ylabel=_LABELS[key])
        axes.grid(alpha=0.3)
    if np.isfinite(growth).any():
        figure.axes[0].legend()
    figure.savefig(path, dpi=130)
