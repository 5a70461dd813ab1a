"""Checks the nodes and cells of a user's mesh. Each message names the fault and its place."""

import math

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from femdynamo.errors import InputError
from femdynamo.meshfiles.cells import (
    FACE_CORNERS,
    FAMILIES,
    HIGHEST_ORDER,
    Array,
    Cells,
    Contents,
    Family,
    number_sets,
)
from femdynamo.meshfiles.ordering import gmsh_places, inferred_places

JOIN = "join the volumes in Gmsh with BooleanFragments or Coherence"
_FLAT = 1e-9  # a cell's height over its width
_SAME = 1e-10  # the distance within which nodes are one, over the size of the mesh

Groups = dict[str, Array]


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


def components(count: int, pairs: Array) -> Array:
    """For each of so many things, the number of the piece that the `pairs` [n, 2] join it to."""
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), (count, count))
    return connected_components(graph, directed=False)[1]


def checked_cells(contents: Contents) -> tuple[Cells, Groups, Groups]:
    """The cells, which of them are in each group, and the faces [face, corner] of each group.

    The result depends on neither the file's format nor the order of its nodes and elements.
    """
    points = contents.points
    family = _family(contents)
    blocks = [b for b in contents.blocks if b.shape == family.name and len(b.nodes)]
    nodes = np.concatenate([block.nodes for block in blocks])
    merged = merged_nodes(points, np.unique(nodes))
    nodes, corners = merged[nodes], len(family.corners)
    numbers, vertices = _numbered(points, nodes[:, :corners])
    # Format 2.2 repeats a cell for each group that it is in.
    _, first, copies = np.unique(
        number_sets(numbers[nodes[:, :corners]]), return_index=True, return_inverse=True
    )
    nodes = nodes[first]
    if contents.gmsh_order:
        places = gmsh_places(family, nodes.shape[1])
    else:
        places = inferred_places(family, points, nodes)
    orders = _corner_orders(family, numbers[nodes[:, :corners]], places, points[nodes])
    _check_shared_nodes(family, points, nodes, places)
    ordered = np.take_along_axis(numbers[nodes[:, :corners]], orders, axis=1)
    cells = Cells(family, vertices, ordered, family.corners[orders], places, points[nodes])

    volumes: Groups = {}
    ends = np.cumsum([len(block.nodes) for block in blocks])
    for block, members in zip(blocks, np.split(copies, ends[:-1]), strict=True):
        for name in block.groups:
            volumes.setdefault(name, np.zeros(len(nodes), dtype=bool))[members] = True
    surfaces: dict[str, list[Array]] = {}
    for block in contents.blocks:
        if FACE_CORNERS.get(block.shape) == (width := family.faces.shape[1]):
            for name in block.groups:
                surfaces.setdefault(name, []).append(numbers[merged[block.nodes[:, :width]]])
    return cells, volumes, {name: np.concatenate(faces) for name, faces in surfaces.items()}


def _family(contents: Contents) -> Family:
    """That of all the cells, which must also have one order."""
    points = contents.points
    solids = [b for b in contents.blocks if len(b.nodes) and b.shape not in FACE_CORNERS]
    if not solids or points.shape[1:] != (3,):
        raise InputError(
            "there are no volume cells; mesh in 3-D with gmsh -3, and either add a Physical Volume "
            "or set Mesh.SaveAll = 1"
        )
    for shape, nodes, _ in contents.blocks:
        if nodes.size and not 0 <= nodes.min() <= nodes.max() < len(points):
            raise InputError(f"a {shape} uses a node that the file does not hold")
    unusable = np.sum(np.abs(points) < 1e50, axis=1) < 3
    for _, nodes, _ in solids:
        for point in points[nodes[unusable[nodes]]]:
            raise InputError(f"a node's coordinates are huge or not finite: {(*point.tolist(),)}")
    divide = "set Mesh.SubdivisionAlgorithm = 2 in Gmsh, which divides every cell into hexahedra"
    for shape, nodes, _ in solids:
        if shape not in FAMILIES:
            refuse(f"there is a {shape}, which cannot be used,", points[nodes], divide)
    for shape, nodes, _ in solids:
        if shape != solids[0].shape:
            refuse("tetrahedra and hexahedra are mixed", points[nodes], divide)
        if nodes.shape[1] != solids[0].nodes.shape[1]:
            refuse("cells of two orders are mixed", points[nodes], "set one Mesh.ElementOrder")
    shape, nodes, _ = solids[0]
    if not FAMILIES[shape].order_of(nodes.shape[1]):
        raise InputError(
            f"a {shape} with {nodes.shape[1]} nodes cannot be used; "
            f"use Lagrange cells of order 1 to {HIGHEST_ORDER}"
        )
    return FAMILIES[shape]


def merged_nodes(points: Array, used: Array) -> Array:
    """For each node, the one that stands for all at its place. Pieces that were saved or meshed
    apart each have their own."""
    # Exact copies are taken out first, because thousands of them would stall the tree.
    distinct, first, copies = np.unique(
        points[used], axis=0, return_index=True, return_inverse=True
    )
    reach = _SAME * np.ptp(distinct, axis=0).max()
    distances, nearest = KDTree(distinct).query(distinct, k=8, distance_upper_bound=reach)
    close = np.column_stack([np.nonzero(distances <= reach)[0], nearest[distances <= reach]])
    pieces = components(len(distinct), close)
    merged = np.arange(len(points))
    merged[used] = used[first[np.unique(pieces, return_index=True)[1]][pieces][copies]]
    return merged


def _numbered(points: Array, corners: Array) -> tuple[Array, Array]:
    """Number the vertices by position: each node's number or −1, and the vertices themselves."""
    used = np.unique(corners)
    # Text and binary files differ in the last digit. The odd offset keeps round coordinates, which
    # are common, away from the places where that would change the order.
    bins = np.floor(points[used] / (np.abs(points[used]).max() or 1) * 1e7 + 1 / math.pi)
    used = used[np.lexsort(bins.T)]
    numbers = np.full(len(points), -1)
    numbers[used] = np.arange(len(used))
    return numbers, points[used]


def _corner_orders(family: Family, corners: Array, places: Array, positions: Array) -> Array:
    """For each cell, the right-handed order of its corners that begins with the lowest numbers."""
    repeats = (np.diff(np.sort(corners, axis=1)) == 0).any(axis=1)
    refuse("a cell is collapsed", positions[repeats], "it repeats a node, so remake the mesh")
    steps = family.corners.mean(axis=0) + 1e-3 * np.array([np.eye(3), -np.eye(3)])
    ahead, behind = (family.interpolation(places, step) for step in steps)
    jacobians = (ahead - behind) @ (positions - positions[:, :1])
    heights = np.linalg.det(jacobians / np.linalg.norm(jacobians, axis=(1, 2), keepdims=True))
    refuse("a cell is flat", positions[~(np.abs(heights) > _FLAT)], "set Mesh.OptimizeNetgen = 1")
    orders, mirrored = family.symmetries()
    best, least = np.zeros(len(corners), dtype=int), np.full(len(corners), np.inf)
    for number, order in enumerate(orders):
        score = corners[:, order[0]] * (corners.max() + 1.0) + corners[:, order[1]]
        better = (score < least) & ((heights < 0) == mirrored[number])
        best[better], least[better] = number, score[better]
    return orders[best]


def _check_shared_nodes(family: Family, points: Array, nodes: Array, places: Array) -> None:
    """Cells that share an edge or a face must share the nodes on it, or the mesh is torn."""
    kind = family.order_of(len(places))
    assert kind
    # A place is named by its mixture, modulo 2⁶⁴, of random numbers at the corners.
    labels = np.random.default_rng(0).integers(2**63, size=len(points), dtype=np.uint64)
    weights = np.rint(family.weights(places) * kind[0] ** 3).astype(np.uint64)
    names = (labels[nodes[:, : len(family.corners)]] @ weights.T).ravel()
    _, first, same = np.unique(names, return_index=True, return_inverse=True)
    torn = np.unique(nodes.ravel()[nodes.ravel()[first][same] != nodes.ravel()])
    refuse("cells give an edge or a face different nodes", points[torn], JOIN)


def neighbours(cells: Cells) -> Array:
    """The cell beyond each face [cell, face], or −1 on the boundary."""
    faces = cells.faces.reshape(-1, cells.family.faces.shape[1])
    numbers = number_sets(faces)
    crowded = np.bincount(numbers)[numbers] > 2
    refuse("cells overlap: more than two share the face", cells.points[faces[crowded]], JOIN)
    order = np.argsort(numbers, kind="stable")
    paired = np.flatnonzero(np.diff(numbers[order]) == 0)
    first, second = order[paired], order[paired + 1]
    # Two cells on opposite sides of a face go round it in opposite senses.
    following = faces[np.arange(len(faces)), (faces.argmin(axis=1) + 1) % faces.shape[1]]
    refuse(
        "a cell is inverted, and overlaps its neighbour,",
        cells.points[faces[first[following[first] == following[second]]]],
        "set Mesh.OptimizeNetgen = 1 or Mesh.HighOrderOptimize = 2, or remake the mesh",
    )
    beyond = np.full(len(faces), -1)
    beyond[first], beyond[second] = (side // len(cells.family.faces) for side in (second, first))
    return beyond.reshape(len(cells.corners), -1)
