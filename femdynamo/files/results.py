"""A results folder as a whole, and its summary.json."""

import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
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
from femdynamo.files.gradients import read_gradient
from femdynamo.files.paths import expanded
from femdynamo.files.series import read_series
from femdynamo.means.estimates import Mean
from femdynamo.means.quantities import Quantities, tabulated_for
from femdynamo.means.reversals import Reversal, find_reversals
from femdynamo.means.table import Means, means_of

_FORMAT = 1
_PACKAGES = ("femdynamo", "firedrake", "petsc4py", "slepc4py")


@dataclass(frozen=True, eq=False)
class Results:
    """What a results folder held when it was loaded. Every study returns one.

    Attributes:
        directory: The folder.
        case: Its case, with the mesh spelt out.
        summary: The contents of summary.json; empty while the study is unfinished.
        series: The columns of series.csv by name; empty if there is no such file.
    """

    directory: Path
    case: Case = field(repr=False)
    summary: dict[str, Any]
    series: dict[str, NDArray[np.float64]] = field(repr=False)

    @cached_property
    def diagnostics(self) -> dict[str, dict[str, NDArray[np.float64]]]:
        """Each diagnostic's columns by name, read on first use: arrays [time, any indices]."""
        return dict(self._tables)

    @cached_property
    def gradients(self) -> dict[str, dict[str, NDArray[np.float64]]]:
        """For each key of `sensitivity.to` that has a map or is the flow, its table's columns."""
        paths = sorted((self.directory / "sensitivities").glob("*.csv"))
        return {path.stem: read_gradient(path) for path in paths}

    @cached_property
    def _tables(self) -> "_Tables":
        return _Tables(self.directory / "diagnostics")

    def mean(self, column: str, start: float | None = None, end: float | None = None) -> Mean:
        """The time mean of one quantity, with an error that allows for autocorrelation.

        Args:
            column: A column of the series, as "kinetic_energy", or of a diagnostic, as
                "power.ohmic" or "gauss.g[1][0]"; or one of the numbers that `means` gives.
            start: The time at which the window begins. By default, that is where the transients
                of this quantity and of the energies have ended.
            end: The time at which it ends; by default, that of the last row.
        """
        return self.means([column], start, end)[column]

    def means(
        self,
        columns: str | Iterable[str] = (),
        start: float | None = None,
        end: float | None = None,
    ) -> Means:
        """The time means of several quantities over one window, by name. Print it for a table.

        Args:
            columns: Names as `mean` takes them. By default they are those of "reynolds",
                "magnetic_reynolds", "nusselt", "elsasser", "local_rossby", "dipolarity" and
                "ohmic_share" that have a meaning in this case.
            start: The time at which the window begins. By default, that is where the transients
                of these quantities and of the energies have ended.
            end: The time at which it ends; by default, that of the last row.
        """
        if "newton_steps" in self.summary or (self.directory / "branch.csv").exists():
            raise InputError(
                f"{self.directory}: holds a steady state, whose values are in summary.json; "
                "its series is only the way there"
            )
        if not len(self.series.get("time", ())):
            raise InputError(f"{self.directory}: has no series to average; `run` writes one")
        names = [columns] if isinstance(columns, str) else list(columns)
        quantities = Quantities(self.case, self.series, self._tables)
        return means_of(quantities, names or tabulated_for(self.case), start, end)

    def reversals(self) -> list[Reversal]:
        """The dipole's reversals and excursions, each with `start`, `end` and `is_excursion`."""
        dipole = self._tables.get("dipole", {})
        if "tilt" not in dipole:
            raise InputError(
                f'{self.directory}: has no tilt of the dipole; add "dipole" to output.diagnostics'
            )
        return find_reversals(dipole["time"], dipole["tilt"])


class _Tables(Mapping[str, dict[str, NDArray[np.float64]]]):
    """Reads each diagnostic when it is first asked for: those with arrays can be very large."""

    def __init__(self, folder: Path) -> None:
        self._paths = {path.stem: path for path in sorted(folder.glob("*.csv"))}
        self._read: dict[str, dict[str, NDArray[np.float64]]] = {}

    def __getitem__(self, name: str) -> dict[str, NDArray[np.float64]]:
        if name not in self._read:
            self._read[name] = _stacked(read_series(self._paths[name]))
        return self._read[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._paths)

    def __len__(self) -> int:
        return len(self._paths)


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
    """Read the results folder `directory`, finished or not. This needs no Firedrake."""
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
