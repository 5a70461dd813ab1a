"""A tree over each rank's faces, and which pairs of its clusters are far apart."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from femdynamo.exterior.boundary_elements.surface import Surface
from femdynamo.fem.columns.elements import Array

_LEAF = 80  # Gauss points
SEPARATION = 1.6
"""All that lies more than so many radii from a cluster's centre is far from it."""


@dataclass(eq=False)
class Cluster:
    faces: Array
    centres: Array  # of each image of its bounding sphere
    radius: float
    children: list["Cluster"]
    far: list["Cluster"] = field(default_factory=list)
    near: list["Cluster"] = field(default_factory=list)

    def upwards(self) -> Iterator["Cluster"]:
        """It and all below it, children first."""
        for child in self.children:
            yield from child.upwards()
        yield self


def _tree(surface: Surface, faces: Array) -> Cluster:
    points = surface.points[surface.points_of(faces)]
    centre = points.mean(axis=0)
    children = []
    if len(points) > _LEAF:
        offsets = surface.centres[faces] - centre
        longest = np.argmax(np.ptp(offsets, axis=0).round(8))
        ordered = faces[np.argsort(offsets[:, longest].round(8), kind="stable")]
        children = [_tree(surface, half) for half in np.array_split(ordered, 2)]
    radius = float(np.linalg.norm(points - centre, axis=1).max())
    return Cluster(faces, surface.unfolded(centre), radius, children)


def _pair(target: Cluster, source: Cluster) -> None:
    distance = np.sqrt(np.min(np.sum((source.centres - target.centres[0]) ** 2, axis=1)))
    small, large = sorted([target.radius, source.radius])
    if distance > SEPARATION * large + small:
        target.far.append(source)
        return
    if not target.children and not source.children:
        target.near.append(source)
        return
    # The rule treats both alike, which keeps the operator symmetric.
    rows, columns = (
        one.children if one.children and (one.radius > 0.8 * large or not other.children) else [one]
        for one, other in [(target, source), (source, target)]
    )
    for row in rows:
        for column in columns:
            _pair(row, column)


def forest(surface: Surface) -> list[list[Cluster]]:
    """Each rank's clusters, children first. Those of this rank know their partners."""
    ranges = map(np.arange, surface.starts[:-1], surface.starts[1:])
    trees = [list(_tree(surface, faces).upwards()) if len(faces) else [] for faces in ranges]
    for ours in trees[surface.rank][-1:]:
        for tree in filter(None, trees):
            _pair(ours, tree[-1])
    return trees
