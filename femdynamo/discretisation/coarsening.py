"""The embedding of low-degree spaces in high-degree ones on the same mesh."""

from typing import Any

import numpy as np
from scipy import sparse

from femdynamo.columns.elements import Array, Element, lagrange
from femdynamo.discretisation.layout import Layout
from femdynamo.discretisation.spaces import Block, distributed_matrix
from femdynamo.discretisation.symmetry import SurfaceSpace


def _line(fine: Element, coarse: Element, component: int, axis: int) -> Array:
    return lagrange(coarse.nodes(component, axis), fine.nodes(component, axis)).round(14)


def surface_embedding(fine: SurfaceSpace, coarse: SurfaceSpace) -> sparse.csr_array:
    """From the local unknowns of `coarse` to the owned unknowns of `fine`."""
    parts = [
        sparse.csr_array(
            np.kron(*(_line(fine.element, coarse.element, i, axis) for axis in (0, 1)))
        )
        for i in fine.components
    ]
    cells = sparse.kron(sparse.eye_array(fine.domain.columns), sparse.block_diag(parts), "csr")
    return sparse.csr_array(cells[fine.master_entries()] @ coarse.cell_expansion())


def _block_embedding(fine: Block, coarse: Block) -> sparse.csr_array:
    high, low = fine.surface.element, coarse.surface.element
    component, layers = fine.surface.components[0], fine.surface.domain.layers
    radial = np.zeros((fine.radial_size, coarse.radial_size))
    rows, columns = (element.radial_nodes(component, layers) for element in (high, low))
    radial[rows[:, :, None], columns[:, None, :]] = _line(high, low, component, 2)
    free = sparse.csr_array(radial[np.ix_(fine.free, coarse.free)])
    return sparse.kron(surface_embedding(fine.surface, coarse.surface), free, "csr")


def embedding(fine: Layout, coarse: Layout) -> Any:
    """A PETSc matrix, for changes of the fields (which are zero where the walls hold them)."""
    blocks, ids = [], []
    for name, space in fine.spaces.items():
        pairs = zip(space.blocks, coarse.spaces[name].blocks, strict=True)
        blocks += [_block_embedding(*pair) for pair in pairs]
        ids.append(coarse.global_numbers(name, coarse.spaces[name].ids))
    rows = sparse.csr_array(sparse.block_diag(blocks, format="csr"))
    return distributed_matrix(rows, np.concatenate(ids), coarse.size, fine.comm)
