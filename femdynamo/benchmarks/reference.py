"""A published case, and the values that it is compared with. No solver sees these values."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from femdynamo.case import Case

HEADING = f"{'quantity':<28}{'value':>12}{'reference':>12}{'error':>11}"


class Reference(NamedTuple):
    """A value, and how far off a result may be: by the fraction `relative`, or by `absolute`."""

    value: float
    relative: float = 0.01
    absolute: float = 0.0

    def accepts(self, result: float | None) -> bool:
        allowed = self.absolute or self.relative * abs(self.value)
        return result is not None and abs(result - self.value) <= allowed


class Published(NamedTuple):
    """`references` are keyed as in summary.json, or as "column@time" for a value in series.csv."""

    title: str
    case: Case
    references: Mapping[str, Reference]
    study: Literal["steady", "run"] = "steady"


def comparison(references: Mapping[str, Reference], values: Mapping[str, Any]) -> list[str]:
    """A line for each quantity: value, reference, error and verdict."""
    lines = []
    for key, reference in references.items():
        value = values.get(key)
        if value is None:
            shown, error = "none", ""
        elif reference.absolute:
            shown, error = f"{value:.6g}", f"{value - reference.value:+.4f}"
        else:
            shown, error = f"{value:.6g}", f"{100 * (value / reference.value - 1):+.3f}%"
        verdict = "ok" if reference.accepts(value) else "MISSED"
        lines.append(f"{key:<28}{shown:>12}{reference.value:>12.6g}{error:>11}  {verdict}")
    return lines


def in_time(column: str, values: Mapping[float, float], relative: float) -> dict[str, Reference]:
    return {f"{column}@{time:g}": Reference(value, relative) for time, value in values.items()}
