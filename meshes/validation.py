"""Checks the nodes and cells of a user's mesh. Each message names the fault and its place."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from femdynamo.errors import InputError
from femdynamo.meshes.extrusion import Array
from femdynamo.meshes.hexahedra import EDGES, FACES, jacobian_ratios
from femdynamo.meshes.smoothing import mean_ratios

_SUPPORTED = ("tetra", "tetra10")
# A mean ratio this low means a height of about 1e-9 edge lengths.
_FLAT = 1e-6


def place(points: Array) -> str:
    """The centre of these points, as text."""
    centre = points.reshape(-1, 3).mean(axis=0)
    centre[np.abs(centre) < 1e-12 * np.abs(points).max()] = 0
    return "(" + ", ".join(f"{x:.4g}" for x in centre) + ")"


def refuse(fault: str, culprits: Array, advice: str = "") -> None:
    """Raise if there are any `culprits` [culprit, ..., 3], giving the place of the first."""
    if len(culprits):
        more = f" and at {len(culprits) - 1} more" if len(culprits) > 1 else ""
        raise InputError(f"{fault} at {place(culprits[0])}{more}" + (advice and f"; {advice}"))


def checked_cells(points: Array, blocks: Sequence[tuple[str, Array]]) -> Array:
    """The tetrahedra among blocks of elements, each with its type as meshio names it."""
    for kind, elements in blocks:
        if elements.size and not 0 <= elements.min() <= elements.max() < len(points):
            raise InputError(f"an element of type {kind} uses a node that the file does not hold")
    flat = ("vertex", "line", "triangle", "quad")
    solids = [(kind, cells) for kind, cells in blocks if len(cells) and not kind.startswith(flat)]
    if not solids:
        raise InputError("there are no volume cells; mesh in 3-D, and add a Physical Volume")
    for kind, cells in solids:
        if kind not in _SUPPORTED:
            advice = "use tetrahedra of first or second order"
            refuse(f"there is an unsupported cell of type {kind}", points[cells], advice)
        if kind != solids[0][0]:
            refuse("first- and second-order cells are mixed", points[cells], "use one order")
    cells = np.concatenate([cells for _, cells in solids]).astype(np.int64)
    for point in points[cells][~(np.abs(points[cells]) < 1e50).all(axis=-1)]:
        raise InputError(f"a node's coordinates are huge or not finite: {tuple(point.tolist())}")
    return cells


def check_distinct_nodes(points: Array, cells: Array) -> None:
    """Cells are joined only through shared nodes, so a duplicate opens a crack."""
    used = points[np.unique(cells)]
    distinct, counts = np.unique(used, axis=0, return_counts=True)
    # Exact copies are taken out first, because thousands of them would stall the tree.
    gaps = KDTree(distinct).query(distinct, k=2)[0][:, 1]
    doubled = (counts > 1) | (gaps < 1e-10 * np.abs(used).max())
    refuse("there are duplicate nodes", distinct[doubled], "merge them with Gmsh's Coherence Mesh")
    if cells.shape[1] == 10:
        ends = np.sort(cells[:, EDGES], axis=-1).reshape(-1, 2)
        edges = np.unique(np.column_stack([ends, cells[:, 4:].ravel()]), axis=0)
        torn = (edges[1:, :2] == edges[:-1, :2]).all(axis=1)
        refuse("cells give one edge different mid-edge nodes", points[edges[1:][torn]])


def boundary_faces(points: Array, cells: Array) -> Array:
    """The faces that belong to one cell only, with normals out of it if it is right-handed."""
    ordered = np.sort(cells, axis=1)
    refuse(
        "a cell is flat", points[cells[(np.diff(ordered) == 0).any(axis=1)]], "it repeats a node"
    )
    faces = cells[:, FACES].reshape(-1, 3)
    _, first, counts = np.unique(np.sort(faces), axis=0, return_index=True, return_counts=True)
    refuse("cells overlap: more than two share the face", points[faces[first[counts > 2]]])
    return faces[first[counts == 1]]


def check_straight_cells(corners: Array) -> None:
    """A mesh may be left-handed throughout, as after a reflection, but not in part."""
    quality = mean_ratios(corners)
    refuse("a cell is flat", corners[np.abs(quality) < _FLAT], "optimise the mesh or remake it")
    handedness = 1 if np.sum(np.sign(quality)) >= 0 else -1
    refuse("a cell is inverted", corners[handedness * quality < 0], "remake the mesh")


def check_curved_cells(positions: Array, nodes: Array) -> None:
    refuse(
        "a curved cell is inverted or flat",
        positions[jacobian_ratios(positions, nodes) < 1e-8],
        "refine the mesh there, or set Mesh.HighOrderOptimize = 2 in Gmsh",
    )
