"""Columns of numbers under a header that names them."""

import csv
import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from femdynamo.errors import InputError
from femdynamo.text.decoding import fortran_number

_UNIT = re.compile(r"[ \xa0]*(\([^()]*\)|\[[^\[\]]*[^\[\]\d][^\[\]]*\])")
# A spreadsheet's errors, such as #DIV/0!, are cells and not comments.
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")
_DECIMAL_COMMA = re.compile(r"\d,(?!\d{3}(?![\dEe]))\d|(?<!\d)0,\d")


@dataclass(frozen=True)
class Columns:
    """A table whose cells are separated by commas, semicolons, tabs or spaces.

    Any title above the header is skipped, and so are empty rows and those that begin with #.
    """

    path: Path
    lines: list[str]
    header: int
    """The place of the header among the lines."""
    delimiter: str
    names: list[str]
    """In lower case, with underscores between words, and without any unit in brackets."""

    @classmethod
    def find(cls, path: Path, lines: list[str], known: Collection[str]) -> "Columns | None":
        """The table whose header names a column by one of the `known` names, if there is one.

        Of several such lines above the numbers, the last is the header and the others are titles.
        """
        found = None
        for place, line in enumerate(lines):
            text = _UNIT.sub("", line).lstrip("#!% ")
            delimiter = max(" ,;\t", key=lambda mark: 0.5 if mark == " " else text.count(mark))
            cells = _cells(text, delimiter)
            names = ["_".join(cell.lower().split()) for cell in cells]
            if set(names) & set(known):
                while not names[-1]:
                    names.pop()
                found = cls(path, lines, place, delimiter, names)
            elif found and line.lstrip('" \t\xa0+-.')[:1].isdigit():
                break
        if found and len(set(found.names)) < len(found.names):
            raise InputError(f"{path}: line {found.header + 1} must name each column once")
        return found

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line number and the cells of each row."""
        body = [
            (number, line)
            for number, line in enumerate(self.lines[self.header + 1 :], self.header + 2)
            if line.strip(f'{self.delimiter} \t\xa0"') and not _COMMENT.match(line)
        ]
        rows = [(number, _cells(line, self.delimiter)) for number, line in body]
        # In 1,234 the comma may separate thousands, so it takes a clearer number to decide.
        commas = not any("." in line for _, line in body) and (
            self.delimiter == ";" or any(_DECIMAL_COMMA.search(c) for _, row in rows for c in row)
        )
        for number, cells in rows:
            yield number, [cell.replace(",", ".") for cell in cells] if commas else cells

    def remarks(self, rows: Sequence[tuple[int, list[str]]]) -> set[str]:
        """The columns that have words in several of these rows, and a number in none."""

        def is_remark(place: int) -> bool:
            column = [cells[place] for _, cells in rows if any(cells[place : place + 1])]
            return len(column) > 1 and not any(re.search(r"\d|nan|inf", c, re.I) for c in column)

        return {name for place, name in enumerate(self.names) if is_remark(place)}

    def numbers(self, line: int, cells: list[str], wanted: Collection[str] = ()) -> list[float]:
        """A row's values. An empty cell is NaN, and so are all but the `wanted` ones, if any."""
        width, where = len(self.names), f"{self.path}: line {line}"
        if len(cells) < width or any(cells[width:]):
            raise InputError(f"{where}: has {len(cells)} values, but the header names {width}")
        values = []
        for name, cell in zip(self.names, cells, strict=False):
            value = _number(cell) if cell and (not wanted or name in wanted) else math.nan
            if value is None:
                raise InputError(f"{where}: {cell[:40]!r} is not a number such as 1.5e-03")
            values.append(value)
        return values


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.replace('"', " ").split()
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit() and "\0" not in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return fortran_number(cell.replace("\u2212", "-"))
