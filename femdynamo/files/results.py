"""A results folder as a whole, and its summary.json."""

import json
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femdynamo.case import Case, load_case
from femdynamo.errors import InputError
from femdynamo.files.folder import write_atomically
from femdynamo.files.paths import expanded
from femdynamo.files.series import read_series

_FORMAT = 1
_PACKAGES = ("femdynamo", "firedrake", "petsc4py", "slepc4py")


@dataclass(frozen=True, eq=False)
class Results:
    """What a results folder held when it was loaded."""

    directory: Path
    case: Case = field(repr=False)
    summary: dict[str, Any]
    """The contents of summary.json; empty while the run is unfinished."""
    series: dict[str, NDArray[np.float64]] = field(repr=False)
    """The columns of series.csv by name; empty if there is no such file."""

    @cached_property
    def diagnostics(self) -> dict[str, dict[str, NDArray[np.float64]]]:
        """Each diagnostic's columns by name, read on first use: arrays [time, any indices]."""
        paths = sorted((self.directory / "diagnostics").glob("*.csv"))
        return {path.stem: _stacked(read_series(path)) for path in paths}


def _stacked(columns: Mapping[str, NDArray[np.float64]]) -> dict[str, NDArray[np.float64]]:
    """Join columns named like `g[1][0]` into one array."""
    entries: dict[str, dict[tuple[int, ...], NDArray[np.float64]]] = {}
    for name, column in columns.items():
        index = tuple(map(int, re.findall(r"\[(\d+)\]", name)))
        entries.setdefault(name.partition("[")[0], {})[index] = column
    arrays = {}
    for name, parts in entries.items():
        shape = (max(indices) + 1 for indices in zip(*parts, strict=True))
        arrays[name] = np.full((len(columns["time"]), *shape), np.nan)
        for index, column in parts.items():
            np.moveaxis(arrays[name], 0, -1)[index] = column
    return arrays


def load_results(directory: str | os.PathLike[str]) -> Results:
    """Read a results folder, finished or not."""
    folder = expanded(directory)
    if not os.path.isdir(folder):
        raise InputError(f"{folder}: no such folder")
    if not os.path.exists(folder / "case.toml"):
        raise InputError(f"{folder}: is not a results folder: it has no case.toml")
    series = folder / "series.csv"
    return Results(
        directory=folder,
        case=load_case(folder / "case.toml"),
        summary=_read_summary(folder / "summary.json"),
        series=read_series(series) if series.exists() else {},
    )


def write_summary(folder: str | os.PathLike[str], values: Mapping[str, Any]) -> None:
    """Write summary.json, with the format and the versions of the software added."""
    versions = {name: _version(name) for name in _PACKAGES}
    summary = _plain({"format": _FORMAT, **values, "versions": versions})
    write_atomically(Path(folder, "summary.json"), json.dumps(summary, indent=2) + "\n")


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    # JSON has no NaN, and strict readers refuse a file with one.
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(path.read_bytes())
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None
    if not isinstance(summary, dict) or not isinstance(summary.get("format"), int):
        raise InputError(f"{path}: is not a femdynamo summary: it has no format number")
    if summary["format"] > _FORMAT:
        raise InputError(
            f"{path}: format {summary['format']} is newer than this femdynamo reads ({_FORMAT}); "
            "upgrade it"
        )
    return summary
