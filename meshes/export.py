"""A mesh as quadratic hexahedra, for viewing."""

from itertools import product
from typing import Any

import numpy as np

from femdynamo.case import Case
from femdynamo.meshes.extrusion import Array, curved_cells, radial_nodes
from femdynamo.meshes.recipes import is_extruded, layering, shaped, surface_mesh
from femdynamo.meshes.shares import volume_share
from femdynamo.parallel import together

# VTK's order of the 27 nodes of a quadratic hexahedron, as places on a 3 × 3 × 3 grid.
_RING = [(0, 0), (2, 0), (2, 2), (0, 2)]
_MIDDLES = [(1, 0), (2, 1), (1, 2), (0, 1)]
_NODES = [
    *((a, b, c) for c, (a, b) in product((0, 2), _RING)),
    *((a, b, c) for c, (a, b) in product((0, 2), _MIDDLES)),
    *((a, b, 1) for a, b in _RING),
    *[(0, 1, 1), (2, 1, 1), (1, 0, 1), (1, 2, 1), (1, 1, 0), (1, 1, 2), (1, 1, 1)],
]


def _extruded_cells(case: Case, nodes: Array, part: int, parts: int) -> Array:
    surface = surface_mesh(case)
    corners = surface.points[np.array_split(surface.quads, parts)[part][:, [[0, 3], [1, 2]]]]
    normal = np.cross(corners[:, 1, 0] - corners[:, 0, 0], corners[:, 0, 1] - corners[:, 0, 0])
    inward = np.sum(normal * corners[:, 0, 0], axis=1) < 0
    corners[inward] = corners[inward].swapaxes(1, 2)
    radii = radial_nodes(layering(case)[0], nodes)[:, None, None, :]
    return shaped(case, curved_cells(corners, nodes)[:, None, :, :, None], radii).reshape(
        -1, 3, 3, 3, 3
    )


def quadratic_cells(case: Case, comm: Any = None) -> tuple[Array, Array]:
    """The points of this rank's part of a case's mesh, and each cell's 27 in VTK's order."""
    nodes = (0.0, 0.5, 1.0)
    if is_extruded(case):
        part, parts = (comm.rank, comm.size) if comm else (0, 1)
        with together(comm):
            grid = _extruded_cells(case, np.array(nodes), part, parts)
    else:
        grid = volume_share(case, nodes, comm).positions
    a, b, c = np.transpose(_NODES)
    repeated = grid[:, a, b, c].reshape(-1, 3)
    digits = 10 - int(np.log10(np.abs(repeated).max()))
    points, cells = np.unique(repeated.round(digits) + 0.0, axis=0, return_inverse=True)
    return points, cells.reshape(-1, 27)
