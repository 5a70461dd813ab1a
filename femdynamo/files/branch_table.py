"""Reading branch.csv back."""

from pathlib import Path

from femdynamo.errors import InputError
from femdynamo.text.columns import Columns
from femdynamo.text.decoding import read_text


def read_branch(path: Path) -> list[dict[str, float]]:
    """The rows by their columns' names, of which the first is the parameter: a key of the case."""
    table = Columns.find(path, read_text(path, "a table").split("\n"), ["drift"])
    if table is None:
        raise InputError(f"{path}: has no header with a column named drift")
    if not any("." in name for name in table.names):
        raise InputError(f"{path}: has no column for a parameter such as physics.rayleigh")
    rows = (zip(table.names, table.numbers(*row), strict=True) for row in table.rows())
    return [dict(sorted(row, key=lambda pair: "." not in pair[0])) for row in rows]
