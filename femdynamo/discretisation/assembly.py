"""Sparse matrices of matrix-free operators, for factorising."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from scipy import sparse

from femdynamo.columns.elements import Array
from femdynamo.discretisation.operators import Jacobian
from femdynamo.discretisation.spaces import distributed_matrix
from femdynamo.kernels.symbols import Field, in_batches


@contextmanager
def _cell_by_cell(operator: Jacobian, fields: list[Field]) -> Iterator[None]:
    """Give every cell its own copy of each node, so that one product probes all cells at once."""
    cells = operator.model.rule.cells
    kept = [(field.index, field.buffer) for field in fields]
    for field in fields:
        size = field.element.size
        field.index = in_batches(np.arange(cells * size, dtype=np.int32).reshape(cells, size))
        field.buffer = np.zeros(cells * size)
    operator.form.kernel.bind()
    try:
        yield
    finally:
        for field, (index, buffer) in zip(fields, kept, strict=True):
            field.index, field.buffer = index, buffer
        operator.form.kernel.bind()


def _cell_matrices(block: Jacobian, diagonal: bool = False) -> Array:
    """For a block of one field against one field: [cell, row, column], or just [cell, row]."""
    (test,), (direction,) = block.form.tests.values(), block.directions.values()
    cells, size = block.model.rule.cells, direction.element.size
    columns = np.empty((size, cells) if diagonal else (size, cells, test.element.size))
    with _cell_by_cell(block, [test, direction]):
        for j in range(size):
            direction.buffer.fill(0)
            direction.buffer[j::size] = 1
            test.buffer.fill(0)
            block.form.kernel()
            columns[j] = test.buffer[j::size] if diagonal else test.buffer.reshape(cells, -1)
    return np.moveaxis(columns, 0, -1)


def assemble(operator: Jacobian, wall_degree: float) -> Any:
    """The operator as a sparse matrix, but with insulating walls made local (see `Insulators`)."""
    rows, columns, comm = operator.rows, operator.columns, operator.model.comm
    entries = []
    for row, row_space in rows.spaces.items():
        for column, column_space in columns.spaces.items():
            block = operator.block([row], [column])
            if block.form.kernel.empty:
                continue
            (left, row_ids), (right, column_ids) = row_space.expansion(), column_space.expansion()
            cells = _cell_matrices(block)
            number = np.arange(len(cells) + 1)
            local = sparse.bsr_array((np.ascontiguousarray(cells), number[:-1], number)).tocsr()
            local = left[row_space.cell_index.ravel()].T.tocsr() @ (
                local @ right[column_space.cell_index.ravel()]
            )
            if insulators := block.form.insulators:
                walls = left.T @ insulators.local_matrix(wall_degree) @ right
                local = local + walls / float(operator.model.setting.magnetic_prandtl)
            if row == column and row_space.slides:  # normal components have no equation yet
                owned = sparse.csr_array(
                    (
                        np.ones(row_space.size),
                        np.searchsorted(row_ids, row_space.first + np.arange(row_space.size)),
                        np.arange(row_space.size + 1),
                    ),
                    shape=(row_space.size, len(row_ids)),
                )
                typical = max(comm.allgather(local.diagonal().mean()))
                local = local + typical * owned.T @ (owned - left[: row_space.size])
            local = local.tocoo()
            entries.append(
                (
                    rows.global_numbers(row, row_ids).astype(PETSc.IntType)[local.row],
                    columns.global_numbers(column, column_ids).astype(PETSc.IntType)[local.col],
                    local.data * operator.scales.get(row, 1.0),
                )
            )
    ours = (comm.exscan(rows.size) or 0) + np.arange(rows.size, dtype=PETSc.IntType)
    entries.append((ours, ours, np.zeros(rows.size)))  # factorisations want it stored
    i, j, values = map(np.concatenate, zip(*entries, strict=True))
    del entries
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes(((rows.size, None), (columns.size, None)))
    matrix.setType("aij")
    matrix.setPreallocationCOO(i, j)
    matrix.setValuesCOO(values)
    return matrix


def diagonal(block: Jacobian) -> Array:
    """The diagonal of a block of one field, nearly: it leaves out any insulating walls, and treats
    the components across a seam as uncoupled."""
    (space,) = block.rows.spaces.values()
    buffer = np.zeros(space.buffer_size)
    np.add.at(buffer, space.cell_index, _cell_matrices(block, diagonal=True))
    squares = distributed_matrix(space.links.power(2), space.ids, space.size, space.domain.comm)
    owned, linked = squares.createVecs()
    linked.array = buffer[space.size :]
    squares.multTranspose(linked, owned)
    return owned.array + buffer[: space.size]
