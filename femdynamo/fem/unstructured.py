"""Curved hexahedra in any arrangement. Every rank builds the whole mesh."""

from collections.abc import Sequence
from typing import Any

import finat.ufl
import numpy as np
import ufl

from femdynamo.case import Case
from femdynamo.fem.columns.elements import Array, Element, lobatto
from femdynamo.fem.columns.grid import OUTER, SIDES, Grid
from femdynamo.fem.domain import Block, Domain
from femdynamo.fem.symmetry import Nodes, Unknowns
from femdynamo.meshes.hexahedra import Hexahedra
from femdynamo.meshes.partition import bisect
from femdynamo.meshes.recipes import volume_mesh
from femdynamo.meshfiles.reading import read_container
from femdynamo.meshfiles.regions import CORE, FLUID, MANTLE
from femdynamo.parallel import together


def _grid(case: Case, mesh: Hexahedra, cells: Array) -> Grid:
    """That of some cells of the mesh."""
    geometry = case.geometry
    touches = np.zeros((len(mesh.vertices), 2), dtype=bool)
    for name, on_wall in mesh.walls.items():
        touches[on_wall, SIDES.index(name)] = True
    radii, core, layers = [geometry.inner_radius, geometry.outer_radius], 0, None
    if mesh.regions is not None:
        radii, core = [*read_container(geometry.source).radii], int(CORE in mesh.regions)
        if MANTLE in mesh.regions:
            surface = mesh.positions[touches[:, OUTER] & (mesh.regions == MANTLE), :, :, -1]
            wall = mesh.positions[touches[:, OUTER] & (mesh.regions == FLUID), :, :, -1]
            top, bottom = (np.linalg.norm(x, axis=-1).mean() for x in (surface, wall))
            radii.append(radii[-1] * top / bottom)
        if (mesh.regions != FLUID).any():
            radii, layers = [0.0] * core + radii, mesh.regions[cells] - FLUID + core
    return Grid(
        mesh.positions[cells],
        None,
        touches[cells],
        np.array(radii),
        (core, core + 1),
        geometry.symmetry,
        geometry.mirrored,
        layers,
    )


class UnstructuredDomain(Domain):
    def __init__(self, case: Case, comm: Any) -> None:
        with together(comm):
            mesh = volume_mesh(case, tuple(lobatto(case.mesh.degree + 1)))
            cells = bisect(mesh.positions.mean(axis=(1, 2, 3)), comm.size)[comm.rank]
            grid = _grid(case, mesh, cells)
        super().__init__(grid, comm)
        cell = ufl.TensorProductCell(ufl.quadrilateral, ufl.interval)
        self.mesh = ufl.Mesh(finat.ufl.VectorElement("Q", cell, self.degree, dim=3))
        labels = np.random.default_rng(0).integers(
            2**63, size=mesh.vertices.max() + 1, dtype=np.uint64
        )
        self._labels = labels[mesh.vertices[cells]]

    def _keys(self, element: Element, component: int, shift: int = 0) -> Array:
        """A name for each node [cell, node] that all its cells agree on: the trilinear interpolant,
        modulo 2⁶⁴, of random numbers at the vertices. `shift` moves half a node along an edge."""
        k, weights = element.degree, []
        for axis in range(3):
            place = (
                2 * np.arange(k + 1)
                if element.continuous(component, axis)
                else 2 * np.arange(k) + 1 + shift
            )
            weights.append(np.stack([2 * k - place, place], axis=1).astype(np.uint64))
        table = np.kron(np.kron(weights[0], weights[1]), weights[2])
        return self._labels.reshape(-1, 8) @ table.T

    def only_beyond(self, element: Element, low: int, high: int) -> list[Array]:
        components = range(element.components)
        keys = np.stack([self._keys(element, i) for i in components], axis=1)
        names, name_of = np.unique(keys, return_inverse=True)
        name_of, within = name_of.reshape(keys.shape), np.zeros(len(names), dtype=int)
        within[name_of[self.in_layers(low, high)]] = 1
        beyond = _Directory(names, self.comm).greatest(within)[name_of] == 0
        return [beyond[:, i].reshape(-1, *element.shape(i)) for i in components]

    def blocks(self, element: Element, parity: int, held: Sequence[Array]) -> list[Block]:
        edges = element.family == "edge"
        distinct = range(3 if edges else 1)

        def by_cell(arrays: Sequence[Array]) -> Array:
            return np.stack([a.reshape(self.columns, -1, *a.shape[4:]) for a in arrays], axis=1)

        keys = by_cell([self._keys(element, i) for i in distinct])
        flipped = np.zeros(keys.shape, dtype=bool)
        if edges:
            flipped = by_cell(
                [self._keys(element, i, 1) < self._keys(element, i, -1) for i in distinct]
            )
        names, first, name_of = np.unique(keys, return_index=True, return_inverse=True)
        name_of = name_of.reshape(keys.shape)
        directory = _Directory(names, self.comm)
        # An owned node points as in its first cell. Cells that see it reversed get their own.
        sense = directory.from_owner(np.where(flipped.flat[first], -1, 1))
        reverse = np.where(flipped, -1, 1) != sense[name_of]
        rank = 2 * name_of + reverse + 2 * len(names) * (reverse | ~directory.ours[name_of])
        _, entry, local = np.unique(rank, return_index=True, return_inverse=True)
        name = name_of.ravel()[entry]
        on_wall = np.zeros(len(names), dtype=int)
        on_wall[name_of[by_cell([held[i] for i in distinct])]] = 1

        def share(numbers: Array) -> Array:
            spread = np.zeros(len(names), dtype=int)
            spread[directory.ours] = numbers
            return directory.from_owner(spread)[name]

        def at_nodes(derivative: bool) -> Array:
            arrays = [self.grid.at_nodes(element, i, i if derivative else None) for i in distinct]
            return by_cell(arrays).reshape(-1, 3)[entry]

        nodes = Nodes(
            of_cells=np.repeat(
                local.reshape(keys.shape), element.components // len(distinct), axis=1
            ),
            owned=int(directory.ours.sum()),
            position=at_nodes(False),
            tangent=at_nodes(True) if edges else None,
            share=share,
            held=directory.greatest(on_wall)[name] > 0,
            signs=np.where(reverse.ravel()[entry], -1.0, 1.0),
        )
        return [
            Block(
                Unknowns(self, element, range(element.components), parity, nodes), 1, np.arange(1)
            )
        ]


class _Directory:
    """Lets ranks that have nodes of the same name agree. The lowest of them owns the node."""

    def __init__(self, names: Array, comm: Any) -> None:
        self._comm = comm
        home = (names >> np.uint64(20)) % np.uint64(comm.size)
        self._sent = [np.flatnonzero(home == rank) for rank in range(comm.size)]
        received = comm.alltoall([names[places] for places in self._sent])
        self._cuts = np.cumsum([len(part) for part in received])[:-1]
        _, self._first, self._entry = np.unique(
            np.concatenate(received), return_index=True, return_inverse=True
        )
        self._count = len(names)
        self.ours = self.from_owner(np.full(len(names), comm.rank)) == comm.rank

    def _gather(self, values: Array) -> Array:
        return np.concatenate(self._comm.alltoall([values[places] for places in self._sent]))

    def _reply(self, agreed: Array) -> Array:
        answer = np.empty(self._count, dtype=agreed.dtype)
        parts = self._comm.alltoall(np.split(agreed[self._entry], self._cuts))
        answer[np.concatenate(self._sent)] = np.concatenate(parts)
        return answer

    def from_owner(self, values: Array) -> Array:
        return self._reply(self._gather(values)[self._first])

    def greatest(self, values: Array) -> Array:
        agreed = np.zeros(len(self._first), dtype=values.dtype)
        np.maximum.at(agreed, self._entry, self._gather(values))
        return self._reply(agreed)
