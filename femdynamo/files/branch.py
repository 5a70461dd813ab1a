"""branch.csv: one row for each point of a continuation."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from femdynamo.files.folder import write_atomically


def write_branch(path: Path, rows: Sequence[Mapping[str, float]]) -> None:
    names = list(dict.fromkeys(name for row in rows for name in row))
    lines = [[repr(float(row.get(name, "nan"))) for name in names] for row in rows]
    write_atomically(path, "".join(",".join(line) + "\n" for line in [names, *lines]))
