"""Rewrites our integrands in Firedrake's Functions, and keeps those Functions up to date."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.analysis import extract_type

from femdynamo.errors import InputError
from femdynamo.fem.bridge.integrands import in_volume_and_on_walls, is_zero, symbols_in
from femdynamo.fem.bridge.mesh import CELL_LENGTHS, FiredrakeMesh
from femdynamo.fem.columns.elements import Array, gauss, lagrange
from femdynamo.fem.kernels.symbols import Field, Lowered, PointValues, out_of_batches


class Translation:
    """Each symbol gets a Function, which `refresh` fills from the symbol's present values."""

    def __init__(self, mesh: FiredrakeMesh) -> None:
        self._mesh = mesh
        self._functions: dict[tuple[Any, bool], Any] = {}
        self._updates: list[Callable[[], None]] = []

    def refresh(self) -> None:
        for update in self._updates:
            update()

    def expression(self, e: Any, given: Mapping[Any, Any], on_walls: bool = False) -> Any:
        """In Firedrake's terms. `given` has replacements of the caller's own, such as arguments."""
        _require_bessel_of_c(e)
        mapping, mesh = dict(given), self._mesh.mesh
        for symbol in symbols_in(e):
            if symbol not in given:
                key = symbol, on_walls and isinstance(symbol, PointValues)
                if key not in self._functions:
                    self._functions[key] = self._function(*key)
                mapping[symbol] = self._functions[key]
        for quantity in sorted(extract_type(e, classes.GeometricQuantity), key=repr):
            kind = type(quantity)
            mapping[quantity] = self._mesh.cell_length(kind) if kind in CELL_LENGTHS else kind(mesh)
        return ufl.replace(e, mapping)

    def form(self, integrand: Any, given: Mapping[Any, Any], with_walls: bool) -> Any:
        """The integral over the cells, and that of its wall terms. None if there is neither."""
        mesh, (in_volume, on_walls) = self._mesh, in_volume_and_on_walls(integrand)
        forms = [] if is_zero(in_volume) else [mesh.over_cells(self.expression(in_volume, given))]
        if with_walls and not is_zero(on_walls):
            on_walls = self.expression(on_walls, given, on_walls=True)
            forms += [mesh.over_wall(on_walls, side) for side in mesh.sides]
        return sum(forms) if forms else None

    def _function(self, symbol: Any, on_walls: bool) -> Any:
        if isinstance(symbol, Field | Lowered):
            field = symbol.field if isinstance(symbol, Lowered) else symbol
            numbering = self._mesh.numbering(field)
            function = fd.Function(numbering.space)
            self._updates.append(
                lambda: numbering.fill(function, field.buffer, field is not symbol)
            )
        elif isinstance(symbol, PointValues):
            function = fd.Function(self._mesh.point_space(symbol.ufl_shape))
            self._updates.append(partial(self._fill_points, function, symbol, on_walls))
        elif not isinstance(symbol, fd.Function):
            raise InputError(f"{symbol} is a symbol with no values")
        elif symbol.function_space().mesh() is self._mesh.mesh:
            return symbol
        else:
            self._require_equal_mesh(symbol)
            function = fd.Function(fd.FunctionSpace(self._mesh.mesh, symbol.ufl_element()))
            self._updates.append(partial(_copy, symbol, function))
        return function

    def _require_equal_mesh(self, function: Any) -> None:
        """Two simulations with the same geometry and mesh have equal meshes."""
        ours, theirs = self._mesh.mesh.coordinates, function.function_space().mesh().coordinates
        equal = (
            np.array_equal(ours.cell_node_map().values, theirs.cell_node_map().values)
            and ours.dat.data_ro.shape == theirs.dat.data_ro.shape
            and np.allclose(ours.dat.data_ro, theirs.dat.data_ro, rtol=0, atol=1e-12)
        )
        if not all(self._mesh.comm.allgather(equal)):
            raise InputError(f"the firedrake.Function {function.name()!r} is on a different mesh")

    def _fill_points(self, function: Any, symbol: PointValues, on_walls: bool) -> None:
        nodes = self._mesh.point_nodes
        values = np.zeros((*nodes.shape, symbol.width))
        if symbol.buffer is not None:
            values[:] = out_of_batches(symbol.buffer, len(nodes))
        if on_walls:
            assert symbol.wall_buffer is not None
            self._match_walls(values, out_of_batches(symbol.wall_buffer, len(nodes)))
        function.dat.data_wo.reshape(-1, symbol.width)[nodes] = values

    def _match_walls(self, values: Array, on_walls: Array) -> None:
        """Add a radially linear part, so that `values` extrapolate to those given on the walls."""
        mesh, line = self._mesh, gauss(self._mesh.points)[0]
        shape = (-1, mesh.grid.layers, mesh.points**2, mesh.points, values.shape[-1])
        for side in mesh.sides:
            cells, wanted = (v.reshape(shape)[:, mesh.wall_layer(side)] for v in (values, on_walls))
            missing = wanted[:, :, -side] - lagrange(line, np.array([float(side)]))[0] @ cells
            cells += (line if side else 1 - line)[:, None] * missing[:, :, None]


def _require_bessel_of_c(expression: Any) -> None:
    """Firedrake calls C's jn and yn. With others it would fail on one rank, or round the order."""
    for function in extract_type(expression, classes.BesselFunction):
        order = function.ufl_operands[0]
        if isinstance(function, classes.BesselI | classes.BesselK) or float(order) % 1:
            raise InputError("of Bessel functions, Firedrake has only J and Y of whole order")


def _copy(source: Any, target: Any) -> None:
    for old, new in zip(source.subfunctions, target.subfunctions, strict=True):
        new.dat.data_wo[:] = old.dat.data_ro
