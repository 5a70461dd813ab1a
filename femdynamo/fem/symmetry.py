"""The unknowns that are left when a sector's symmetries are imposed."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.columns.exchange import exchange, near_ranks
from femdynamo.fem.columns.grid import turn
from femdynamo.fem.domain import Domain

_ON_PLANE, _MATCHING = 1e-7, 1e-6


class Nodes(NamedTuple):
    """This rank's nodes, the owned ones first."""

    of_cells: Array  # [cell, component, node]
    owned: int
    position: Array
    tangent: Array | None  # for edges, the vector that each value is the component along
    share: Callable[[Array], Array]  # from a number for each owned node, to one for each node
    held: Array | None = None  # which have no unknowns
    signs: Array | None = None  # what `share` is to be multiplied by


class Unknowns:
    """Some components of an element: on the surface mesh, or on all of an unstructured mesh.

    A row is one component at one of this rank's nodes. `expansion` gives the rows from the local
    unknowns: first those that this rank owns, then others' (`ids` has their global numbers).
    `parity` is +1 for a field that the equatorial mirror leaves as it is, and −1 for one that it
    reverses.
    """

    def __init__(
        self, domain: Domain, element: Element, components: Sequence[int], parity: int, nodes: Nodes
    ) -> None:
        self.domain, self.element, self.components = domain, element, list(components)
        self.parity, self.edges = parity, nodes.tangent is not None
        self._width = 3 if element.family == "vector" else 1
        self.cell_rows = nodes.of_cells * self._width + np.arange(self._width)[:, None]
        free, copied = self._classify(nodes)
        numbers = self._number(nodes, free & ~copied[:, None])
        targets, weights = self._close_seam(nodes, numbers, copied)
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

    def _on_meridian(self, position: Array, longitude: float) -> Array:
        x, y, _ = (position @ turn(longitude)).T
        return (np.abs(y) < _ON_PLANE) & (x > _ON_PLANE)

    def _classify(self, nodes: Nodes) -> tuple[Array, Array]:
        """Which rows are not set to zero, and which nodes lie on the far seam."""
        grid, position = self.domain.grid, nodes.position
        free = np.ones((len(position), self._width), dtype=bool)
        if nodes.held is not None:
            free[nodes.held] = False
        if grid.mirrored:
            signs = self.parity * np.array([1, 1, -1])[: self._width]
            free[np.abs(position[:, 2]) < _ON_PLANE] &= signs > 0
        if grid.symmetry == 1:
            return free, np.zeros(len(position), dtype=bool)
        if self._width == 3:
            free[np.hypot(position[:, 0], position[:, 1]) < _ON_PLANE, :2] = False
        return free, self._on_meridian(position, 2 * np.pi / grid.symmetry)

    def _number(self, nodes: Nodes, independent: Array) -> Array:
        """The global number of each row that is an unknown, and −1 for the rest."""
        self.masters = np.flatnonzero(independent[: nodes.owned])
        self.owned = len(self.masters)
        self.first = self.domain.comm.exscan(self.owned) or 0
        numbers = np.full(nodes.owned * self._width, -1)
        numbers[self.masters] = self.first + np.arange(self.owned)
        return np.stack(
            [nodes.share(column) for column in numbers.reshape(-1, self._width).T], axis=1
        )

    def _close_seam(self, nodes: Nodes, numbers: Array, copied: Array) -> tuple[Array, Array]:
        """Each row as a weighted sum of unknowns. The far seam is the near one, turned."""
        targets = np.repeat(numbers[:, None, :], self._width, axis=1)
        signs = np.ones(len(numbers)) if nodes.signs is None else nodes.signs
        weights = signs[:, None, None] * np.eye(self._width)
        symmetry, position = self.domain.grid.symmetry, nodes.position
        if symmetry > 1:
            tangent = position if nodes.tangent is None else nodes.tangent
            near = self._on_meridian(position, 0)
            ours = (position[near], (signs[:, None] * tangent)[near], numbers[near])
            comm, rotation = self.domain.comm, turn(2 * np.pi / symmetry)
            wanted = position[copied] @ rotation
            asked = near_ranks(comm, wanted, position[near], _MATCHING)
            parcels = {rank: [part[some] for part in ours] for rank, some in asked.items()}
            seam = [[part[:0] for part in ours], *exchange(comm, parcels).values()]
            places, tangents, unknowns = map(np.concatenate, zip(*seam, strict=True))
            distance, match = cKDTree(places, balanced_tree=False).query(wanted)
            assert np.all(distance < _MATCHING)
            targets[copied] = unknowns[match][:, None, :]
            if self.edges:
                alignment = np.sum(tangents[match] * (tangent[copied] @ rotation), axis=1)
                weights[copied, 0, 0] = np.sign(alignment)
            elif self._width == 3:
                weights[copied] = rotation
        return targets.reshape(-1, self._width), weights.reshape(-1, self._width)

    def cell_expansion(self) -> sparse.csr_array:
        """From local unknowns to each cell's values, flattened from [cell, component, node]."""
        return self.expansion[self.cell_rows.ravel()]

    def master_entries(self) -> Array:
        """For each owned unknown, a place among those values that equals it."""
        place = np.zeros(self.expansion.shape[0], dtype=int)
        place[self.cell_rows.ravel()] = np.arange(self.cell_rows.size)
        return place[self.masters]
