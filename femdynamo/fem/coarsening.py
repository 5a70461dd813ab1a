"""Maps between spaces on the same cells: from a lower degree, and the gradient."""

from functools import reduce
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse

from femdynamo.fem.columns.elements import Array, Element, lagrange
from femdynamo.fem.columns.grid import ColumnField
from femdynamo.fem.layout import Layout
from femdynamo.fem.matrices import compact
from femdynamo.fem.spaces import Space, petsc_matrix
from femdynamo.fem.symmetry import Unknowns

_ROWS_AT_ONCE = 20000  # at a high degree, each has hundreds of entries


def _in_cell(target: Element, source: Element, component: int, axes: int = 3) -> sparse.csr_array:
    """One component of `target` from the same of `source`, or from a scalar's derivative."""
    gradient = target.family != source.family
    lines = [
        lagrange(
            source.nodes(component, a), target.nodes(component, a), int(gradient and a == component)
        )
        for a in range(axes)
    ]
    return sparse.csr_array(reduce(np.kron, lines).round(13))


def surface_map(
    target: Unknowns, source: Unknowns, element: Element | None = None
) -> sparse.csr_array:
    """From the local unknowns of `source`, taken as of `element`, to the owned ones of `target`."""
    element = element or source.element
    parts = [_in_cell(target.element, element, i, axes=2) for i in target.components]
    cell = (
        sparse.block_diag(parts)
        if element.family == target.element.family
        else sparse.vstack(parts)
    )
    cells = sparse.kron(sparse.eye_array(target.domain.columns), cell, "csr")
    return sparse.csr_array(cells[target.master_entries()] @ source.cell_expansion())


def space_map(target: Space, source: Space) -> tuple[sparse.csr_array, Array]:
    """To the owned unknowns of `target`, from those of `source` whose global numbers it returns."""
    parts = [_in_cell(target.element, source.element, i) for i in range(target.element.components)]
    same = target.element.family == source.element.family
    cell = sparse.csr_array(sparse.block_diag(parts) if same else sparse.vstack(parts))
    entry = np.zeros(target.buffer_size, dtype=int)
    entry[target.cell_index.ravel()] = np.arange(target.cell_index.size)
    nodal = target.blocks[-1].stop
    expansion, ids = source.expansion()
    blocks = []
    for first in range(0, nodal, _ROWS_AT_ONCE):
        cells, places = np.divmod(entry[first : min(first + _ROWS_AT_ONCE, nodal)], cell.shape[0])
        rows = cell[places]
        buffer = source.cell_index[np.repeat(cells, np.diff(rows.indptr)), rows.indices]
        shape = len(cells), source.buffer_size
        blocks.append(
            compact(sparse.csr_array((rows.data, buffer, rows.indptr), shape) @ expansion)
        )
    solids = sparse.eye_array(target.size - nodal, source.buffer_size, k=source.blocks[-1].stop)
    units = [source.extent.turning[side] / target.extent.turning[side] for side in target.turning]
    solids = solids * (units[0] if units else 1.0)  # a grid of another degree has another unit
    return sparse.csr_array(sparse.vstack([*blocks, compact(solids @ expansion)], "csr")), ids


def embedding(fine: Layout, coarse: Layout) -> Any:
    """A PETSc matrix, for changes of the fields (which are zero where the walls hold them)."""
    blocks, total = [], fine.comm.allreduce(coarse.size)
    for (name, source), target in zip(coarse.spaces.items(), fine.spaces.values(), strict=True):
        block, ids = space_map(target, source)
        columns = coarse.global_numbers(name, ids).astype(PETSc.IntType)[block.indices]
        blocks.append(sparse.csr_array((block.data, columns, block.indptr), (target.size, total)))
    rows = sparse.vstack(blocks, "csr")
    del blocks, block, columns
    return petsc_matrix(rows, coarse.size, fine.comm)


def elevated(field: ColumnField, element: Element, depth: int) -> ColumnField:
    """The same polynomials at the nodes of a higher degree, in columns of `depth` cells."""
    components = []
    for i, values in enumerate(field.components):
        a, b, c = (lagrange(field.element.nodes(i, k), element.nodes(i, k)) for k in range(3))
        cells = values[..., field.element.radial_nodes(i, depth)] @ c.T
        places = element.radial_nodes(i, depth)
        columns = np.empty((len(values), len(a), len(b), places.max() + 1))
        columns[..., places] = np.einsum("xa,yb,cabln->cxyln", a, b, cells, optimize=True)
        components.append(columns)
    return ColumnField(element, field.parity, components)
