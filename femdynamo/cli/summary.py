"""What a command prints when its study has finished."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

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
    errors = results.summary.get("errors", {})
    lines = [
        f"{key:<{width}}{value:{'.6g' if isinstance(value, float) else ''}}"
        + (f" ± {errors[key]:.2g}" if key in errors else "")
        for key, value in values.items()
    ]
    lines += _eigenvalues(results.summary)
    for number, fold in enumerate(results.summary.get("folds", [])):
        error = errors.get("folds", [None] * (number + 1))[number]
        lines.append(f"A fold is at {fold:.6g}" + ("" if error is None else f" ± {error:.2g}"))
    lines += [f"A bifurcation is at {at:.4g}" for at in results.summary.get("bifurcations", [])]
    if limit := results.summary.get("limited_by"):
        lines.append(f"The errors are estimates, and {limit} does most to set them")
    return "\n".join([*lines, *_derivatives(results), f"Results are in {results.directory}"])


def _eigenvalues(summary: dict[str, Any]) -> list[str]:
    if not (eigenvalues := summary.get("eigenvalues")):
        return []
    unknown, errors = [None] * len(eigenvalues), summary.get("errors", {}).get("eigenvalues")
    heading = f"{'growth rate':>16}{'frequency':>16}{'m':>5}{'residual':>11}"
    lines = [heading + f"{'their errors':>22}" * bool(errors)]
    more = summary.get("orders") or unknown, summary.get("residuals") or unknown, errors or unknown
    for (growth, frequency), order, residual, error in zip(eigenvalues, *more, strict=True):
        left = "" if residual is None else f"{residual:.1e}"
        lines.append(
            f"{growth:>16.8g}{frequency:>16.8g}{'' if order is None else order:>5}{left:>11}"
            + "".join(f"{f'± {part:.1e}':>11}" for part in error or ())
        )
    return lines


def _derivatives(results: Results) -> list[str]:
    lines, wanted = [], results.case.sensitivity
    for key, found in results.summary.get("sensitivities", {}).items():
        slopes = found if isinstance(found, list) else [found]
        shown = f"in sensitivities/{key}.csv" if found is None else ""
        shown = shown or ", ".join(f"{slope:.6g}" for slope in slopes[:6]) + ", …" * (
            len(slopes) > 6
        )
        lines.append(f"d {wanted.of if wanted else 'result'} / d {key}: {shown}")
    return lines
