"""Recognising another code's solution."""

import os

from femdynamo.files.foreign.leopack import is_leopack, read_leopack
from femdynamo.files.foreign.magic_checkpoint import is_magic_checkpoint, read_magic_checkpoint
from femdynamo.files.foreign.spectral import SpectralSolution
from femdynamo.files.paths import expanded
from femdynamo.text.decoding import first_bytes

_MAGIC_NAMES = ("checkpoint_end.", "checkpoint_ave.", "checkpoint_t=", "rst_end.", "rst_t=")


def read_solution(path: str | os.PathLike[str]) -> SpectralSolution | None:
    """Read a MagIC or LEOPACK solution, or return None if `path` is neither.

    A file that is named like one, but is absent or damaged, raises an `InputError`.
    """
    file = expanded(path)
    if is_magic_checkpoint(file):
        return read_magic_checkpoint(file)
    if is_leopack(file):
        return read_leopack(file)
    # Our own checkpoints are HDF5, and may be given any name.
    ours = first_bytes(file, 4) == b"\x89HDF" or os.path.isdir(file)
    if file.name.lower().startswith(_MAGIC_NAMES) and not ours:
        return read_magic_checkpoint(file)
    return None
