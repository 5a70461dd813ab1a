"""Firedrake's numbering of nodes, seen as tensor products."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import firedrake as fd
import numpy as np

from femdynamo.fem.columns.elements import Array, Element

_bases: dict[tuple[Any, ...], tuple[Array, Array]] = {}


def basis_at(space: Any, lines: Sequence[Array], component: int = 0) -> tuple[Array, Array]:
    """For each point of the grid `lines`, the one basis function whose component is not zero there,
    and its value, which is 1 or −1."""
    key = (space.ufl_element(), tuple(map(tuple, lines)), component)
    if key not in _bases:
        finat = getattr(space.finat_element, "base_element", space.finat_element)
        table = finat.fiat_equivalent.tabulate(0, list(product(*lines)))[(0,) * len(lines)]
        table = table[:, component] if table.ndim == 3 else table
        order, signs = np.argmax(np.abs(table), axis=0), np.sign(table.sum(axis=0))
        assert np.allclose(table, np.eye(len(table))[:, order] * signs, atol=1e-9)
        _bases[key] = order, signs
    return _bases[key]


def _order(space: Any, element: Element, component: int) -> Array:
    """For each tensor-product node of a component, the basis function that is 1 there."""
    axes = range(3 if space.extruded else 2)
    order, signs = basis_at(space, [element.nodes(component, axis) for axis in axes], component)
    assert np.all(signs > 0)
    return order


def cell_nodes(space: Any, element: Element, components: Sequence[int]) -> Array:
    """The local node numbers of each cell of a surface mesh: [cell, component, node]."""
    orders = np.array([_order(space, element, component) for component in components])
    return np.asarray(space.cell_node_map().values[:, orders])


def layered_nodes(space: Any, order: Array) -> Array:
    """On an extruded mesh, the local node numbers of these basis functions: [cell, function]."""
    cells, layers = space.cell_node_map(), np.arange(space.mesh().layers - 1)
    nodes = cells.values[:, None, order] + layers[:, None] * cells.offset[order]
    return np.asarray(nodes.reshape(-1, len(order)))


def cell_dofs(space: Any, element: Element) -> Array:
    """Where a Function's flattened data has each cell's values: [cell, component and node]."""
    parts = [layered_nodes(space, _order(space, element, i)) for i in range(element.components)]
    if element.family == "vector":
        parts = [3 * nodes + i for i, nodes in enumerate(parts)]
    return np.hstack(parts)


def to_function(space: Any, element: Element, values: Sequence[Array]) -> Any:
    """A Function on an extruded mesh, from each component's values [column, a, b, radial]."""
    function, dofs = fd.Function(space), cell_dofs(space, element)
    layers = space.mesh().layers - 1
    by_cell = [
        np.moveaxis(columns[..., element.radial_nodes(i, layers)], 3, 1).reshape(len(dofs), -1)
        for i, columns in enumerate(values)
    ]
    function.dat.data_with_halos.flat[dofs] = np.hstack(by_cell)
    return function
