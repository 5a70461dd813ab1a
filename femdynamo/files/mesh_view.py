"""mesh.vtu, of which each rank makes and writes its own part."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from femdynamo.case import Case
from femdynamo.errors import ComputationError
from femdynamo.files.folder import replacing
from femdynamo.meshes.export import quadratic_cells
from femdynamo.parallel import on_root, together

_TRIQUADRATIC_HEXAHEDRON = 29
_HEAD = """<?xml version="1.0"?>
<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">
<UnstructuredGrid>
<Piece NumberOfPoints="{points}" NumberOfCells="{cells}">
<Points>
<DataArray type="Float64" Name="Points" NumberOfComponents="3" format="appended" offset="{0}"/>
</Points>
<Cells>
<DataArray type="Int64" Name="connectivity" format="appended" offset="{1}"/>
<DataArray type="Int64" Name="offsets" format="appended" offset="{2}"/>
<DataArray type="UInt8" Name="types" format="appended" offset="{3}"/>
</Cells>
</Piece>
</UnstructuredGrid>
<AppendedData encoding="raw">
_"""
_TAIL = b"\n</AppendedData>\n</VTKFile>\n"


def write_mesh(path: Path, case: Case, comm: Any = None) -> None:
    """Write or replace the file atomically. A point on the border of two parts is in it twice."""
    rank, size = (comm.rank, comm.size) if comm else (0, 1)
    with together(comm):
        points, cells = quadratic_cells(case, rank, size)
    ours = np.array([len(points), *[len(cells)] * 3])
    counts = np.array(comm.allgather(ours) if comm else [ours])
    before, total = counts[:rank].sum(axis=0), counts.sum(axis=0)
    arrays = [
        points.astype("<f8"),
        (before[0] + cells).astype("<i8"),
        (27 * (before[1] + 1 + np.arange(len(cells)))).astype("<i8"),
        np.full(len(cells), _TRIQUADRATIC_HEXAHEDRON, dtype=np.uint8),
    ]
    row_bytes = np.array([array[0].nbytes for array in arrays])
    # Each array comes after eight bytes that give its length.
    offsets = np.append(0, np.cumsum(8 + total * row_bytes))
    head = _HEAD.format(*offsets, points=total[0], cells=total[1]).encode()
    starts = len(head) + offsets
    with ExitStack() as replacement:

        def begin() -> Path:
            partial = replacement.enter_context(replacing(path))
            with partial.open("wb") as stream:
                stream.write(head)
                for start, length in zip(starts, total * row_bytes, strict=False):
                    stream.seek(start)
                    stream.write(int(length).to_bytes(8, "little"))
                stream.seek(starts[-1])
                stream.write(_TAIL)
            return partial

        partial = on_root(comm, begin)
        with together(comm):
            try:
                with open(os.open(partial, os.O_WRONLY | os.O_DSYNC), "wb") as stream:
                    for start, array in zip(
                        starts[:-1] + 8 + before * row_bytes, arrays, strict=True
                    ):
                        stream.seek(start)
                        stream.write(array.data)
            except OSError as error:
                raise ComputationError(f"{path}: {error.strerror or error}") from None
        on_root(comm, replacement.close)
