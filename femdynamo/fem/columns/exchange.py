"""Messages between the few ranks that have business with each other."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from scipy.spatial import cKDTree

from femdynamo.fem.columns.elements import Array

T = TypeVar("T")

_TAG = 32748


def exchange(comm: Any, parcels: Mapping[int, T]) -> dict[int, T]:
    """Send each parcel to its rank, and return those that come, in the order of their senders."""
    if comm is None or comm.size == 1:
        return dict(parcels)
    addressed, coming = np.zeros(comm.size, dtype=np.int32), np.zeros(1, dtype=np.int32)
    addressed[list(parcels)] = 1
    # No rank gets past this until all have received the parcels of the last exchange.
    comm.Reduce_scatter_block(addressed, coming)
    sending = [comm.isend((comm.rank, parcel), rank, _TAG) for rank, parcel in parcels.items()]
    received = dict(comm.recv(tag=_TAG) for _ in range(coming[0]))
    for request in sending:
        request.wait()
    return {rank: received[rank] for rank in sorted(received)}


def near_ranks(comm: Any, held: Array, points: Array, margin: float) -> dict[int, Array]:
    """For each rank, which of the `points` lie within `margin` of the box around its `held` ones.

    Both are positions [point, 3]. Ranks with no such points are left out.
    """
    if comm is None or comm.size == 1:
        return {0: np.arange(len(points))}
    ours, boxes = np.full((2, 3), np.nan), np.empty((comm.size, 2, 3))
    if len(held):
        ours[:] = held.min(axis=0) - margin, held.max(axis=0) + margin
    comm.Allgather(ours, boxes)
    if not len(points):
        return {}
    low, high = boxes[:, 0], boxes[:, 1]
    ranks = np.flatnonzero(np.all((low <= points.max(axis=0)) & (points.min(axis=0) <= high), 1))
    tree, found = cKDTree(points, balanced_tree=False), {}
    for rank in ranks.tolist():
        middle, half = (low[rank] + high[rank]) / 2, (high[rank] - low[rank]) / 2
        near = np.array(tree.query_ball_point(middle, half.max(), np.inf, return_sorted=True), int)
        if len(near := near[np.all(np.abs(points[near] - middle) <= half, axis=1)]):
            found[rank] = near
    return found
