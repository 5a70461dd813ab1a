"""mesh.vtu, of which each rank makes and writes its own part."""

from pathlib import Path
from typing import Any

import numpy as np

from femdynamo.case import Case
from femdynamo.files.in_place import write_in_place
from femdynamo.meshes.export import quadratic_cells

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
    rank, (points, cells) = comm.rank if comm else 0, quadratic_cells(case, comm)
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

    def lay_out(partial: Path) -> None:
        with partial.open("wb") as stream:
            stream.write(head)
            for start, length in zip(starts, total * row_bytes, strict=False):
                stream.seek(start)
                stream.write(int(length).to_bytes(8, "little"))
            stream.seek(starts[-1])
            stream.write(_TAIL)

    places = starts[:-1] + 8 + before * row_bytes
    write_in_place(path, lay_out, lambda _: zip(places, arrays, strict=True), comm)
