"""The fronts that the solver makes of a real mesh and partition, all in one process."""

import numpy as np

from femdynamo.fem.columns.elements import Element, gauss, lobatto
from femdynamo.fem.columns.grid import on_faces
from femdynamo.meshes.cubed_sphere import cubed_sphere
from femdynamo.meshes.extrusion import curved_cells
from femdynamo.meshes.partition import bisect, quarters
from femdynamo.solvers.linear.tensor.strips import eliminate


def _cell_matrices(faces, stiffness):
    """Of M + stiffness × K on the unit sphere."""
    element, (points, weights) = Element("scalar", faces.shape[1] - 1), gauss(faces.shape[1])
    tangents = np.stack([on_faces(faces, points, axis) for axis in range(2)], axis=2)
    metric = tangents @ tangents.mT
    area = np.kron(weights, weights) * np.sqrt(np.linalg.det(metric))
    values = element.on_surface(0, points)
    slopes = np.stack([element.on_surface(0, points, axis) for axis in range(2)], axis=1)
    weighted = area[..., None, None] * np.linalg.inv(metric) @ slopes
    flat = slopes.reshape(-1, values.shape[1])
    mass = values.T @ (area[..., None] * values)
    return mass + stiffness * flat.T @ weighted.reshape(-1, *flat.shape)


def kept_bytes(cells, degree, ranks, length):
    """For each level from the top, the most bytes in a front's factors, for one radial mode that
    decays over this length on the unit sphere."""
    points, quads = cubed_sphere(cells)
    parts = bisect(points[quads].mean(axis=1), ranks)
    faces = curved_cells(
        points[quads[np.concatenate(parts)][:, [[0, 3], [1, 2]]]], lobatto(degree + 1)
    )
    # As in the solver, each rank's nodes have consecutive numbers.
    keys = np.rint(1e6 * faces.reshape(-1, 3)).astype(np.int64) @ [1, 2**21, 2**42]
    _, first, node = np.unique(keys, return_index=True, return_inverse=True)
    nodes = np.argsort(np.argsort(first))[node].reshape(len(faces), -1)
    ends, matrices = np.cumsum([0, *map(len, parts)]), _cell_matrices(faces, length**2)
    owners = np.repeat(np.arange(ranks), np.diff(ends))[:, None]
    lowest, highest = np.full(len(first), ranks), np.zeros(len(first), dtype=int)
    np.minimum.at(lowest, nodes, owners)
    np.maximum.at(highest, nodes, owners)
    largest = {}

    def complement(group, level):
        if len(group) > 1:
            shares = [complement(part, level + 1) for part in quarters(group)]
        else:
            own = slice(ends[group.start], ends[group.stop])
            shares = list(zip(nodes[own], matrices[own], strict=True))
        ids = np.unique(np.concatenate([held for held, _ in shares]))
        on_rim = (lowest[ids] < group.start) | (highest[ids] >= group.stop)
        order, seams = np.argsort(on_rim, kind="stable"), np.count_nonzero(~on_rim)
        matrix, place = np.zeros((len(ids), len(ids))), np.argsort(order)
        for held, block in shares:
            places = place[np.searchsorted(ids, held)]
            matrix[places[:, None], places] += block
        if len(group) == 1:
            coupling = matrix[:seams, seams:]
            within = coupling.T @ np.linalg.solve(matrix[:seams, :seams], coupling)
            return ids[on_rim], matrix[seams:, seams:] - within
        strips, rest = eliminate(matrix, seams)
        largest[level] = max(largest.get(level, 0), strips.entries.nbytes + strips.columns.nbytes)
        return ids[on_rim], rest

    complement(range(ranks), 0)
    return [largest[level] for level in sorted(largest)]
