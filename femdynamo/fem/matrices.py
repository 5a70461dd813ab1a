"""Sparse matrices of matrix-free operators, for factorising."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.exchange import exchange
from femdynamo.fem.kernels.symbols import Field, in_batches
from femdynamo.fem.operators import Jacobian
from femdynamo.fem.spaces import Space, distributed_matrix, petsc_matrix


@contextmanager
def _cell_by_cell(operator: Jacobian, fields: list[Field]) -> Iterator[None]:
    """Give every cell its own copy of each node, so that one product probes all cells at once."""
    cells, kernels = operator.model.rule.cells, operator.form.kernel.kernels
    kept = [(field.index, field.buffer) for field in fields]
    for field in fields:
        size = field.element.size
        field.index = in_batches(np.arange(cells * size, dtype=np.int32).reshape(cells, size))
        field.buffer = np.zeros(cells * size)
    for kernel in kernels:
        kernel.bind()
    try:
        yield
    finally:
        for field, (index, buffer) in zip(fields, kept, strict=True):
            field.index, field.buffer = index, buffer
        for kernel in kernels:
            kernel.bind()


def cell_matrices(block: Jacobian, diagonal: bool = False) -> Array:
    """For a block of one field against one field: [cell, row, column], or just [cell, row]."""
    (test,), (direction,) = block.form.tests.values(), block.directions.values()
    integrals = block.form.kernel
    if integrals.empty:
        shape = block.model.rule.cells, test.element.size, direction.element.size
        return np.broadcast_to(0.0, shape[: 3 - diagonal])
    if not integrals.by_firedrake:
        return _probed(block, test, direction, diagonal)
    matrices: Array = integrals.by_firedrake.cell_matrices(test, direction, diagonal)
    if integrals.kernels:
        matrices += _probed(block, test, direction, diagonal)
    return matrices


def _probed(block: Jacobian, test: Field, direction: Field, diagonal: bool) -> Array:
    """The kernels' share of those matrices, from one product for each column."""
    cells, size = block.model.rule.cells, direction.element.size
    columns = np.empty((size, cells) if diagonal else (size, cells, test.element.size))
    with _cell_by_cell(block, [test, direction]):
        for j in range(size):
            direction.buffer.fill(0)
            direction.buffer[j::size] = 1
            test.buffer.fill(0)
            for kernel in block.form.kernel.kernels:
                kernel.run()
            columns[j] = test.buffer[j::size] if diagonal else test.buffer.reshape(cells, -1)
    return np.moveaxis(columns, 0, -1)


class Share(NamedTuple):
    """Matrices [cell, row, column], and the places in the buffers of their rows and columns."""

    cells: Array
    rows: Array
    columns: Array


def _block(block: Jacobian, wall_degree: float, share: Share | None) -> sparse.csr_array:
    """This rank's cells' share, with the rows and columns of each space's `expansion`."""
    (row_space,), (column_space,) = block.rows.spaces.values(), block.columns.spaces.values()
    (left, ids), (right, _) = row_space.expansion(), column_space.expansion()
    if share is None and block.form.kernel.empty:
        return sparse.csr_array((left.shape[1], right.shape[1]))
    cells, rows, columns = share or (
        cell_matrices(block),
        row_space.cell_index,
        column_space.cell_index,
    )
    cells = np.ascontiguousarray(cells)
    places = np.broadcast_to(columns[:, None], cells.shape).ravel()
    starts = np.arange(0, cells.size + 1, cells.shape[2], dtype=_index_type(cells.size))
    shape = len(starts) - 1, column_space.buffer_size
    local = sparse.csr_array((cells.ravel(), places, starts), shape=shape)
    del cells, places
    local = compact(left[rows.ravel()].T) @ local @ compact(right)
    if block.form.exterior:
        local = local + left.T @ _exterior(block, wall_degree) @ right
    if row_space is column_space and row_space.slides:  # normal components have no equation yet
        ours = np.searchsorted(ids, row_space.first + np.arange(row_space.size))
        owned = sparse.eye_array(len(ids), format="csr")[ours]
        typical = max(block.model.comm.allgather(np.abs(local.diagonal()).mean()))
        local = local + typical * owned.T @ (owned - left[: row_space.size])
    return sparse.csr_array(local)


def _exterior(block: Jacobian, wall_degree: float) -> sparse.csr_array:
    """The exterior's term, made local, as a matrix on buffers."""
    (row,) = block.rows.spaces
    return block.model.exterior_weights()[row] * block.model.exterior.local_matrix(wall_degree)


def _index_type(largest: int) -> Any:
    return np.int32 if largest < 2**31 else np.int64


def compact(matrix: Any) -> sparse.csr_array:
    """With short indices where they will do, since SciPy gives a product its factors' longest."""
    rows, kind = sparse.csr_array(matrix), _index_type(max(matrix.nnz, *matrix.shape))
    return sparse.csr_array(
        (rows.data, rows.indices.astype(kind), rows.indptr.astype(kind)), rows.shape
    )


def _owned_rows(space: Space, shares: sparse.csr_array) -> sparse.csr_array:
    """Add up every rank's shares of the rows that this one owns."""
    comm, ids = space.domain.comm, space.expansion()[1]
    if comm.size == 1:
        return shares
    firsts = comm.allgather(space.first)
    cuts = [*np.searchsorted(ids, firsts), len(ids)]
    parcels = {
        rank: (ids[a:b] - first, shares[a:b])
        for rank, (a, b, first) in enumerate(zip(cuts, cuts[1:], firsts, strict=False))
        if b > a and rank != comm.rank
    }
    rows = shares[cuts[comm.rank] : cuts[comm.rank + 1]]
    for places, share in exchange(comm, parcels).values():
        rows = rows + compact(sparse.eye_array(space.size, format="csc")[:, places]) @ share
    return rows


def assemble(
    operator: Jacobian, wall_degree: float, share: Callable[[str, str], Share] | None = None
) -> Any:
    """The operator as a sparse matrix, but with insulating walls made local (see `Insulators`).

    The `share` for the fields of a row and a column takes the place of the cells' own matrices.
    """
    layout, comm = operator.rows, operator.model.comm
    first, total = comm.exscan(layout.size) or 0, comm.allreduce(layout.size)
    numbers = [layout.global_numbers(n, space.expansion()[1]) for n, space in layout.spaces.items()]
    columns, parts = np.concatenate(numbers).astype(PETSc.IntType), []
    for row, space in layout.spaces.items():
        blocks = [
            _block(block, wall_degree, share(row, column) if share else None)
            for column, block in zip(layout.spaces, operator.field_blocks[row], strict=True)
        ]
        shares = sparse.hstack(blocks, "csr")
        del blocks
        shares.data *= operator.scales.get(row, 1.0)
        parts.append(
            _owned_rows(
                space,
                sparse.csr_array(
                    (shares.data, columns[shares.indices], shares.indptr), (shares.shape[0], total)
                ),
            )
        )
    # Factorisations want the diagonal stored, even where it is zero.
    rows = sparse.vstack(parts, "csr")
    del parts, shares
    rows.sort_indices()
    rows = rows + 1e-300 * sparse.eye_array(layout.size, total, k=first, format="csr")
    return petsc_matrix(rows, layout.size, comm)


def diagonal(block: Jacobian, wall_degree: float = 1.0) -> Array:
    """The diagonal of a block of one field, nearly: it makes insulating walls local, and treats
    the components across a seam as uncoupled."""
    (space,) = block.rows.spaces.values()
    buffer = np.zeros(space.buffer_size)
    np.add.at(buffer, space.cell_index, cell_matrices(block, diagonal=True))
    if block.form.exterior:
        buffer += _exterior(block, wall_degree).diagonal()
    squares = distributed_matrix(space.links.power(2), space.ids, space.size, space.domain.comm)
    owned, linked = squares.createVecs()
    linked.array = buffer[space.size :]
    squares.multTranspose(linked, owned)
    return owned.array + buffer[: space.size]
