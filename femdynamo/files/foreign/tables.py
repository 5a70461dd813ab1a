"""Tables of numbers as Fortran writes them and as editors then save them."""

import json
import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from femdynamo.case.schema.values import Array, show
from femdynamo.errors import InputError

_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d{3}))?", re.I | re.A)
_COMMENT = re.compile(r"^\s*\*.*|[#!].*")
_FULL_WIDTH = re.compile(r"[+-]?\d\.\d+[de][+-]\d\d", re.I)


class Line(NamedTuple):
    number: int
    words: list[str]


def first_bytes(path: Path, count: int) -> bytes:
    """The start of a file, or nothing if it is not a file that can be read."""
    try:
        # Opening a pipe would wait for its writer.
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(count)
    except OSError:
        return b""


def decode(data: bytes) -> str:
    # JSON's rule serves any text that starts in ASCII: a byte-order mark, or else the zero bytes.
    text = data.decode(json.detect_encoding(data), errors="replace")
    return re.sub(r"\r\n?", "\n", text.lstrip("\ufeff").removesuffix("\x1a"))


def fortran_number(word: str) -> float | None:
    """A finite number, whose exponent may have a D or, if it has three digits, no letter."""
    match = _NUMBER.fullmatch(word)
    if match is None:
        return None
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return value if math.isfinite(value) else None


def read_lines(path: Path, largest: int) -> list[Line]:
    """The words of each line that has any, from a file of at most `largest` bytes."""
    try:
        if (size := path.stat().st_size) > largest:
            raise InputError(f"{path}: is {size / 1e6:.0f} MB, too large for what it should hold")
        with path.open("rb") as file:
            text = decode(file.read(size))
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if "\0" in text:
        raise InputError(f"{path}: is a binary file, not a table of numbers")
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


def write_text(path: Path, text: str) -> None:
    """Replace a file in one step, so that a failure leaves no half of one."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_text(text, encoding="ascii")
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
