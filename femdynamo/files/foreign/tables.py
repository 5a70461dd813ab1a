"""Tables of numbers as Fortran writes them and as editors then save them."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from femdynamo.case.schema.values import Array, show
from femdynamo.errors import InputError
from femdynamo.files.folder import replacing
from femdynamo.text.decoding import fortran_number, read_text, refuse_binary

_COMMENT = re.compile(r"^\s*\*.*|[#!].*")
_FULL_WIDTH = re.compile(r"[+-]?\d\.\d+[de][+-]\d\d", re.I)


class Line(NamedTuple):
    number: int
    words: list[str]


def read_lines(path: Path, largest: int) -> list[Line]:
    """The words of each line that has any, from a file of at most `largest` bytes."""
    text = read_text(path, "what its name says", largest)
    refuse_binary(text, path, "a table of numbers")
    rows = (_COMMENT.sub("", row).replace(",", " ").split() for row in text.split("\n"))
    lines = [Line(number, words) for number, words in enumerate(rows, 1) if words]
    if not lines:
        raise InputError(f"{path}: is empty")
    # A number that has lost its exponent would still parse, as another number.
    *before, last = [word for line in lines[-2:] for word in line.words]
    whole = text[-1].isspace() or _FULL_WIDTH.fullmatch(last) or last[-4:-3] in ("+", "-")
    if before and _FULL_WIDTH.fullmatch(before[-1]) and not whole:
        raise InputError(f"{path}, line {lines[-1].number}: is cut short at {show(last)}")
    return lines


def integers(path: Path, line: Line, meaning: str) -> list[int]:
    """A line with one integer for each word of `meaning`."""
    valid = all(re.fullmatch(r"[+-]?\d{1,9}", word) for word in line.words)
    if not valid or len(line.words) != len(meaning.split()):
        found = show(" ".join(line.words))
        raise InputError(f"{path}, line {line.number}: expected integers ({meaning}), not {found}")
    return [int(word) for word in line.words]


def reals(path: Path, lines: list[Line], count: int) -> Array:
    """Exactly `count` numbers, however many there are to a line."""
    values = []
    for line in lines:
        for word in line.words:
            if (value := fortran_number(word)) is None:
                raise InputError(f"{path}, line {line.number}: {show(word)} is not a finite number")
            values.append(value)
    if len(values) != count:
        cause = "is it cut short?" if len(values) < count else "does it have decimal commas?"
        raise InputError(f"{path}: has {len(values)} values, but its header says {count}; {cause}")
    return np.array(values)


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """As `replacing`, but it makes the folder, and blames the path for any failure."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as partial:
            yield partial
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def write_text(path: Path, text: str) -> None:
    with writing(path) as partial:
        partial.write_text(text, encoding="utf-8")
