"""A layer potential as an H² matrix, whose cost is linear in the number of faces.

Seen from afar, a cluster's Gauss points act like a few of them, its skeleton. An interpolative
decomposition picks that from the skeletons of the cluster's children.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from femdynamo.exterior.boundary_elements.clusters import SEPARATION, Cluster
from femdynamo.exterior.boundary_elements.quadrature import Corrections
from femdynamo.exterior.boundary_elements.surface import Surface, kernel
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.exchange import exchange

_TOLERANCE = 1e-7
_SAMPLES = 400


class _Panel(NamedTuple):
    """One dense block of a sparse matrix."""

    rows: Array | slice
    columns: Array
    matrix: Array


class _Skeletons:
    """Of this rank's clusters. A long vector holds a value for each of its Gauss points, and then
    for each skeleton's; `transfers` fill in the latter."""

    def __init__(self, surface: Surface, clusters: list[Cluster], seen: str) -> None:
        """`seen` is "value" or "derivative" for targets, and "both" for the sources of either."""
        self._surface, self._seen = surface, seen
        self._centres = surface.unfolded(surface.centres).reshape(-1, 3)
        first = surface.starts[surface.rank] * len(surface.weights)
        self.size = len(surface.ours) * len(surface.weights)
        self.points: dict[Cluster, Array] = {}
        self.places: dict[Cluster, Array] = {}
        self.transfers: list[_Panel] = []
        for cluster in clusters:
            if cluster.children:
                points = np.concatenate([self.points[child] for child in cluster.children])
                places = np.concatenate([self.places[child] for child in cluster.children])
            else:
                points = surface.points_of(cluster.faces)
                places = points - first
            if len(far := self._far_points(cluster)):
                kept, matrix = self._decompose(points, far)
                rows = slice(self.size, self.size + len(kept))
                self.transfers.append(_Panel(rows, places, matrix))
                points, places, self.size = points[kept], np.r_[rows], rows.stop
            self.points[cluster], self.places[cluster] = points, places

    def _far_points(self, cluster: Cluster) -> Array:
        """A sample that is densest nearby, as numbers among the Gauss points of all images."""
        surface, random = self._surface, np.random.default_rng(0)
        distance = np.linalg.norm(self._centres - cluster.centres[0], axis=1)
        faces = np.flatnonzero(distance > 0.95 * SEPARATION * cluster.radius + 1e-12)
        if not len(faces):
            return faces
        chance, size = distance[faces] ** -3, len(surface.weights)
        faces = random.choice(faces, _SAMPLES, p=chance / chance.sum())
        return faces * size + random.integers(size, size=_SAMPLES)

    def _decompose(self, points: Array, far: Array) -> tuple[Array, Array]:
        surface = self._surface
        image, number = np.divmod(far, len(surface.points))
        y, normals = (
            np.einsum("nij,nj->ni", surface.images[image], vectors[number])
            for vectors in (surface.points, surface.normals)
        )
        x = surface.points[points]
        if self._seen == "derivative":
            sample = kernel(x, surface.normals[points], y).T
        else:
            sample = kernel(y, None, x)
        if self._seen == "both":
            slopes = kernel(y, normals, x)
            sample = np.vstack([sample, slopes * sample.max() / (np.abs(slopes).max() + 1e-300)])
        triangle, order = linalg.qr(sample, mode="r", pivoting=True, check_finite=False)
        sizes = np.abs(np.diag(triangle))
        rank = int(np.sum(sizes > _TOLERANCE * sizes[0] + 1e-14))
        matrix = np.empty((rank, len(points)))
        matrix[:, order] = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank])
        return order[:rank], matrix


class Layer:
    """From charges at this rank's Gauss points to the single-layer potential there, or with
    `derivative` to minus its outward derivative times the area element."""

    def __init__(
        self, surface: Surface, trees: list[list[Cluster]], near: Corrections, derivative: bool
    ) -> None:
        self._surface, ours = surface, trees[surface.rank]
        self._sources = sources = _Skeletons(surface, ours, "both" if derivative else "value")
        self._targets = targets = (
            _Skeletons(surface, ours, "derivative") if derivative else self._sources
        )
        told = surface.of_all_ranks(
            (sources.size, [(sources.points[c], sources.places[c]) for c in ours])
        )
        self._sizes = np.array([size for size, _ in told])
        self._starts = np.cumsum(self._sizes) - self._sizes
        skeletons = {
            cluster: (points, start + places)
            for tree, start, (_, found) in zip(trees, self._starts, told, strict=True)
            for cluster, (points, places) in zip(tree, found, strict=True)
        }
        self._panels = [self._near(c, near, derivative) for c in ours if not c.children]
        for cluster in ours:
            if cluster.far:
                points, places = map(
                    np.concatenate, zip(*(skeletons[c] for c in cluster.far), strict=True)
                )
                matrix = surface.interaction(targets.points[cluster], points, derivative)
                self._panels.append(_Panel(targets.places[cluster], places, matrix))
        if surface.comm:
            self._ask_for_sources()

    def _ask_for_sources(self) -> None:
        """Tell each rank which of its values the panels read, and number those as they come."""
        needed = np.unique(np.concatenate([np.zeros(0, int), *(p.columns for p in self._panels)]))
        owners = np.searchsorted(self._starts, needed, side="right") - 1
        asking = {r: needed[owners == r] - self._starts[r] for r in np.unique(owners).tolist()}
        asked = exchange(self._surface.comm, asking)
        self._given = np.concatenate([np.zeros(0, int), *asked.values()])
        self._counts = np.array(
            [[len(lists.get(r, ())) for r in range(len(self._sizes))] for lists in (asked, asking)]
        )
        self._panels = [p._replace(columns=needed.searchsorted(p.columns)) for p in self._panels]

    def _places(self, faces: Array) -> tuple[Array, Array]:
        """Of these faces' Gauss points: in their rank's long vector, and in all those joined."""
        surface = self._surface
        rank = np.searchsorted(surface.starts, faces, side="right") - 1
        local = surface.points_of(faces - surface.starts[rank])
        return local, local + np.repeat(self._starts[rank], len(surface.weights))

    def _near(self, leaf: Cluster, near: Corrections, derivative: bool) -> _Panel:
        surface, size = self._surface, len(self._surface.weights)
        plain = np.concatenate([cluster.faces for cluster in leaf.near])
        pairs = [np.arange(*np.searchsorted(near.targets, [f, f + 1])) for f in leaf.faces]
        faces = np.union1d(plain, near.sources[np.concatenate(pairs)])
        matrix = np.zeros((len(leaf.faces), size, len(faces), size))
        values = surface.interaction(
            surface.points_of(leaf.faces), surface.points_of(plain), derivative
        )
        matrix[:, :, np.searchsorted(faces, plain)] = values.reshape(-1, size, len(plain), size)
        for rows, chosen in zip(matrix, pairs, strict=True):
            blocks = (near.derivative if derivative else near.single)[chosen]
            np.add.at(rows.swapaxes(0, 1), np.searchsorted(faces, near.sources[chosen]), blocks)
        flat = matrix.reshape(len(leaf.faces) * size, -1)
        return _Panel(self._places(leaf.faces)[0], self._places(faces)[1], flat)

    @property
    def nbytes(self) -> int:
        panels = [*self._panels, *self._sources.transfers]
        return sum(panel.matrix.nbytes + panel.columns.nbytes for panel in panels)

    def __call__(self, charges: Array) -> Array:
        """`charges` is a vector, or a matrix of several."""
        if charges.ndim == 2 and charges.shape[1] > 128:
            parts = np.array_split(charges, 1 + charges.shape[1] // 128, axis=1)
            return np.hstack([self(part) for part in parts])
        shape, comm = charges.shape[1:], self._surface.comm
        known = np.empty((self._sources.size, *shape))
        known[: len(charges)] = charges
        for rows, columns, matrix in self._sources.transfers:
            known[rows] = matrix @ known[columns]
        if comm:
            sent, received = self._counts * int(np.prod(shape))
            ours, known = known[self._given], np.empty((self._counts[1].sum(), *shape))
            comm.Alltoallv((ours, sent), (known, received))
        found = np.zeros((self._targets.size, *shape))
        for rows, columns, matrix in self._panels:
            found[rows] += matrix @ known.take(columns, axis=0)
        for rows, columns, matrix in reversed(self._targets.transfers):
            found[columns] += matrix.T @ found[rows]
        return found[: len(charges)]
