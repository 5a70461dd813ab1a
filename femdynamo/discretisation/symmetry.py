"""The unknowns on the surface mesh that are left when a sector's symmetries are imposed."""

from collections.abc import Sequence

import firedrake as fd
import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from femdynamo.columns.elements import Array, Element
from femdynamo.columns.sampling import turn
from femdynamo.discretisation.domain import Domain
from femdynamo.discretisation.nodes import cell_nodes

_ON_PLANE = 1e-7


class SurfaceSpace:
    """The surface factor of some components of an element.

    A row is one component at one of this rank's nodes. `expansion` gives the rows from the local
    unknowns: first those that this rank owns, then others' (`ids` has their global numbers).
    `parity` is +1 for a field that the equatorial mirror leaves as it is, and −1 for one that it
    reverses.
    """

    def __init__(
        self, domain: Domain, element: Element, components: Sequence[int], parity: int
    ) -> None:
        self.domain, self.element, self.components = domain, element, list(components)
        self.parity = parity
        self.edges = element.family == "edge" and len(components) == 2
        family = "RTCE" if self.edges else "Q"
        self._space = fd.FunctionSpace(domain.base, family, element.degree)
        self._width = 3 if element.family == "vector" else 1
        by_cell = cell_nodes(self._space, element, components)
        self._nodes, nodes = np.unique(by_cell, return_inverse=True)  # the owned ones come first
        nodes = nodes.reshape(by_cell.shape)
        self.cell_rows = nodes * self._width + np.arange(self._width)[:, None]
        position, tangent = self._locate(nodes)
        free, copied = self._classify(position, parity)
        numbers = self._number(free & ~copied[:, None])
        targets, weights = self._close_seam(numbers, position, tangent, copied)
        rows, terms = np.nonzero((targets >= 0) & (np.abs(weights) > 1e-12))
        wanted = targets[rows, terms]
        ours = (wanted >= self.first) & (wanted < self.first + self.owned)
        ghosts, ghost_columns = np.unique(wanted[~ours], return_inverse=True)
        columns = wanted - self.first
        columns[~ours] = self.owned + ghost_columns
        self.ids = np.concatenate([self.first + np.arange(self.owned), ghosts])
        self.expansion = sparse.csr_array(
            (weights[rows, terms], (rows, columns)), shape=(numbers.size, len(self.ids))
        )

    def _locate(self, nodes: Array) -> tuple[Array, Array]:
        """Each node's position, and for edges the vector that its value is the component along."""
        position, tangent = np.zeros((2, len(self._nodes), 3))
        grid = self.domain.grid
        for i, component in enumerate(self.components):
            along = [self.element.nodes(component, axis) for axis in range(2)]
            position[nodes[:, i]] = grid.surface(along[0], second=along[1])
            if self.edges:
                tangent[nodes[:, i]] = grid.surface(along[0], component, along[1])
        return position, tangent

    def _on_meridian(self, position: Array, longitude: float) -> Array:
        x, y, _ = (position @ turn(longitude)).T
        return np.asarray((np.abs(y) < _ON_PLANE) & (x > _ON_PLANE))

    def _classify(self, position: Array, parity: int) -> tuple[Array, Array]:
        """Which rows symmetry does not set to zero, and which nodes lie on the far seam."""
        geometry = self.domain.geometry
        free = np.ones((len(position), self._width), dtype=bool)
        if geometry.mirrored:
            signs = parity * np.array([1, 1, -1])[: self._width]
            free[np.abs(position[:, 2]) < _ON_PLANE] &= signs > 0
        if geometry.symmetry == 1:
            return free, np.zeros(len(position), dtype=bool)
        if self._width == 3:
            free[np.hypot(position[:, 0], position[:, 1]) < _ON_PLANE, :2] = False
        return free, self._on_meridian(position, 2 * np.pi / geometry.symmetry)

    def _number(self, independent: Array) -> Array:
        """The global number of each row that is an unknown, and −1 for the rest."""
        owned_nodes = self._space.node_set.size
        assert np.array_equal(self._nodes[:owned_nodes], np.arange(owned_nodes))
        self.masters = np.flatnonzero(independent[:owned_nodes])
        self.owned = len(self.masters)
        self.first = self.domain.comm.exscan(self.owned) or 0
        numbers = np.full(owned_nodes * self._width, -1)
        numbers[self.masters] = self.first + np.arange(self.owned)
        shared = fd.Function(self._space)
        with_halos = []
        for column in numbers.reshape(-1, self._width).T:
            shared.dat.data_wo[:] = column
            with_halos.append(shared.dat.data_ro_with_halos[self._nodes].astype(int))
        return np.stack(with_halos, axis=1)

    def _close_seam(
        self, numbers: Array, position: Array, tangent: Array, copied: Array
    ) -> tuple[Array, Array]:
        """Each row as a weighted sum of unknowns. The far seam is the near one, turned."""
        targets = np.repeat(numbers[:, None, :], self._width, axis=1)
        weights = np.tile(np.eye(self._width), (len(numbers), 1, 1))
        symmetry = self.domain.geometry.symmetry
        if symmetry > 1:
            near = self._on_meridian(position, 0)
            seam = self.domain.comm.allgather((position[near], tangent[near], numbers[near]))
            places, tangents, unknowns = map(np.concatenate, zip(*seam, strict=True))
            rotation = turn(2 * np.pi / symmetry)
            distance, match = cKDTree(places, balanced_tree=False).query(
                position[copied] @ rotation
            )
            assert np.all(distance < 1e-6)
            targets[copied] = unknowns[match][:, None, :]
            if self.edges:
                alignment = np.sum(tangents[match] * (tangent[copied] @ rotation), axis=1)
                weights[copied, 0, 0] = np.sign(alignment)
            elif self._width == 3:
                weights[copied] = rotation
        return targets.reshape(-1, self._width), weights.reshape(-1, self._width)

    def cell_expansion(self) -> sparse.csr_array:
        """From local unknowns to the values in each cell, flattened from [cell, component, node]."""
        return self.expansion[self.cell_rows.ravel()]

    def master_entries(self) -> Array:
        """For each owned unknown, a place among those values that equals it."""
        place = np.zeros(self.expansion.shape[0], dtype=int)
        place[self.cell_rows.ravel()] = np.arange(self.cell_rows.size)
        return np.asarray(place[self.masters])
