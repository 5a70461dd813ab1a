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
    "critical_rayleigh",
    "critical_amplitude",
    "order",
    "drift",
    "inner_rotation",
    "outer_rotation",
    "stopped",
)


def describe(results: Results) -> str:
    """The main values, under their names in summary.json, and the folder."""
    values = {key: results.summary[key] for key in _KEYS if results.summary.get(key) is not None}
    width = max(map(len, values), default=0) + 3
    lines = [
        f"{key:<{width}}{value:{'.6g' if isinstance(value, float) else ''}}"
        for key, value in values.items()
    ]
    if eigenvalues := results.summary.get("eigenvalues"):
        lines.append(f"{'growth rate':>16}{'frequency':>16}{'m':>5}{'residual':>11}")
        more = (
            results.summary.get(key) or [None] * len(eigenvalues) for key in ("orders", "residuals")
        )
        for (growth, frequency), order, residual in zip(eigenvalues, *more, strict=True):
            error = "" if residual is None else f"{residual:.1e}"
            lines.append(
                f"{growth:>16.8g}{frequency:>16.8g}{'' if order is None else order:>5}{error:>11}"
            )
    return "\n".join([*lines, f"Results are in {results.directory}"])
