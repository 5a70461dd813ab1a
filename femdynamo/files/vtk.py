"""A stored state as VTK's Lagrange hexahedra, over the whole container."""

from itertools import product
from pathlib import Path

import meshio
import numpy as np

from femdynamo.fem.columns.elements import Array
from femdynamo.files.stored import Stored, images


def node_order(degree: int) -> Array:
    """The place [node, 3] on a cell's even grid of each node, in the order of a .vtu file.

    Files older than version 2.1, as meshio's are, list the upright edges row by row, not around
    the cell. VTK converts them as it reads.
    """
    ends, inner = (0, degree), range(1, degree)
    ring = [(0, 0), (degree, 0), (degree, degree), (0, degree)]
    nodes = [(i, j, k) for k in ends for i, j in ring]
    for k in ends:
        nodes += [(i, 0, k) for i in inner] + [(degree, j, k) for j in inner]
        nodes += [(i, degree, k) for i in inner] + [(0, j, k) for j in inner]
    nodes += [(i, j, k) for j, i, k in product(ends, ends, inner)]
    nodes += [(i, j, k) for i, k, j in product(ends, inner, inner)]
    nodes += [(i, j, k) for j, k, i in product(ends, inner, inner)]
    nodes += [(i, j, k) for k, j, i in product(ends, inner, inner)]
    nodes += [(i, j, k) for k, j, i in product(inner, repeat=3)]
    return np.array(nodes)


def write_vtu(path: Path, stored: Stored) -> None:
    """Cells share their nodes, so where B jumps between cells it takes the mean."""
    degree, copies = stored.grid.degree, images(stored.grid)
    even = np.linspace(0, 1, degree + 1)
    places = stored.grid.in_cells((even, even, even)).reshape(-1, 3) @ copies.swapaxes(1, 2)
    points, index = np.unique(places.reshape(-1, 3).round(9) + 0.0, axis=0, return_inverse=True)
    index = index.reshape(len(copies), -1)
    data = {}
    for name in stored.names:
        values = stored.in_cells(name, even).reshape(index.shape[1], -1)
        known, scalar = ~np.isnan(values[:, 0]), values.shape[1] == 1
        total, count = np.zeros((len(points), values.shape[1])), np.zeros((len(points), 1))
        for image, nodes in zip(copies, index[:, known], strict=True):
            sign = stored.parity(name) if image[2, 2] < 0 else 1
            np.add.at(total, nodes, sign * (values[known] if scalar else values[known] @ image.T))
            np.add.at(count, nodes, 1)
        mean = (total / np.where(count, count, np.nan)).astype(np.float32)
        data[name] = mean[:, 0] if scalar else mean
    cells = _right_handed(index.reshape(-1, *[degree + 1] * 3), points)
    block = "VTK_LAGRANGE_HEXAHEDRON", cells[:, *node_order(degree).T]
    meshio.write(path, meshio.Mesh(points, [block], point_data=data), file_format="vtu")


def _right_handed(cells: Array, points: Array) -> Array:
    """Judged at an upper corner, since the lower ones may be collapsed."""
    corner = points[cells[:, -1, -1, -1]]
    behind = cells[:, -2, -1, -1], cells[:, -1, -2, -1], cells[:, -1, -1, -2]
    left = np.linalg.det(np.stack([corner - points[nodes] for nodes in behind], axis=1)) < 0
    return np.where(left[:, None, None, None], cells.swapaxes(1, 2), cells)
