"""A closed wall, as the curved faces of one sector and their images."""

from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from femdynamo.fem.columns.elements import Array, gauss
from femdynamo.fem.columns.grid import on_faces, turn


def kernel(targets: Array, normals: Array | None, sources: Array) -> Array:
    """1/(4πr), or with `normals` minus its derivative along them: [target, source]. 0 at r = 0."""
    distance = cdist(targets, sources)
    distance[distance < 1e-12] = np.inf
    values = 1 / distance
    if normals is not None:
        height = np.sum(targets * normals, axis=1)[:, None] - normals @ sources.T
        values *= values * values * height
    return values / (4 * np.pi)


class Surface:
    """Every rank passes its own `faces` [face, a, b, 3], and keeps the geometry of all.

    `outward` is, for each face, the sign that makes ∂x/∂ξ × ∂x/∂η point out of the enclosed region.
    Densities are polynomials of `degree` − 1 on each face. `mirror` is their sign under the
    equatorial mirror, or 0 without one.
    """

    def __init__(
        self,
        faces: Array,
        outward: Array,
        degree: int,
        *,
        symmetry: int = 1,
        mirror: int = 0,
        comm: Any = None,
    ) -> None:
        self.degree, self.symmetry, self.mirror = degree, symmetry, mirror
        self.comm = comm if comm is not None and comm.size > 1 else None
        parts = self.of_all_ranks((faces, outward))
        self.faces, self.outward = map(np.concatenate, zip(*parts, strict=True))
        #: The first face of each rank, and the end of the last.
        self.starts = np.cumsum([0, *(len(signs) for _, signs in parts)])
        self.rank = self.comm.rank if self.comm else 0
        self.ours = np.arange(*self.starts[self.rank : self.rank + 2])
        turns = turn(2 * np.pi * np.arange(symmetry) / symmetry)
        self.images = np.concatenate([turns, turns * [1, 1, -1]]) if mirror else turns
        self.parities = np.repeat([1, mirror], symmetry)[: len(self.images)]
        #: Gauss points along a face. With fewer than three, distant faces would lose accuracy.
        self.order = max(degree, 3)
        nodes, weights = gauss(self.order)
        self.weights = np.kron(weights, weights)
        self.points = on_faces(self.faces, nodes).reshape(-1, 3)
        normals = np.cross(on_faces(self.faces, nodes, 0), on_faces(self.faces, nodes, 1))
        #: Outward, and as long as the area element.
        self.normals = (self.outward[:, None, None] * normals).reshape(-1, 3)
        self.centres = on_faces(self.faces, np.array([0.5]))[:, 0]
        offsets = self.faces - self.centres[:, None, None]
        self.radii = np.linalg.norm(offsets, axis=-1).max(axis=(1, 2))

    def of_all_ranks(self, value: Any) -> list[Any]:
        return self.comm.allgather(value) if self.comm else [value]

    def total(self, values: Array) -> Array:
        """The sum over the ranks."""
        if not self.comm:
            return values
        total = np.empty_like(values, order="C")
        self.comm.Allreduce(np.ascontiguousarray(values), total)
        return total

    def points_of(self, faces: Array) -> Array:
        """The numbers of these faces' Gauss points."""
        return (faces[:, None] * len(self.weights) + np.arange(len(self.weights))).ravel()

    def unfolded(self, positions: Array) -> Array:
        """[image, ...] from positions [..., 3]."""
        return np.array([positions @ image.T for image in self.images])

    def interaction(self, targets: Array, sources: Array, derivative: bool) -> Array:
        """The kernel between two sets of Gauss points, summed over the images of the sources."""
        x, normals = self.points[targets], self.normals[targets] if derivative else None
        y = self.unfolded(self.points[sources])
        values = kernel(x, normals, y.reshape(-1, 3)).reshape(len(x), *y.shape[:2])
        return values[:, 0] if len(y) == 1 else self.parities @ values
