"""The UFL terminals that kernels understand. Each carries the numbers that it stands for."""

from functools import cached_property
from typing import Any

import numpy as np
import ufl

from femdynamo.fem.columns.elements import Array, Element, lagrange, lobatto

LANES = 8
"""Cells that a kernel works on at once."""


def in_batches(values: Array) -> Array:
    """Rearrange [cell, ...] as [batch, ..., lane], repeating the last cell to fill up."""
    batches = -(-len(values) // LANES)
    cells = np.minimum(np.arange(batches * LANES), len(values) - 1)
    lanes = values[cells].reshape(batches, LANES, *values.shape[1:])
    return np.ascontiguousarray(np.moveaxis(lanes, 1, -1))


def out_of_batches(values: Array, cells: int) -> Array:
    """Undo `in_batches`."""
    return np.moveaxis(values, -1, 1).reshape(-1, *values.shape[1:-1])[:cells]


class Field(ufl.Coefficient):
    """A finite-element field, whose cells find their values in `buffer` through `index`.

    As a test function it is written to instead: kernels add their integrals into `buffer`.
    """

    def __init__(self, function_space: Any, element: Element, index: Array, size: int) -> None:
        super().__init__(function_space)
        self.element = element
        self.index = index
        self.buffer = np.zeros(size)

    @cached_property
    def lowered(self) -> "Lowered":
        return Lowered(self)


class Lowered(ufl.Coefficient):
    """A field's interpolant of one degree lower. It has no values of its own: see `lowering`."""

    def __init__(self, field: Field) -> None:
        super().__init__(field.ufl_function_space())
        self.field = field


def lowering(element: Element, component: int, axis: int) -> Array:
    """The matrix that takes a cell's nodal values along one axis to those of `Lowered`.

    It interpolates at the Lobatto points, so neighbouring cells still agree. Along an edge
    component's own axis, it is the map that commutes with the derivative.
    """
    fine, coarse = lobatto(element.degree + 1), lobatto(element.degree)
    matrix = lagrange(coarse, fine) @ lagrange(fine, coarse)
    if element.continuous(component, axis):
        return matrix
    derivative = lagrange(fine, element.nodes(component, axis), 1)
    return derivative @ matrix @ np.linalg.pinv(derivative)


class PointValues(ufl.Coefficient):
    """Given values at the quadrature points, from arrays [cell, point, component].

    Those at the points of the wall rule are needed only if it appears in a wall integral.
    """

    def __init__(
        self, function_space: Any, values: Array | None, on_walls: Array | None = None
    ) -> None:
        super().__init__(function_space)
        self.buffer, self.wall_buffer = (
            None if v is None else in_batches(np.asarray(v, dtype=float))
            for v in (values, on_walls)
        )
        self.width = int(np.prod(self.ufl_shape))


class WallMeasure(ufl.Coefficient):
    """The delta function of the walls: a term that has it as a factor is a surface integral."""
