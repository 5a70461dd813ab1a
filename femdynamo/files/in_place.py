"""One file, into which all ranks write at once."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from femdynamo.errors import ComputationError
from femdynamo.fem.columns.elements import Array
from femdynamo.files.folder import replacing
from femdynamo.parallel import on_root, together

T = TypeVar("T")


def write_in_place(
    path: Path,
    lay_out: Callable[[Path], T],
    pieces: Callable[[T], Iterable[tuple[int, Array]]],
    comm: Any,
    reassurance: str = "",
) -> None:
    """Write or replace a file atomically. If any rank fails, all raise ComputationError.

    Rank 0 calls `lay_out` to make it under another name. From the result, each rank's `pieces` are
    contiguous arrays with the offsets to write them at.
    """
    with ExitStack() as replacement:

        def begin() -> tuple[Path, T]:
            with _explained(path, reassurance):
                partial = replacement.enter_context(replacing(path))
                return partial, lay_out(partial)

        def finish() -> None:
            with _explained(path, reassurance):
                replacement.close()

        partial, layout = on_root(comm, begin)
        with (
            together(comm),
            _explained(path, reassurance),
            # Without O_DSYNC, Linux's NFS client may widen a write to whole pages, over others'.
            open(os.open(partial, os.O_WRONLY | os.O_DSYNC), "wb") as stream,
        ):
            for offset, array in pieces(layout):
                stream.seek(offset)
                stream.write(array.data)
        on_root(comm, finish)


@contextmanager
def _explained(path: Path, reassurance: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        reason = error.strerror or error
        if isinstance(error, FileNotFoundError):
            reason = f"{reason}; every node must see this folder"
        ending = f"; {reassurance}" if reassurance else ""
        raise ComputationError(f"{path}: cannot be written ({reason}){ending}") from None
