"""Moves nodal values between a field's buffer and Firedrake's data."""

from functools import cached_property, reduce
from typing import Any

import finat.ufl
import firedrake as fd
import numpy as np
from scipy.linalg import block_diag

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.symbols import Field, lowering, out_of_batches
from femdynamo.fem.nodes import cell_dofs


class Numbering:
    """For all the fields of one space.

    Firedrake's space is that of the whole sector, with no seam and no held values. So each node of
    this rank's cells has one place in a buffer, and one in a Function. Firedrake exchanges the
    values of the nodes that ranks share.
    """

    def __init__(self, mesh: Any, field: Field) -> None:
        self.element = field.element
        self.space = fd.FunctionSpace(mesh, field.ufl_element())
        self.dofs = cell_dofs(self.space, self.element)
        self.places = out_of_batches(field.index, len(self.dofs))
        owned = self.space.dof_dset.size * self.space.block_size
        dofs, entries = np.unique(self.dofs, return_index=True)
        assert np.array_equal(dofs[:owned], np.arange(owned))
        #: For each value that this rank owns, one entry of [cell, component and node] that has it.
        self._entries = entries[:owned]
        self._owned_places = self.places.ravel()[self._entries]

    @cached_property
    def lowering(self) -> Array:
        """The matrix that takes a cell's values to those of the field's `Lowered`."""
        element = self.element
        lines = ([lowering(element, i, a) for a in range(3)] for i in range(element.components))
        return np.asarray(block_diag(*(reduce(np.kron, matrices) for matrices in lines)))

    @cached_property
    def broken(self) -> tuple[Any, Array]:
        """The space in which each cell has nodes of its own, and their `cell_dofs`."""
        element, is_vector = self.space.ufl_element(), self.element.family == "vector"
        broken = finat.ufl.BrokenElement(element.sub_elements[0] if is_vector else element)
        make = fd.VectorFunctionSpace if is_vector else fd.FunctionSpace
        space = make(self.space.mesh(), broken)
        return space, cell_dofs(space, self.element)

    def fill(self, function: Any, buffer: Array, lowered: bool = False) -> None:
        """Give a Function the values of a field, or of its `Lowered`."""
        if lowered:
            values = (buffer[self.places] @ self.lowering.T).ravel()[self._entries]
        else:
            values = buffer[self._owned_places]
        function.dat.data_wo.reshape(-1)[:] = values

    def add(self, cofunction: Any, buffer: Array, lowered: bool = False) -> None:
        """The transpose of `fill`: add assembled integrals to a test function's buffer."""
        values = cofunction.dat.data_ro.ravel()
        if lowered:
            cells = np.zeros(self.places.shape)
            cells.flat[self._entries] = values
            buffer += np.bincount(self.places.ravel(), (cells @ self.lowering).ravel(), len(buffer))
        else:
            buffer[self._owned_places] += values
