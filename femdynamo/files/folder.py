"""Choosing and clearing a results folder, and writing into it safely."""

import errno
import fcntl
import glob
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import IO

from femdynamo.errors import InputError
from femdynamo.files.paths import expanded

_FOLDERS = (
    "pictures",
    "modes",
    "sensitivities",
    "magic",
    "diagnostics",
    "snapshots",
    "checkpoints",
)
_LOCK = ".lock"
#: All that a study writes, in the order of removal: a half-cleared folder must not look finished.
OWN_NAMES = (
    "summary.json",
    "report.md",
    "benchmark.png",
    "branch.png",
    "branch.csv",
    "mesh.vtu",
    "average.h5",
    "stop",
    *_FOLDERS,
    "series.csv",
    "case.toml",
)


def fresh_folder(stem: str) -> Path:
    """The first of results/stem, results/stem-2, ... that does not exist. It is not created."""
    name = Path(stem).name.lstrip(".") or "case"
    paths = (Path("results", name if n == 1 else f"{name}-{n}") for n in count(1))
    return next(path for path in paths if not os.path.lexists(path))


def prepare_folder(path: str | os.PathLike[str], overwrite: bool = False) -> Path:
    """Create a folder for new results. With `overwrite`, remove earlier ones and nothing else."""
    folder = expanded(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        require_idle(folder)
        hidden = {_LOCK, *(path.name for path in folder.glob(".*partial"))}
        names = set(os.listdir(folder)) - hidden
        if names and not _holds_results(folder, names):
            raise InputError(f"{folder}: is not empty and is not a results folder; choose another")
        if names and not overwrite:
            raise InputError(
                f"{folder}: already holds results; choose another folder, or pass --overwrite"
            )
        # Only a real write tells: permission bits know nothing of read-only mounts.
        tempfile.TemporaryFile(dir=folder).close()
        for name in OWN_NAMES:
            _remove(folder / name)
            remove_partials(folder, name)
    except FileExistsError:
        raise InputError(f"{folder}: exists and is not a folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot write results there: {error.strerror}") from None
    return folder


def lock_folder(folder: Path) -> IO[bytes]:
    """Keep other studies out until the file is closed, or this process ends in any way."""
    file = (folder / _LOCK).open("ab")
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        # Any other error means a file system without locks, as some clusters have.
        if error.errno in (errno.EAGAIN, errno.EACCES):
            file.close()
            raise InputError(f"{folder}: another run is using this folder") from None
    return file


def require_idle(folder: Path) -> None:
    if (folder / _LOCK).exists():
        lock_folder(folder).close()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives a name to write under. That file takes the place of `path` if the block succeeds.

    A failure or a crash at any moment leaves either the old file or the whole new one.
    """
    target = Path(path)
    # A fresh name, since another node may remember an earlier one as the file that it became.
    partial = target.with_name(f".{target.name}.{secrets.token_hex(4)}.partial")
    try:
        remove_partials(target.parent, glob.escape(target.name))
        yield partial
        _sync(partial)
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        with suppress(OSError):
            partial.unlink()
    with suppress(OSError):  # not every file system can sync a folder
        _sync(target.parent)


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """Replace a file, so that a crash leaves either the old text or the new."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def remove_partials(folder: Path, pattern: str) -> None:
    """Remove what killed processes left of the files whose names match the glob `pattern`."""
    for path in folder.glob(f".{pattern}.{'[0-9a-f]' * 8}.partial"):
        path.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _holds_results(folder: Path, names: set[str]) -> bool:
    if "case.toml" not in names:
        return False
    if names & {"series.csv", "summary.json", "checkpoints"}:
        return True
    # A run that stopped early leaves little but its case. Ours begin with their format, which
    # tells them from a user's input file of the same name.
    return names <= set(OWN_NAMES) and (folder / "case.toml").read_bytes().startswith(b"format = ")


def _remove(path: Path) -> None:
    if path.name in _FOLDERS and path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
