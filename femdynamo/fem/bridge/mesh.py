"""An extruded mesh as Firedrake integrates over it, at the kernels' quadrature points."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl import classes

from femdynamo.fem.bridge.numbering import Numbering
from femdynamo.fem.columns.elements import Array, gauss
from femdynamo.fem.columns.grid import INNER, Grid
from femdynamo.fem.kernels.symbols import Field
from femdynamo.fem.nodes import basis_at, layered_nodes

#: Lengths that UFL knows only for straight cells. Here they come from the cells' corners.
CELL_LENGTHS = (classes.CellDiameter, classes.MinCellEdgeLength, classes.MaxCellEdgeLength)


class FiredrakeMesh:
    """`points` is the number of Gauss points along each direction, and `sides` are the walls."""

    def __init__(self, mesh: Any, grid: Grid, points: int, sides: Sequence[int]) -> None:
        self.mesh, self.grid, self.points, self.sides = mesh, grid, points, sides
        self.comm = mesh.comm
        self._numberings: dict[int, tuple[Array, Numbering]] = {}

    def numbering(self, field: Field) -> Numbering:
        key = id(field.index)  # the fields of one space share this array
        if key not in self._numberings:
            self._numberings[key] = field.index, Numbering(self.mesh, field)
        return self._numberings[key][1]

    def point_space(self, shape: tuple[int, ...] = ()) -> Any:
        """Discontinuous functions whose nodes are the quadrature points."""
        if shape:
            return fd.TensorFunctionSpace(self.mesh, "DQ", self.points - 1, shape=shape)
        return fd.FunctionSpace(self.mesh, "DQ", self.points - 1)

    @cached_property
    def point_nodes(self) -> Array:
        """The node of a `point_space` at each [cell, point]."""
        space = self.point_space()
        return layered_nodes(space, basis_at(space, [gauss(self.points)[0]] * 3)[0])

    def _per_cell(self, values: Array) -> Any:
        function = fd.Function(fd.FunctionSpace(self.mesh, "DQ", 0))
        function.dat.data_wo[layered_nodes(function.function_space(), np.arange(1))[:, 0]] = values
        return function

    def cell_length(self, kind: type) -> Any:
        """One of `CELL_LENGTHS`, as a Function."""
        corners = self.grid.in_cells((np.array([0.0, 1.0]),) * 3)
        pairs = [(i, j) for i in range(8) for j in range(i)]
        if kind is not classes.CellDiameter:
            pairs = [(i, j) for i, j in pairs if (i ^ j).bit_count() == 1]
        lengths = [np.linalg.norm(corners[:, i] - corners[:, j], axis=1) for i, j in pairs]
        extreme = np.min if kind is classes.MinCellEdgeLength else np.max
        return self._per_cell(extreme(lengths, axis=0))

    def wall_layer(self, side: int) -> int:
        """The layer of fluid that touches a wall."""
        return self.grid.fluid[side] - side

    def _measure(self, measure: Any) -> Any:
        return measure(domain=self.mesh, degree=2 * self.points - 1)

    def over_cells(self, integrand: Any) -> Any:
        return integrand * self._measure(fd.dx)

    def over_wall(self, integrand: Any, side: int) -> Any:
        """The wall of a solid lies between two layers, and takes its values from the fluid's."""
        layer, layers = self.wall_layer(side), self.grid.layers
        if layer == (0 if side == INNER else layers - 1):
            return integrand * self._measure(fd.ds_b if side == INNER else fd.ds_t)
        touches = self._per_cell(np.tile(np.arange(layers) == layer, len(self.grid.positions)))
        on_wall = ufl.conditional(touches > 0, integrand, 0)
        return on_wall("-" if side == INNER else "+") * self._measure(fd.dS_h)
