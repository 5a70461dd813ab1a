"""Compiled integrals over the cells of a mesh."""

import ctypes
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.build import address, load
from femdynamo.fem.kernels.graph import Node
from femdynamo.fem.kernels.pointwise import Leaf, Pointwise
from femdynamo.fem.kernels.source import kernel_source
from femdynamo.fem.kernels.symbols import LANES, Field, PointValues, out_of_batches


class Quadrature(NamedTuple):
    """The stored geometry at the Gauss points, in batches."""

    comm: Any
    cells: int
    points: int  # along each direction
    metric: Array  # [batch, point, 10, lane]; filler cells weigh nothing
    position: Array  # [batch, point, 3, lane]
    walls: "Quadrature | None" = None  # the rule for wall integrals, if there are any


class _Kernel:
    def __init__(
        self, rule: Quadrature, pointwise: Pointwise, tested: dict[Leaf, Node], stored: list[Node]
    ) -> None:
        self.rule, self._on_walls = rule, pointwise.on_walls
        self._symbols = pointwise.symbols
        leaves = pointwise.graph.leaves([*tested.values(), *stored])
        self._used = {
            k: {leaf.symbol for leaf in leaves if leaf.kind == k} for k in ("constant", "given")
        }
        self._constants = {n: np.zeros(self._symbols[n].dat.cdim) for n in self._used["constant"]}
        source = kernel_source(pointwise, rule.points, tested, stored)
        self._function = load(source, rule.comm).kernel
        self._buffers, self._indices = np.zeros((2, len(self._symbols)), dtype=np.uintp)
        self._arguments = [
            ctypes.c_int(len(rule.metric)),
            *map(address, (rule.metric, rule.position)),
            *map(address, (self._buffers, self._indices)),
        ]
        self.bind()

    def bind(self) -> None:
        """Look up the symbols' arrays: needed again only if one of them was replaced."""
        for number, symbol in enumerate(self._symbols):
            if isinstance(symbol, PointValues) and number in self._used["given"]:
                buffer = symbol.wall_buffer if self._on_walls else symbol.buffer
                assert buffer is not None and buffer.shape[:2] == self.rule.metric.shape[:2]
                self._buffers[number] = buffer.ctypes.data
            if number in self._constants:
                self._buffers[number] = self._constants[number].ctypes.data
            if isinstance(symbol, Field):
                self._buffers[number] = symbol.buffer.ctypes.data
                self._indices[number] = symbol.index.ctypes.data

    def run(self, out: Array | None = None) -> None:
        for number, values in self._constants.items():
            values[:] = self._symbols[number].dat.data_ro.ravel()
        self._function(*self._arguments, None if out is None else address(out))


Along = Sequence[tuple[Any, Field | None]]


def _test_factors(
    pointwise: Pointwise, integrand: Any, tests: list[Field], along: Along | None
) -> dict[Leaf, Node]:
    """What multiplies each value and reference derivative of the test functions."""
    graph = pointwise.graph
    root = pointwise.translate(integrand)
    if along is not None:
        seeds = {}
        for symbol, direction in along:
            number = pointwise.number_of(symbol)
            for leaf, node in graph.leaves([root]).items():
                if leaf.kind == "constant" and leaf.symbol == number:
                    seeds[node] = graph.one
                elif leaf.kind == "field" and leaf.symbol == number:
                    seeds[node] = graph.leaf(leaf._replace(symbol=pointwise.number_of(direction)))
        root = graph.tangent(root, seeds)
    numbers = {pointwise.number_of(test) for test in tests}
    leaves = graph.leaves([root]).items()
    labels = {
        node: leaf for leaf, node in leaves if leaf.kind == "field" and leaf.symbol in numbers
    }
    factors = graph.gradient(graph.multiply(pointwise.weight, root), labels)
    return {labels[node]: factor for node, factor in factors.items()}


class Integrals:
    """Adds the integrals of `integrand` against each basis function of `tests` to their buffers.

    Terms with other test functions drop out. With `along`, pairs of a field and its direction of
    change, the integrand is first linearised; a constant pairs with None, and changes by one.
    """

    def __init__(
        self, rule: Quadrature, integrand: Any, tests: Iterable[Field], along: Along | None = None
    ) -> None:
        self._kernels, tests = [], list(tests)
        for part in (rule, rule.walls):
            if part is not None:
                pointwise = Pointwise(on_walls=part is not rule)
                if factors := _test_factors(pointwise, integrand, tests, along):
                    self._kernels.append(_Kernel(part, pointwise, factors, []))
        self.empty = not self._kernels

    def bind(self) -> None:
        for kernel in self._kernels:
            kernel.bind()

    def __call__(self) -> None:
        for kernel in self._kernels:
            kernel.run()


class Values(_Kernel):
    """Scalar expressions at the quadrature points. `on_walls` takes those of the wall rule, and
    the terms that have the walls' delta function."""

    def __init__(
        self, rule: Quadrature, expressions: Sequence[Any], on_walls: bool = False
    ) -> None:
        pointwise = Pointwise(on_walls)
        super().__init__(rule, pointwise, {}, [pointwise.translate(e) for e in expressions])
        self._shape = (*rule.metric.shape[:2], len(expressions), LANES)

    def _batches(self) -> Array:
        out = np.empty(self._shape)
        self.run(out)
        return out

    def __call__(self) -> Array:
        """The values on this rank: [cell, point, expression]."""
        return out_of_batches(self._batches(), self.rule.cells)

    def integrals(self) -> Array:
        """Each expression's integral over the whole mesh."""
        local = np.einsum("bqel,bql->e", self._batches(), self.rule.metric[:, :, 9])
        return np.asarray(self.rule.comm.allreduce(local))

    def maxima(self) -> Array:
        """Each expression's greatest value on the whole mesh."""
        local = self._batches().max(axis=(0, 1), initial=-np.inf).max(axis=1)
        return np.asarray(np.max(self.rule.comm.allgather(local), axis=0))
