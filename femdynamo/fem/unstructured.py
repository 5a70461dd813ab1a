"""Curved hexahedra in any arrangement."""

from collections.abc import Mapping, Sequence
from typing import Any

import finat.ufl
import numpy as np
import ufl
from mpi4py import MPI

from femdynamo.case import Case
from femdynamo.fem.columns.elements import Array, Element, lobatto
from femdynamo.fem.columns.exchange import exchange, near_ranks
from femdynamo.fem.columns.grid import OUTER, SIDES, Grid
from femdynamo.fem.domain import Block, Domain
from femdynamo.fem.symmetry import Nodes, Unknowns
from femdynamo.meshes.hexahedra import Hexahedra
from femdynamo.meshes.shares import volume_share
from femdynamo.meshfiles.reading import read_container
from femdynamo.meshfiles.regions import CORE, FLUID, MANTLE


def _grid(case: Case, mesh: Hexahedra, comm: Any) -> Grid:
    """That of this rank's cells."""
    geometry = case.geometry
    touches = np.zeros((len(mesh.vertices), 2), dtype=bool)
    for name, on_wall in mesh.walls.items():
        touches[on_wall, SIDES.index(name)] = True
    radii, core, layers = [geometry.inner_radius, geometry.outer_radius], 0, None
    if mesh.regions is not None:
        present = comm.allreduce(set(np.unique(mesh.regions).tolist()), MPI.BOR)
        radii, core = [*read_container(geometry.source).radii], int(CORE in present)
        if MANTLE in present:
            ends = (touches[:, OUTER] & (mesh.regions == region) for region in (MANTLE, FLUID))
            lengths = (np.linalg.norm(mesh.positions[on, :, :, -1], axis=-1) for on in ends)
            sums, counts = comm.allreduce(np.array([[x.sum(), x.size] for x in lengths])).T
            top, bottom = sums / counts
            radii.append(radii[-1] * top / bottom)
        if present != {FLUID}:
            radii, layers = [0.0] * core + radii, mesh.regions - FLUID + core
    return Grid(
        mesh.positions,
        None,
        touches,
        np.array(radii),
        (core, core + 1),
        geometry.symmetry,
        geometry.mirrored,
        layers,
    )


def _scrambled(numbers: Array) -> Array:
    """Numbers that look random, and are the same on every rank: those of SplitMix64."""
    bits = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits


class UnstructuredDomain(Domain):
    def __init__(self, case: Case, comm: Any) -> None:
        mesh = volume_share(case, tuple(lobatto(case.mesh.degree + 1)), comm)
        super().__init__(_grid(case, mesh, comm), comm)
        cell = ufl.TensorProductCell(ufl.quadrilateral, ufl.interval)
        self.mesh = ufl.Mesh(finat.ufl.VectorElement("Q", cell, self.degree, dim=3))
        self._labels, k = _scrambled(mesh.vertices), self.degree
        corners = mesh.positions[:, ::k, ::k, ::k].reshape(-1, 3)
        near = near_ranks(comm, corners, corners, 1e-6 * self.radii[-1])
        #: For each other rank, the cells that may have nodes in common with it.
        self._bordering = {r: np.unique(some // 8) for r, some in near.items() if r != comm.rank}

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

    def _directory(self, names: Array, keys: Array) -> "_Directory":
        offers = {rank: np.unique(keys[cells]) for rank, cells in self._bordering.items()}
        return _Directory(names, offers, self.comm)

    def only_beyond(self, element: Element, low: int, high: int) -> list[Array]:
        components = range(element.components)
        keys = np.stack([self._keys(element, i) for i in components], axis=1)
        names, name_of = np.unique(keys, return_inverse=True)
        name_of, within = name_of.reshape(keys.shape), np.zeros(len(names), dtype=int)
        within[name_of[self.in_layers(low, high)]] = 1
        beyond = self._directory(names, keys).greatest(within)[name_of] == 0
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
        directory = self._directory(names, keys)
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

    def __init__(self, names: Array, offers: Mapping[int, Array], comm: Any) -> None:
        """`names` are sorted. `offers` have at least those that each other rank has too."""
        self._comm, self._common = comm, {}
        self.ours = np.ones(len(names), dtype=bool)
        for rank, theirs in exchange(comm, offers).items():
            places = np.intersect1d(names, theirs, assume_unique=True, return_indices=True)[1]
            if len(places):
                self._common[rank] = places
                self.ours[places] &= comm.rank < rank

    def _others(self, values: Array) -> dict[int, Array]:
        return exchange(self._comm, {rank: values[some] for rank, some in self._common.items()})

    def from_owner(self, values: Array) -> Array:
        agreed = values.copy()
        for rank, theirs in reversed(self._others(values).items()):
            if rank < self._comm.rank:
                agreed[self._common[rank]] = theirs
        return agreed

    def greatest(self, values: Array) -> Array:
        agreed = values.copy()
        for rank, theirs in self._others(values).items():
            np.maximum.at(agreed, self._common[rank], theirs)
        return agreed
