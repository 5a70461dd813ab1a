"""From a file's bytes to its text, and from a word to its number."""

import json
import math
import re
from pathlib import Path

from femdynamo.errors import InputError

_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d{3}))?", re.I | re.A)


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
    """UTF-8, UTF-16 or UTF-32 as text whose lines end in line feeds.

    Each byte of a legacy code page becomes U+FFFD, which is harmless in a comment.
    """
    # JSON's rule serves any text that starts in ASCII: a byte-order mark, or else the zero bytes.
    text = data.decode(json.detect_encoding(data), errors="replace")
    # Some DOS tools end a file with Ctrl-Z.
    return re.sub(r"\r\n?", "\n", text.lstrip("\ufeff").removesuffix("\x1a"))


def read_text(path: Path, kind: str, largest: int | None = None) -> str:
    """The text of a file of at most `largest` bytes. Messages say that it should be `kind`."""
    try:
        with path.open("rb") as file:
            data = file.read(None if largest is None else largest + 1)
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder, not {kind}") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if largest is not None and len(data) > largest:
        raise InputError(f"{path}: is over {largest / 2**20:.0f} MB, too large to be {kind}")
    return decode(data)


def refuse_binary(text: str, path: Path, kind: str) -> None:
    """Raise InputError if the text has control characters, which no editor writes."""
    if re.search(r"[\x00-\x08\x0e-\x1f]", text):
        raise InputError(f"{path}: is a binary file, not {kind}")


def fortran_number(word: str) -> float | None:
    """A finite number, whose exponent may have a D or, if it has three digits, no letter."""
    match = _NUMBER.fullmatch(word)
    if match is None:
        return None
    value = float(f"{match[1]}e{match[2] or match[3] or 0}")
    return value if math.isfinite(value) else None
