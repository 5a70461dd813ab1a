"""One HDF5 file, written by all ranks at once.

HDF5 lays the file out on rank 0, and each rank then writes its own rows into their places. HDF5's
MPI driver is not used: many builds lack it, and closing a file is collective there, so a write that
fails on one rank could leave the others waiting.
"""

import io
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from femdynamo.fem.columns.elements import Array
from femdynamo.files.folder import remove_partials
from femdynamo.files.in_place import write_in_place

Rows = Array | Sequence[Array]
"""An array, or what gives one for each slice of its rows."""

_BYTES_AT_ONCE = 2**23


class _Dataset(NamedTuple):
    """`offset` is that of its first byte in the file."""

    offset: int
    dtype: np.dtype[Any]
    row_shape: tuple[int, ...]


class _SparseFile(io.RawIOBase):
    """A file in memory whose holes take no room. HDF5 can crash if a write to a real one fails."""

    def __init__(self) -> None:
        self._pieces: list[tuple[int, bytes]] = []
        self._place = self._size = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self._size)[whence]
        return self._place

    def truncate(self, size: int | None = None) -> int:
        self._size = self._place if size is None else size
        return self._size

    def write(self, data: Any) -> int:
        piece = bytes(data)
        self._pieces.append((self._place, piece))
        self._place += len(piece)
        self._size = max(self._size, self._place)
        return len(piece)

    def readinto(self, buffer: Any) -> int:
        found, first = bytearray(len(buffer)), self._place
        for start, piece in self._pieces:
            low, high = max(start, first), min(start + len(piece), first + len(found))
            if low < high:
                found[low - first : high - first] = piece[low - start : high - start]
        memoryview(buffer).cast("B")[:] = found
        self._place += len(found)
        return len(found)

    def save(self, path: Path) -> None:
        with path.open("wb") as stream:
            for start, piece in self._pieces:
                stream.seek(start)
                stream.write(piece)
            stream.truncate(self._size)


def write_hdf5(
    path: Path,
    attributes: Mapping[str, int],
    whole: Mapping[str, Array],
    rows: Mapping[str, Rows],
    comm: Any,
) -> None:
    """Write or replace a file atomically. If any rank fails, all raise ComputationError.

    `attributes` and the datasets `whole` are taken from rank 0. Each dataset in `rows` is the
    ranks' arrays, one after the other. On one rank, all those arrays have the same length.
    """
    count = len(next(iter(rows.values())))
    total = comm.allreduce(count)
    first = (comm.exscan(count) or 0) if comm.size > 1 else 0
    write_in_place(
        path,
        lambda partial: _lay_out(partial, attributes, whole, rows, total, path.suffix),
        lambda datasets: _pieces(datasets, rows, first),
        comm,
        "earlier checkpoints are intact",
    )


def _lay_out(
    path: Path,
    attributes: Mapping[str, int],
    whole: Mapping[str, Array],
    rows: Mapping[str, Rows],
    total: int,
    suffix: str,
) -> dict[str, _Dataset]:
    """Write all but the rows. Those get contiguous space, which is left as holes."""
    path.parent.mkdir(exist_ok=True)
    remove_partials(path.parent, f"*{suffix}")
    datasets, layout = {}, _SparseFile()
    with h5py.File(layout, "w", libver=("v108", "v108")) as file:
        file.attrs.update(attributes)
        file.update(whole)
        for name, entry in rows.items():
            values = np.asarray(entry[:0])
            creation = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
            creation.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            creation.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
            shape = values.shape[1:]
            dataset = file.create_dataset(name, (total, *shape), values.dtype, dcpl=creation)
            if dataset.size:
                datasets[name] = _Dataset(dataset.id.get_offset(), values.dtype, shape)
    layout.save(path)
    return datasets


def _pieces(
    datasets: Mapping[str, _Dataset], rows: Mapping[str, Rows], first: int
) -> Iterator[tuple[int, Array]]:
    for name, (offset, dtype, row_shape) in datasets.items():
        row_bytes = dtype.itemsize * math.prod(row_shape)
        count = max(_BYTES_AT_ONCE // row_bytes, 1)
        for start in range(0, len(rows[name]), count):
            values = np.ascontiguousarray(rows[name][start : start + count], dtype)
            assert values.shape[1:] == row_shape, name
            yield offset + (first + start) * row_bytes, values
