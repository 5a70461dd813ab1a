"""Function spaces, with their symmetries and wall conditions."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse
from scipy.spatial import cKDTree

from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.columns.exchange import exchange, near_ranks
from femdynamo.fem.columns.grid import INNER, OUTER, ColumnField
from femdynamo.fem.domain import Domain
from femdynamo.fem.kernels.symbols import Field, in_batches, out_of_batches

Function = Callable[[Array], Array]


class Extent(NamedTuple):
    """The layers that a field lives in, and whether it is held at their lower and upper end.

    Beyond them it is held too. A side with an entry in `turning` is a solid that turns about the
    axis: that many radians in unit time for each unit of one more unknown.
    """

    layers: tuple[int, int]
    held: tuple[bool, bool] = (False, False)
    turning: tuple[float, float] = (0.0, 0.0)


def petsc_matrix(rows: Any, columns: int, comm: Any) -> Any:
    """From this rank's compressed `rows`, with global columns, of which it owns `columns`."""
    csr = (*(a.astype(PETSc.IntType, copy=False) for a in (rows.indptr, rows.indices)), rows.data)
    return PETSc.Mat().createAIJ([(rows.shape[0], None), (columns, None)], csr=csr, comm=comm)


def distributed_matrix(rows: sparse.csr_array, ids: Array, columns: int, comm: Any) -> Any:
    """A PETSc matrix from this rank's `rows`, whose columns have the global numbers `ids`.

    This rank owns `columns` entries of the vectors that it multiplies.
    """
    csr = (rows.indptr.astype(PETSc.IntType), ids[rows.indices].astype(PETSc.IntType), rows.data)
    return PETSc.Mat().createAIJ(((rows.shape[0], None), (columns, None)), csr=csr, comm=comm)


def about_axis(x: Array) -> Array:
    return np.cross([0, 0, 1], x)


class Space:
    """A field's unknowns, and the buffer from which kernels read all its nodal values.

    The buffer holds the owned unknowns, and then the other values: those linked to unknowns on
    another rank or across the seam, and those that the walls hold.
    """

    def __init__(
        self, domain: Domain, element: Element, parity: int = 1, extent: Extent | None = None
    ) -> None:
        self.domain, self.element, self.parity = domain, element, parity
        self.extent = extent = extent or Extent(domain.grid.fluid)
        self.has_constants = not any(extent.held) and (parity > 0 or not domain.grid.mirrored)
        components = range(element.components)
        held = [self._held(INNER, i) | self._held(OUTER, i) for i in components]
        if domain.grid.cell_layers is not None:
            beyond = domain.only_beyond(element, *extent.layers)
            held = [on_walls | outside for on_walls, outside in zip(held, beyond, strict=True)]
        self.blocks = domain.blocks(element, parity, held)
        for i in range(1, len(self.blocks)):
            self.blocks[i] = self.blocks[i]._replace(start=self.blocks[i - 1].stop)
        #: The sides that turn. Their unknowns come last, on rank 0.
        self.turning = [side for side in (INNER, OUTER) if extent.turning[side]]
        self.size = self.blocks[-1].stop + len(self.turning) * (domain.comm.rank == 0)
        self.first = domain.comm.exscan(self.size) or 0
        self._lay_out()
        self._link_solids()
        self._links = distributed_matrix(self.links, self.ids, self.size, domain.comm)
        self._owned, self._linked = self._links.createVecs()
        self._wall_values: tuple[Array, Array] = np.zeros(0, dtype=int), np.zeros(0)
        self._sliding: tuple[Array, Array] | None = None
        by_cell = [
            np.moveaxis(index[..., element.radial_nodes(i, domain.grid.depth)], 3, 1)
            for i, index in enumerate(self.column_index)
        ]
        cells = domain.rule.cells
        self._index = in_batches(np.hstack([index.reshape(cells, -1) for index in by_cell]))

    @cached_property
    def cell_index(self) -> Array:
        """Each cell's places in the buffer: [cell, node]. Time steps do without this copy."""
        return out_of_batches(self._index, self.domain.rule.cells)

    def _held(self, side: int, component: int) -> Array:
        """Which nodes [column, a, b, radial] are held on one side, of the columns that reach it."""
        element, grid = self.element, self.domain.grid
        radial = np.arange(element.radial_nodes(component, grid.depth).max() + 1)
        touching, below = grid.at_edge(side, self.extent.layers[side])
        edge = below * element.degree
        continuous = element.continuous(component, 2)
        line = (radial < edge) if side == INNER else (radial >= edge + continuous)
        line |= (radial == edge) & continuous & self.extent.held[side]
        columns = touching | (grid.directions is not None)
        shape = (len(columns), *element.shape(component)[:2], len(line))
        return np.broadcast_to(columns[:, None, None, None] & line, shape)

    def _lay_out(self) -> None:
        comm, end = self.domain.comm, self.size
        self.column_index: list[Array] = []
        links, ids = [], []
        for block in self.blocks:
            surface, width = block.surface, len(block.free)
            place = np.full((surface.expansion.shape[0], block.radial_size), -1, dtype=np.int32)
            place[np.ix_(surface.masters, block.free)] = block.view(np.arange(self.size))
            other = np.flatnonzero(place < 0)
            place.flat[other] = end + np.arange(len(other))
            end += len(other)
            for i, component in enumerate(surface.components):
                shape = (self.domain.columns, *self.element.shape(component)[:2], -1)
                self.column_index.append(place[surface.cell_rows[:, i]].reshape(shape))
            radial = sparse.eye_array(block.radial_size, format="csc")[:, block.free]
            links.append(sparse.kron(surface.expansion, radial, "csr")[other])
            firsts, starts = np.array(comm.allgather((surface.first, self.first + block.start))).T
            owner = np.searchsorted(firsts, surface.ids, side="right") - 1
            lowest = starts[owner] + (surface.ids - firsts[owner]) * width
            ids.append((lowest[:, None] + np.arange(width)).ravel())
        self.links = sparse.csr_array(sparse.block_diag(links, format="csr"))
        self.ids = np.concatenate(ids)
        self.buffer_size = end

    def _link_solids(self) -> None:
        self._solids = []
        first = self.domain.comm.bcast(self.blocks[-1].stop)
        for number, side in enumerate(self.turning):
            places, values = self._on_side(side, about_axis)
            self._solids.append((places, self.extent.turning[side] * values))
            column = np.zeros((self.links.shape[0], 1))
            column[places - self.size, 0] = self._solids[-1][1]
            self.links = sparse.hstack([self.links, sparse.csr_array(column)], "csr")
            self.ids = np.append(self.ids, first + number)

    def _on_side(self, side: int, function: Function) -> tuple[Array, Array]:
        """The places in the buffer that one side holds, and a function's values for them."""
        mask, grid = self._held(side, 0), self.domain.grid
        if grid.cell_layers is not None:
            low, high = self.extent.layers
            solid = grid.in_layers(0, low) if side == INNER else grid.in_layers(high, grid.layers)
            mask = mask | solid[:, None, None, None]
        points = grid.at_nodes(self.element, 0)[mask]
        values = function(points).reshape(len(points), self.element.components)
        places, first = np.unique([index[mask] for index in self.column_index], return_index=True)
        if grid.directions is None:  # also in cells that touch the wall by an edge only
            return self._on_all_ranks(places, function)
        return places, values.T.ravel()[first]

    def hold(self, side: int, function: Function) -> None:
        """Hold a continuous field at a function of position on one side, instead of at zero."""
        places, values = self._on_side(side, function)
        old_places, old_values = self._wall_values
        keep = (values != 0) & ~np.isin(places, old_places)
        self._wall_values = np.append(old_places, places[keep]), np.append(old_values, values[keep])

    def wall_nodes(self, side: int) -> tuple[Array, Array]:
        """The places that one side holds, and for each a row of its position and its component."""
        width = self.element.components

        def entries(column: int) -> tuple[Array, Array]:
            def repeated(x: Array) -> Array:
                values = np.arange(width) if column == 3 else x[:, column, None]
                return np.broadcast_to(values, (len(x), width))

            return self._on_side(side, repeated)

        places, columns = zip(*map(entries, range(4)), strict=True)
        return places[0], np.column_stack(columns)

    def hold_values(self, places: Array, values: Array) -> None:
        """Hold those places at these values from now on."""
        old_places, old_values = self._wall_values
        keep = ~np.isin(old_places, places)
        self._wall_values = np.append(old_places[keep], places), np.append(old_values[keep], values)

    def release(self) -> None:
        """Undo every `hold`."""
        self._wall_values = np.zeros(0, dtype=int), np.zeros(0)

    def _on_all_ranks(self, places: Array, function: Function) -> tuple[Array, Array]:
        position = np.zeros((self.buffer_size, 3))
        component = np.zeros(self.buffer_size, dtype=int)
        for i, index in enumerate(self.column_index):
            position[index], component[index] = self.domain.grid.at_nodes(self.element, 0), i
        comm, wall, close = self.domain.comm, position[places], 1e-9 * self.domain.radii[-1]
        near = near_ranks(comm, position[self.size :], wall, close)
        found = exchange(comm, {rank: wall[some] for rank, some in near.items()})
        tree = cKDTree(np.concatenate([wall[:0], *found.values()]), balanced_tree=False)
        distance = tree.query(position[self.size :], distance_upper_bound=close)[0]
        places = self.size + np.flatnonzero(np.isfinite(distance))
        values = function(position[places]).reshape(len(places), self.element.components)
        return places, values[np.arange(len(places)), component[places]]

    def slide(self, spherical: dict[int, bool]) -> None:
        """Keep a vector field along the walls on these sides, saying for each if it is a sphere.

        The normal components stay among the unknowns, but have no effect.
        """
        grid, buffer = self.domain.grid, np.zeros(self.buffer_size)
        position, *tangents = (grid.at_nodes(self.element, 0, axis) for axis in (None, 0, 1))
        for side, is_sphere in spherical.items():
            columns, below = grid.at_edge(side, grid.fluid[side])
            wall = (columns, slice(None), slice(None), below * self.element.degree)
            normal = position[wall] if is_sphere else np.cross(tangents[0][wall], tangents[1][wall])
            up = position[wall] - position[(*wall[:3], wall[3] + 1 - 2 * side)]
            normal *= np.sign(np.sum(normal * up, axis=-1, keepdims=True)) / np.linalg.norm(
                normal, axis=-1, keepdims=True
            )
            for i, index in enumerate(self.column_index):
                np.add.at(buffer, index[wall], normal[..., i])
        # Summing over the cells at each node gives one normal there, on all ranks and across seams.
        self.spread(self.collect(buffer).copy(), buffer, walls=False)
        first = np.unique(self.column_index[0], return_index=True)[1]
        places = np.stack([index.ravel()[first] for index in self.column_index], axis=1)
        places = places[buffer[places].any(axis=1)]
        self._sliding = (
            places,
            buffer[places] / np.linalg.norm(buffer[places], axis=1, keepdims=True),
        )

    @property
    def slides(self) -> bool:
        return self._sliding is not None

    def _along_walls(self, buffer: Array) -> None:
        if self._sliding:
            places, normals = self._sliding
            vectors = buffer[places]
            buffer[places] = vectors - normals * np.einsum("ni,ni->n", normals, vectors)[:, None]

    def field(self) -> Field:
        """A new UFL field in this space, with a buffer of its own."""
        return Field(
            self.domain.ufl_space(self.element), self.element, self._index, self.buffer_size
        )

    def spread(self, unknowns: Array, buffer: Array, walls: bool = True) -> None:
        """Fill a buffer. A change of the field, unlike the field, is zero where `walls` hold it."""
        buffer[: self.size] = unknowns
        self._owned.placeArray(buffer[: self.size])
        self._linked.placeArray(buffer[self.size :])
        with self.domain.communication:
            self._links.mult(self._owned, self._linked)
        self._owned.resetArray()
        self._linked.resetArray()
        if walls:
            buffer[self._wall_values[0]] += self._wall_values[1]
        self._along_walls(buffer)

    def collect(self, buffer: Array) -> Array:
        """The transpose of `spread`, in place: returns the part of `buffer` that has the sums."""
        self._along_walls(buffer)
        self._owned.placeArray(buffer[: self.size])
        self._linked.placeArray(buffer[self.size :])
        with self.domain.communication:
            self._links.multTransposeAdd(self._linked, self._owned, self._owned)
        self._owned.resetArray()
        self._linked.resetArray()
        return buffer[: self.size]

    def expansion(self) -> tuple[sparse.csr_array, Array]:
        """`spread` as a matrix, and the global numbers of its columns."""
        ours = self.first + np.arange(self.size)
        ids, columns = np.unique(np.concatenate([ours, self.ids]), return_inverse=True)
        pick = sparse.eye_array(len(ids), format="csr")[columns]
        matrix = sparse.vstack([pick[: self.size], self.links @ pick[self.size :]], "csr")
        if self._sliding:
            places, normals = self._sliding
            entries = (normals.ravel(), (np.repeat(np.arange(len(places)), 3), places.ravel()))
            normal = sparse.csr_array(entries, shape=(len(places), self.buffer_size))
            matrix = matrix - normal.T @ (normal @ matrix)
        return sparse.csr_array(matrix), ids

    def columns(self, unknowns: Array, walls: bool = True) -> ColumnField:
        buffer = np.empty(self.buffer_size)
        self.spread(unknowns, buffer, walls)
        return ColumnField(
            self.element, self.parity, [buffer[index] for index in self.column_index]
        )

    def unknowns(self, components: Sequence[Array]) -> Array:
        """The owned unknowns, picked from each component's values [column, a, b, radial]."""
        buffer = np.zeros(self.buffer_size)
        for index, values in zip(self.column_index, components, strict=True):
            buffer[index] = values
        sums = [[buffer[places] @ unit, unit @ unit] for places, unit in self._solids]
        if sums:
            along, size = self.domain.comm.allreduce(np.array(sums)).T
            buffer[self.blocks[-1].stop : self.size] = (along / size)[
                : self.size - self.blocks[-1].stop
            ]
        return buffer[: self.size]

    def interpolate(self, function: Function) -> Array:
        """The unknowns of the continuous field that equals a function of position at the nodes."""
        points = self.domain.grid.at_nodes(self.element, 0)
        values = function(points.reshape(-1, 3)).reshape(*points.shape[:-1], -1)
        return self.unknowns(list(np.moveaxis(values, -1, 0)))

    def rotation_rates(self, unknowns: Array) -> dict[int, float]:
        """Those of the solids that turn freely, by side."""
        values = self.domain.comm.bcast(unknowns[self.blocks[-1].stop :])
        return {
            side: float(self.extent.turning[side] * v)
            for side, v in zip(self.turning, values, strict=True)
        }
