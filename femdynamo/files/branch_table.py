"""Reading branch.csv back."""

import csv
import math
from pathlib import Path

from femdynamo.errors import InputError
from femdynamo.files.foreign.tables import decode, first_bytes

_LARGEST = 2**26


def read_branch(path: Path) -> list[dict[str, float]]:
    """The rows by their columns' names, of which the first is the parameter: a key of the case."""
    lines = decode(first_bytes(path, _LARGEST)).split("\n")
    start = next((i for i, line in enumerate(lines) if "drift" in line.lower()), None)
    if start is None:
        raise InputError(f"{path}: has no header with a column named drift")
    delimiter = max(",;\t", key=lines[start].count)
    names: list[str] = []
    rows = []
    for number, line in enumerate(lines[start:], start + 1):
        if not line.strip(f'{delimiter} \t\xa0"') or (names and line.startswith("# ")):
            continue
        cells = next(csv.reader([line.lstrip("# ")], delimiter=delimiter, skipinitialspace=True))
        cells = [cell.strip() for cell in cells]
        if not names:
            names = ["_".join(cell.lower().split()) for cell in cells]
            if not any("." in name for name in names):
                raise InputError(f"{path}: has no column for a parameter such as physics.rayleigh")
            continue
        try:
            pairs = sorted(zip(names, cells, strict=True), key=lambda pair: "." not in pair[0])
            rows.append({name: float(cell) if cell else math.nan for name, cell in pairs if name})
        except ValueError:
            raise InputError(
                f"{path}: line {number}: must have {len(names)} numbers such as 1.5e-03"
            ) from None
    return rows
