"""A solution as VTK's Lagrange hexahedra, over the whole container."""

import math
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from femdynamo.fem.columns.elements import Array
from femdynamo.files.foreign.radial import chebyshev_radii
from femdynamo.files.foreign.spectral import VECTORS, SpectralSolution
from femdynamo.files.stored import Stored, images
from femdynamo.meshes.cubed_sphere import cubed_sphere
from femdynamo.meshes.extrusion import column_radii, curved_cells

_DEGREE, _MOST_LAYERS = 4, 32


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
    _write(path, points, index.reshape(-1, *[degree + 1] * 3), data)


def write_solution_vtu(path: Path, solution: SpectralSolution) -> None:
    """On a cubed sphere with three nodes to the shortest wave, and about the solution's radii."""
    even, inner = np.linspace(0, 1, _DEGREE + 1), solution.inner_radius
    corners, quads = cubed_sphere(2 * max(math.ceil(3 * solution.modes.highest / (8 * _DEGREE)), 2))
    rays = curved_cells(corners[quads[:, [[0, 3], [1, 2]]]], even).reshape(-1, 3)
    _, first, ray = np.unique(rays.round(9) + 0.0, axis=0, return_index=True, return_inverse=True)
    layers = min(math.ceil((len(solution.radii) - 1) / _DEGREE), _MOST_LAYERS)
    edges = chebyshev_radii(inner, solution.outer_radius, layers + 1)
    if solution.core_field is not None:
        edges = np.append(inner * np.sin(np.pi / 6 * np.arange(3)), edges)
    radii = column_radii(edges, even)
    data = {}
    for name in solution.names:
        values = solution.sample(name, rays[first], radii).astype(np.float32)
        values[:, (radii < inner) & (name != "magnetic")] = np.nan
        data[name] = values.reshape(-1, 3) if name in VECTORS else values.ravel()
    up = _DEGREE * np.arange(len(edges) - 1)[:, None, None, None] + np.arange(_DEGREE + 1)
    cells = len(radii) * ray.reshape(-1, 1, _DEGREE + 1, _DEGREE + 1, 1) + up
    points = (rays[first, None] * radii[:, None]).reshape(-1, 3)
    _write(path, points, cells.reshape(-1, *cells.shape[2:]), data)


def write_collection(path: Path, frames: Mapping[float, Path]) -> None:
    """ParaView's .pvd file, for these files by their times. Their paths start from its folder."""
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for time, frame in sorted(frames.items()):
        ElementTree.SubElement(collection, "DataSet", timestep=repr(time), file=frame.as_posix())
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _write(path: Path, points: Array, cells: Array, data: dict[str, Array]) -> None:
    """`cells` has the numbers of the points on each cell's even grid: [cell, a, b, c]."""
    order = node_order(cells.shape[1] - 1)
    block = "VTK_LAGRANGE_HEXAHEDRON", _right_handed(cells, points)[:, *order.T]
    meshio.write(path, meshio.Mesh(points, [block], point_data=data), file_format="vtu")


def _right_handed(cells: Array, points: Array) -> Array:
    """Judged at an upper corner, since the lower ones may be collapsed."""
    corner = points[cells[:, -1, -1, -1]]
    behind = cells[:, -2, -1, -1], cells[:, -1, -2, -1], cells[:, -1, -1, -2]
    left = np.linalg.det(np.stack([corner - points[nodes] for nodes in behind], axis=1)) < 0
    return np.where(left[:, None, None, None], cells.swapaxes(1, 2), cells)
