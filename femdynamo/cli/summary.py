"""What a command prints when its study has finished."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from femdynamo.files.results import Results

_KEYS = (
    "time",
    "steps",
    "kinetic_energy",
    "magnetic_energy",
    "temperature",
    "u_phi",
    "b_theta",
    "drift",
)


def describe(results: Results) -> str:
    """The main values, under their names in summary.json, and the folder."""
    lines = []
    for key in _KEYS:
        value = results.summary.get(key)
        if value is not None:
            shown = f"{value:.6g}" if isinstance(value, float) else value
            lines.append(f"{key:<17}{shown}")
    return "\n".join([*lines, f"Results are in {results.directory}"])
