"""The tables in sensitivities/: a result's derivative with respect to a function."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from femdynamo.errors import InputError
from femdynamo.files.folder import write_atomically
from femdynamo.text.columns import Columns
from femdynamo.text.decoding import read_text


def write_gradient(folder: Path, key: str, names: Sequence[str], rows: NDArray[np.float64]) -> None:
    text = io.StringIO()
    np.savetxt(text, rows, "%.15g", ",", header=",".join(names), comments="")
    folder.mkdir(exist_ok=True)
    write_atomically(folder / f"{key}.csv", text.getvalue())


def read_gradient(path: Path) -> dict[str, NDArray[np.float64]]:
    """The columns by name."""
    lines = read_text(path, "a table").split("\n")
    table = Columns.find(path, lines, ["derivative"]) or Columns.find(path, lines, ["volume"])
    if table is None:
        raise InputError(f"{path}: has no header with a column named derivative or volume")
    rows = np.reshape([table.numbers(*row) for row in table.rows()], (-1, len(table.names)))
    return dict(zip(table.names, rows.T, strict=True))
