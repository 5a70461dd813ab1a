"""Function spaces as products of a surface space and a radial one."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse

from femdynamo.columns.elements import Array, Element
from femdynamo.columns.sampling import ColumnField
from femdynamo.discretisation.domain import Domain
from femdynamo.discretisation.nodes import to_function
from femdynamo.discretisation.symmetry import SurfaceSpace
from femdynamo.kernels.symbols import Field, in_batches

Walls = tuple[float | None, float | None]
"""The value held at the inner and at the outer wall; None where the field is free."""


class Block(NamedTuple):
    """Owned unknowns [surface unknown, free radial node], stored flat from `start`."""

    surface: SurfaceSpace
    radial_size: int
    free: Array
    start: int

    @property
    def stop(self) -> int:
        return self.start + self.surface.owned * len(self.free)

    def view(self, values: Array) -> Array:
        return values[self.start : self.stop].reshape(self.surface.owned, len(self.free))


def distributed_matrix(rows: sparse.csr_array, ids: Array, columns: int, comm: Any) -> Any:
    """A PETSc matrix from this rank's `rows`, whose columns have the global numbers `ids`.

    This rank owns `columns` entries of the vectors that it multiplies.
    """
    csr = (rows.indptr.astype(PETSc.IntType), ids[rows.indices].astype(PETSc.IntType), rows.data)
    return PETSc.Mat().createAIJ(((rows.shape[0], None), (columns, None)), csr=csr, comm=comm)


class Space:
    """A field's unknowns, and the buffer from which kernels read all its nodal values.

    The buffer holds the owned unknowns, then the values linked to unknowns elsewhere (on another
    rank or across the seam), then the values that the walls hold.
    """

    def __init__(
        self, domain: Domain, element: Element, parity: int = 1, walls: Walls = (None, None)
    ) -> None:
        self.domain, self.element, self.parity = domain, element, parity
        self.has_constants = walls == (None, None) and (parity > 0 or not domain.geometry.mirrored)
        self.blocks: list[Block] = []
        for components in (
            [[0, 1], [2]] if element.family == "edge" else [range(element.components)]
        ):
            radial = np.arange(element.radial_nodes(components[0], domain.layers).max() + 1)
            inner, outer = (element.continuous(components[0], 2) and w is not None for w in walls)
            free = radial[int(inner) : len(radial) - int(outer)]
            surface = SurfaceSpace(domain, element, components, parity)
            start = self.blocks[-1].stop if self.blocks else 0
            self.blocks.append(Block(surface, len(radial), free, start))
        self.size = self.blocks[-1].stop
        self._lay_out(walls)
        self._links = distributed_matrix(self.links, self.ids, self.size, domain.comm)
        self._owned, self._linked = self._links.createVecs()
        by_cell = [
            np.moveaxis(index[..., element.radial_nodes(i, domain.layers)], 3, 1)
            for i, index in enumerate(self.column_index)
        ]
        cells = domain.columns * domain.layers
        self.cell_index = np.hstack([index.reshape(cells, -1) for index in by_cell])
        self._index = in_batches(self.cell_index)

    def _lay_out(self, walls: Walls) -> None:
        comm = self.domain.comm
        first = comm.exscan(self.size) or 0
        others = [
            np.setdiff1d(np.arange(b.surface.expansion.shape[0]), b.surface.masters)
            for b in self.blocks
        ]
        linked = self.size
        held = self.size + sum(
            len(o) * len(b.free) for o, b in zip(others, self.blocks, strict=True)
        )
        self._held = slice(held, None)
        self.column_index: list[Array] = []
        links, ids, wall_values = [], [], []
        for block, other in zip(self.blocks, others, strict=True):
            surface, width = block.surface, len(block.free)
            place = np.empty((surface.expansion.shape[0], block.radial_size), dtype=np.int32)
            place[np.ix_(surface.masters, block.free)] = block.view(np.arange(self.size))
            place[np.ix_(other, block.free)] = linked + np.arange(len(other) * width).reshape(
                -1, width
            )
            linked += len(other) * width
            for node, value in zip((0, block.radial_size - 1), walls, strict=True):
                if node not in block.free:
                    place[:, node] = held + np.arange(len(place))
                    held += len(place)
                    wall_values.append(np.full(len(place), value))
            for i, component in enumerate(surface.components):
                shape = (-1, *self.element.shape(component)[:2], block.radial_size)
                self.column_index.append(place[surface.cell_rows[:, i]].reshape(shape))
            links.append(sparse.kron(surface.expansion[other], sparse.eye_array(width), "csr"))
            firsts, starts = np.array(comm.allgather((surface.first, first + block.start))).T
            owner = np.searchsorted(firsts, surface.ids, side="right") - 1
            lowest = starts[owner] + (surface.ids - firsts[owner]) * width
            ids.append((lowest[:, None] + np.arange(width)).ravel())
        self.first = first
        self.links = sparse.csr_array(sparse.block_diag(links, format="csr"))
        self.ids = np.concatenate(ids)
        self.wall_values = np.concatenate([np.zeros(0), *wall_values])
        self.buffer_size = held

    def field(self) -> Field:
        """A new UFL field in this space, with a buffer of its own."""
        space = self.domain.ufl_space(self.element)
        return Field(space, self.element, self._index, self.buffer_size)

    def spread(self, unknowns: Array, buffer: Array, walls: bool = True) -> None:
        """Fill a buffer. A change of the field, unlike the field, is zero on the `walls`."""
        buffer[: self.size] = unknowns
        buffer[self._held] = self.wall_values if walls else 0
        self._owned.placeArray(buffer[: self.size])
        self._linked.placeArray(buffer[self.size : self._held.start])
        with self.domain.communication:
            self._links.mult(self._owned, self._linked)
        self._owned.resetArray()
        self._linked.resetArray()

    def collect(self, buffer: Array) -> Array:
        """The transpose of `spread`, in place: returns the part of `buffer` that has the sums."""
        self._owned.placeArray(buffer[: self.size])
        self._linked.placeArray(buffer[self.size : self._held.start])
        with self.domain.communication:
            self._links.multTransposeAdd(self._linked, self._owned, self._owned)
        self._owned.resetArray()
        self._linked.resetArray()
        return buffer[: self.size]

    def expansion(self) -> tuple[sparse.csr_array, Array]:
        """`spread` as a matrix, and the global numbers of its columns."""
        ids, columns = np.unique(
            np.concatenate([self.first + np.arange(self.size), self.ids]), return_inverse=True
        )
        pick = sparse.eye_array(len(ids), format="csr")[columns]
        held = sparse.csr_array((len(self.wall_values), len(ids)))
        return sparse.vstack([pick[: self.size], self.links @ pick[self.size :], held], "csr"), ids

    def columns(self, unknowns: Array) -> ColumnField:
        buffer = np.empty(self.buffer_size)
        self.spread(unknowns, buffer)
        return ColumnField(
            self.element, self.parity, [buffer[index] for index in self.column_index]
        )

    def unknowns(self, components: Sequence[Array]) -> Array:
        """The owned unknowns, picked from each component's values [column, a, b, radial]."""
        buffer = np.empty(self.buffer_size)
        for index, values in zip(self.column_index, components, strict=True):
            buffer[index] = values
        return buffer[: self.size]

    def function(self, unknowns: Array) -> Any:
        """The field as a Firedrake Function."""
        space = fd.FunctionSpace(
            self.domain.mesh, self.domain.ufl_space(self.element).ufl_element()
        )
        return to_function(space, self.element, self.columns(unknowns).components)
