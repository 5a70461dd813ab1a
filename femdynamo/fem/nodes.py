"""Firedrake's numbering of nodes, seen as tensor products."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import firedrake as fd
import numpy as np

from femdynamo.fem.columns.elements import Array, Element

_orders: dict[tuple[Any, ...], Array] = {}


def _order(space: Any, element: Element, component: int) -> Array:
    """For each tensor-product node of a component, the basis function that is 1 there."""
    key = (space.ufl_element(), element, component)
    if key not in _orders:
        finat = getattr(space.finat_element, "base_element", space.finat_element)
        dimension = finat.cell.get_spatial_dimension()
        points = list(product(*(element.nodes(component, axis) for axis in range(dimension))))
        table = finat.fiat_equivalent.tabulate(0, points)[(0,) * dimension]
        table = table[:, component] if table.ndim == 3 else table
        order = np.argmax(table, axis=0)
        assert np.allclose(table, np.eye(len(table))[:, order], atol=1e-9)
        _orders[key] = order
    return _orders[key]


def cell_nodes(space: Any, element: Element, components: Sequence[int]) -> Array:
    """The local node numbers of each cell (of the lowest layer): [cell, component, node]."""
    orders = np.array([_order(space, element, component) for component in components])
    return np.asarray(space.cell_node_map().values[:, orders])


def to_function(space: Any, element: Element, values: Sequence[Array]) -> Any:
    """A Function on an extruded mesh, from each component's values [column, a, b, radial]."""
    function = fd.Function(space)
    data = function.dat.data_with_halos
    layers = space.mesh().layers - 1
    for component, columns in enumerate(values):
        order = _order(space, element, component)
        lowest = space.cell_node_map().values[:, None, order]
        nodes = lowest + np.arange(layers)[:, None] * space.cell_node_map().offset[order]
        by_cell = np.moveaxis(columns[..., element.radial_nodes(component, layers)], 3, 1)
        target = data[:, component] if element.family == "vector" else data
        target[nodes] = by_cell.reshape(nodes.shape)
    return function
