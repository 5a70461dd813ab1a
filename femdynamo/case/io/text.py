"""Reading a small text file, however an editor saved it."""

import codecs
import re
from pathlib import Path

from femdynamo.errors import InputError

_LARGEST_FILE = 2**20

# The UTF-32 marks come first, because one of them begins with a UTF-16 mark.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")


def read_text(path: Path) -> str:
    """Return the text of a case file, with U+FFFD for each byte of a legacy code page."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except IsADirectoryError:
        raise InputError(f"{path}: is a folder, not a case file") from None
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{path}: is over 1 MB, too large to be a case file")
    # Some DOS tools end a file with Ctrl-Z.
    text = data.decode(_encoding(data), errors="replace").removesuffix("\x1a")
    if _CONTROL.search(text):
        raise InputError(f"{path}: is a binary file, not a case file in TOML")
    return text


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII character.
    if data[1::2].count(0) > len(data) / 4:
        return "utf-16-le"
    if data[0::2].count(0) > len(data) / 4:
        return "utf-16-be"
    return "utf-8"
