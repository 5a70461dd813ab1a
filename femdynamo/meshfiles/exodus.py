"""Exodus II files, which are netCDF. meshio needs another library for them, and drops the names."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import netcdf_file

from femdynamo.meshfiles.cells import Block, Contents

_SHAPES = {"TET": "tetrahedron", "HEX": "hexahedron", "WED": "prism", "PYR": "pyramid"}


@contextmanager
def _variables(path: Path) -> Iterator[Mapping[str, Any]]:
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            yield file
    else:
        with netcdf_file(path, mmap=False) as file:
            yield file.variables


def read_exodus(path: Path) -> Contents:
    """The element blocks are the groups, by their ids and their names. Side sets are not read."""
    with _variables(path) as variables:
        if "coord" in variables:
            points = variables["coord"][:].T
        else:
            points = np.column_stack([variables[f"coord{axis}"][:] for axis in "xyz"])
        blocks = []
        for number in takewhile(lambda n: f"connect{n}" in variables, count(1)):
            nodes = variables[f"connect{number}"]
            kind = nodes.attrs["elem_type"] if hasattr(nodes, "attrs") else nodes.elem_type
            kind = kind.decode() if isinstance(kind, bytes) else kind
            groups = [str(variables["eb_prop1"][number - 1] if "eb_prop1" in variables else number)]
            if "eb_names" in variables:
                name = variables["eb_names"][number - 1].tobytes().partition(b"\0")[0]
                groups += [name.decode(errors="replace")] * bool(name.strip())
            if shape := _SHAPES.get(kind[:3].upper()):
                blocks.append(Block(shape, nodes[:].astype(np.int64) - 1, tuple(groups)))
        return Contents(points.astype(float), blocks)
