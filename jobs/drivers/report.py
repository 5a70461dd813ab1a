"""Writing results as JSON and as Markdown."""

import json
import os
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

Row = dict[str, Any]


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


def table(rows: Sequence[Row], headings: Mapping[str, str]) -> str:
    """A column for each key of `headings`."""
    lines = [list(headings.values()), ["---"] * len(headings)]
    lines += [[_cell(row.get(key)) for key in headings] for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.machine()}, {os.cpu_count()} logical cores"


def write_report(out: Path, name: str, data: Mapping[str, Any], *paragraphs: str) -> None:
    """Write NAME.json and NAME.md, and print the latter."""
    machine = _machine()
    text = "\n\n".join([*paragraphs, f"Machine: {machine}."]) + "\n"
    out.mkdir(parents=True, exist_ok=True)
    (out / f"{name}.json").write_text(json.dumps({"machine": machine, **data}, indent=2) + "\n")
    (out / f"{name}.md").write_text(text, encoding="utf-8")
    print(text, flush=True)
