"""series.csv: one row of diagnostics per output time."""

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from femdynamo.errors import InputError
from femdynamo.files.folder import write_atomically
from femdynamo.text.columns import Columns
from femdynamo.text.decoding import read_text

# Every finite number is written with an exponent, so that one cut short can be recognised.
_WHOLE_NUMBER = re.compile(r"(e[+-]\d\d+|nan|inf)$")


class SeriesWriter:
    """Writes rows that read back bit for bit.

    With `keep_until`, it carries on an existing file: rows up to and including that time stay,
    and later or torn ones go. A column that only the old or only the new rows have is NaN in
    the others.
    """

    def __init__(
        self, path: str | os.PathLike[str], columns: Sequence[str], keep_until: float | None = None
    ) -> None:
        self._columns = tuple(columns)
        old = {} if keep_until is None else _rows_until(Path(path), keep_until)
        self._retired = [name for name in old if name not in self._columns]
        names = [*self._columns, *self._retired]
        blank = np.full(len(old.get("time", ())), math.nan)
        rows = zip(*(old.get(name, blank) for name in names), strict=True)
        write_atomically(path, ",".join(names) + "\n" + "".join(map(_line, rows)))
        self._file = Path(path).open("a", encoding="utf-8")  # noqa: SIM115 (see close)

    def append(self, row: Mapping[str, float]) -> None:
        """Add a row, which must have a value for every column."""
        values = [row[name] for name in self._columns]
        self._file.write(_line(values + [math.nan] * len(self._retired)))

    def flush(self) -> None:
        """Hand the rows so far to the operating system, where readers see them."""
        self._file.flush()

    def close(self) -> None:
        self._file.close()


def read_series(path: str | os.PathLike[str]) -> dict[str, NDArray[np.float64]]:
    """Return each column by name. A last row that is still being written is left out."""
    return _read(Path(path), skip_damaged=False)


def trim_series(path: Path, time: float) -> None:
    """Drop the rows after `time`, and any torn one. A file with none left goes too."""
    if columns := _rows_until(path, time):
        SeriesWriter(path, list(columns), time).close()
    else:
        path.unlink()


def _line(values: Iterable[float]) -> str:
    return ",".join(np.format_float_scientific(float(value), trim="0") for value in values) + "\n"


def _rows_until(path: Path, time: float) -> dict[str, NDArray[np.float64]]:
    if not path.exists():
        return {}
    series = _read(path, skip_damaged=True)
    kept = series.get("time", np.empty(0)) <= time + 4 * math.ulp(time)
    # With no row to keep, the header goes too: it may be the line that was torn.
    return {name: column[kept] for name, column in series.items()} if kept.any() else {}


def _read(path: Path, *, skip_damaged: bool) -> dict[str, NDArray[np.float64]]:
    # After a crash, some file systems fill the unwritten end of a file with zeros.
    lines = read_text(path, "a table").rstrip("\0").split("\n")
    table = Columns.find(path, lines, ["time"])
    if table is None:
        if not any(lines[:-1]) and "," not in lines[-1]:  # stopped before its header was written
            return {}
        raise InputError(f"{path}: has no header with a column named time")
    body, rows = list(table.rows()), []
    wanted = set(table.names) - table.remarks(body) | {"time"}
    for number, cells in body:
        if number == len(lines) and _is_torn(cells, table):
            break
        try:
            rows.append(table.numbers(number, cells, wanted))
        except InputError:
            if not skip_damaged:
                raise
    values = np.array(rows, dtype=np.float64).reshape(-1, len(table.names))
    columns = zip(table.names, values.T.copy(), strict=True)
    return {name: column for name, column in columns if name in wanted}


def _is_torn(cells: Sequence[str], table: Columns) -> bool:
    """Whether a last line with no line break was cut short, and not just saved that way."""
    width = len(table.names)
    if len(cells) < width or not cells[width - 1]:
        return True
    ours = _WHOLE_NUMBER.search(table.lines[-2]) or table.header == len(table.lines) - 2
    return bool(ours) and not _WHOLE_NUMBER.search(cells[-1])
