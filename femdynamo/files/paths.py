"""Paths as users type them."""

import os
from pathlib import Path

from femdynamo.errors import InputError


def expanded(path: str | os.PathLike[str]) -> Path:
    """The path with a leading ~ or ~user replaced by that home folder."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        start = Path(path).parts[0]
        raise InputError(
            f"{path}: {start} names no home folder; write ./{start} for a file of that name"
        ) from None
