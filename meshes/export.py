"""Writes a mesh for viewing."""

from itertools import product
from pathlib import Path

import meshio
import numpy as np

from femdynamo.meshes.cubed_sphere import Surface
from femdynamo.meshes.extrusion import Array, curved_cells, radial_nodes

# VTK's order of the 27 nodes of a quadratic hexahedron, as places on a 3 × 3 × 3 grid.
_RING = [(0, 0), (2, 0), (2, 2), (0, 2)]
_MIDDLES = [(1, 0), (2, 1), (1, 2), (0, 1)]
_NODES = [
    *((a, b, c) for c, (a, b) in product((0, 2), _RING)),
    *((a, b, c) for c, (a, b) in product((0, 2), _MIDDLES)),
    *((a, b, 1) for a, b in _RING),
    *[(0, 1, 1), (2, 1, 1), (1, 0, 1), (1, 2, 1), (1, 1, 0), (1, 1, 2), (1, 1, 1)],
]


def write_mesh(path: Path, surface: Surface, radii: Array) -> None:
    """Write the layers between `radii` as curved (quadratic) hexahedra, in meshio's formats."""
    corners = surface.points[surface.quads[:, [[0, 3], [1, 2]]]]
    normal = np.cross(corners[:, 1, 0] - corners[:, 0, 0], corners[:, 0, 1] - corners[:, 0, 0])
    inward = np.sum(normal * corners[:, 0, 0], axis=1) < 0
    corners[inward] = corners[inward].swapaxes(1, 2)
    nodes = np.linspace(0, 1, 3)
    grid = np.einsum("cabx,lr->clabrx", curved_cells(corners, nodes), radial_nodes(radii, nodes))
    a, b, c = np.transpose(_NODES)
    repeated = grid[:, :, a, b, c].reshape(-1, 3)
    points, cells = np.unique(repeated.round(10) + 0.0, axis=0, return_inverse=True)
    meshio.write(path, meshio.Mesh(points, [("hexahedron27", cells.reshape(-1, 27))]))
