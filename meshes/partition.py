"""Shares the surface cells among the ranks."""

import numpy as np

from femdynamo.meshes.extrusion import Array


def bisect(centres: Array, parts: int) -> list[Array]:
    """Compact groups of cells whose sizes differ by one at most, by repeated cuts across the
    longest direction. Unlike a graph partitioner, it never leaves a part empty."""

    def cut(cells: Array, parts: int) -> list[Array]:
        if parts == 1:
            return [cells]
        points = centres[cells].round(8)
        ordered = cells[np.argsort(points[:, np.argmax(np.ptp(points, axis=0))], kind="stable")]
        first = parts // 2
        middle = len(cells) * first // parts
        return cut(ordered[:middle], first) + cut(ordered[middle:], parts - first)

    return cut(np.arange(len(centres)), parts)


def quarters(ranks: range) -> list[range]:
    """The ranks of each part that the first two cuts of `bisect` make: four, or all there are."""
    halves = ranks[: len(ranks) // 2], ranks[len(ranks) // 2 :]
    parts = (part for h in halves for part in (h[: len(h) // 2], h[len(h) // 2 :]))
    return [part for part in parts if part]
