"""Fields as Firedrake's Functions, and the way back. Every rank must make these calls."""

from functools import reduce
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from femdynamo.errors import InputError
from femdynamo.fem.bridge.mesh import FiredrakeMesh
from femdynamo.fem.bridge.translation import Translation
from femdynamo.fem.columns.elements import Array, gauss, lagrange, lobatto
from femdynamo.fem.domain import Domain
from femdynamo.fem.nodes import basis_at, cell_dofs, layered_nodes
from femdynamo.fem.spaces import Space


def bridged(domain: Domain) -> FiredrakeMesh:
    if domain.rule.bridge is None:
        raise InputError("mesh: Firedrake's objects need a mesh in layers, not one of tetrahedra")
    mesh: FiredrakeMesh = domain.rule.bridge.mesh
    return mesh


def firedrake_mesh(domain: Domain) -> Any:
    """The computed sector, with any solid layers."""
    return bridged(domain).mesh


def _function_space(space: Space) -> Any:
    element = space.domain.ufl_space(space.element).ufl_element()
    return fd.FunctionSpace(firedrake_mesh(space.domain), element)


def _in_cells(space: Space, unknowns: Array) -> Array:
    buffer = np.empty(space.buffer_size)
    space.spread(unknowns, buffer)
    return buffer[space.cell_index]


def as_function(space: Space, unknowns: Array, name: str | None = None) -> Any:
    """A copy of the field, with its values on the walls and on both sides of the seam."""
    function = fd.Function(_function_space(space), name=name)
    dofs = cell_dofs(function.function_space(), space.element)
    function.dat.data_with_halos.flat[dofs] = _in_cells(space, unknowns)
    return function


def curl_as_function(space: Space, unknowns: Array, name: str | None = None) -> Any:
    """The curl of an edge field, which lies exactly in the face elements NCF.

    It is taken on the reference cell, so a ball's cells may collapse at the centre.
    """
    element, k = space.element, space.element.degree
    faces = fd.FunctionSpace(firedrake_mesh(space.domain), "NCF", k)
    function, parts = fd.Function(faces, name=name), np.hsplit(_in_cells(space, unknowns), 3)
    data = function.dat.data_with_halos

    def slope(component: int, direction: int, lines: list[Array]) -> Array:
        tables = [
            lagrange(element.nodes(component, axis), line, int(axis == direction))
            for axis, line in enumerate(lines)
        ]
        return np.asarray(parts[component] @ reduce(np.kron, tables).T)

    for a in range(3):
        b, c = (a + 1) % 3, (a + 2) % 3
        lines = [lobatto(k + 1) if axis == a else gauss(k)[0] for axis in range(3)]
        order, signs = basis_at(faces, lines, a)
        data[layered_nodes(faces, order)] = signs * (slope(c, b, lines) - slope(b, c, lines))
    return function


def as_unknowns(space: Space, expression: Any) -> Array:
    """The unknowns of the field that interpolates a Function, or any UFL expression.

    The walls keep their own values, and the far side of a seam follows the near one.
    """
    function, expression = fd.Function(_function_space(space)), ufl.as_ufl(expression)
    if expression.ufl_shape != function.ufl_shape:
        raise InputError(f"needs the shape {function.ufl_shape}, not {expression.ufl_shape}")
    translation = Translation(bridged(space.domain))
    source = translation.expression(expression, {})
    translation.refresh()
    if isinstance(source, fd.Function) and source.ufl_element() == function.ufl_element():
        function = source
    else:
        function.interpolate(source)
    buffer = np.zeros(space.buffer_size)
    dofs = cell_dofs(function.function_space(), space.element)
    buffer[space.cell_index] = function.dat.data_ro_with_halos.ravel()[dofs]
    return space.unknowns([buffer[index] for index in space.column_index])
