"""The text of a case file or a deck."""

from pathlib import Path

from femdynamo.text import decoding

_LARGEST_FILE = 2**20


def read_text(path: Path) -> str:
    """Return the text, with U+FFFD for each byte of a legacy code page."""
    text = decoding.read_text(path, "a case file", _LARGEST_FILE)
    decoding.refuse_binary(text, path, "a case file in TOML")
    return text
