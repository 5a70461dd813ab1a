"""Compiled integrals over the cells of a mesh."""

import ctypes
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.build import address, load
from femdynamo.fem.kernels.graph import Node
from femdynamo.fem.kernels.pointwise import Leaf, Pointwise, UnsupportedError
from femdynamo.fem.kernels.source import kernel_source
from femdynamo.fem.kernels.subset import needs_layers, obstacle, split
from femdynamo.fem.kernels.symbols import LANES, Field, PointValues, in_batches, out_of_batches


class Quadrature(NamedTuple):
    """The stored geometry at the Gauss points, in batches."""

    comm: Any
    cells: int
    points: int  # along each direction
    metric: Array  # [batch, point, 10, lane]; filler cells weigh nothing
    position: Array  # [batch, point, 3, lane]
    walls: "Quadrature | None" = None  # the rule for wall integrals, if there are any
    bridge: Any = None  # the way to Firedrake, on an extruded mesh: see `fem.bridge.assembly`

    @property
    def by_firedrake(self) -> bool:
        """Whether Firedrake assembles everything."""
        return self.bridge is not None and self.bridge.takes_all

    def take(self, other: "Quadrature") -> None:
        """Copy another's geometry in place, where the kernels will find it."""
        self.metric[:], self.position[:] = other.metric, other.position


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


def _derivative(pointwise: Pointwise, root: Node, steps: Sequence[Along]) -> Node:
    """The node for an expression that is linearised along each of the steps in turn."""
    graph = pointwise.graph
    for along in steps:
        seeds, leaves = {}, graph.leaves([root])
        for symbol, direction in along:
            number = pointwise.number_of(symbol)
            for leaf, node in leaves.items():
                if leaf.kind == "constant" and leaf.symbol == number:
                    seeds[node] = graph.one
                elif leaf.kind == "field" and leaf.symbol == number:
                    seeds[node] = graph.leaf(leaf._replace(symbol=pointwise.number_of(direction)))
        root = graph.tangent(root, seeds)
    return root


def _test_factors(
    pointwise: Pointwise, root: Node, tests: list[Field], steps: Sequence[Along]
) -> dict[Leaf, Node]:
    """What multiplies each value and reference derivative of the test functions."""
    graph = pointwise.graph
    root = _derivative(pointwise, root, steps)
    numbers = {pointwise.number_of(test) for test in tests}
    leaves = graph.leaves([root]).items()
    labels = {
        node: leaf for leaf, node in leaves if leaf.kind == "field" and leaf.symbol in numbers
    }
    factors = graph.gradient(graph.multiply(pointwise.weight, root), labels)
    return {labels[node]: factor for node, factor in factors.items()}


def _kernels(
    rule: Quadrature, integrand: Any, tests: list[Field], steps: Sequence[Along]
) -> list[_Kernel]:
    kernels = []
    for part in (rule, rule.walls):
        if part is not None:
            pointwise, root = Pointwise.of(integrand, on_walls=part is not rule)
            if factors := _test_factors(pointwise, root, tests, steps):
                kernels.append(_Kernel(part, pointwise, factors, []))
    return kernels


def _bridge(rule: Quadrature, key: str, reason: str | None) -> Any:
    if rule.bridge is None:
        raise InputError(f"{key}: {needs_layers(reason)}")
    return rule.bridge


def _note_cost(rule: Quadrature, reason: str, seconds: float, own_seconds: float | None) -> None:
    """Tell the user, once for each mesh, what is left to Firedrake."""
    if reason not in rule.bridge.noted and rule.comm.rank == 0:
        cost = f"{1e3 * seconds:.2g} ms" if seconds < 0.0995 else f"{seconds:.2f} s"
        if own_seconds:
            cost += f", {seconds / own_seconds:.1f} times as long as the kernels take for the rest"
        message = f"the kernels cannot take {reason}, so Firedrake assembles that term"
        print(f"note: {message}; each evaluation takes {cost}", file=sys.stderr, flush=True)
    rule.bridge.noted.add(reason)


def _seconds(*functions: Callable[[], Any]) -> float:
    start = time.process_time()
    for function in functions:
        function()
    return time.process_time() - start


class Integrals:
    """Adds the integrals of `integrand` against each basis function of `tests` to their buffers.

    Terms with other test functions drop out. With `along`, pairs of a field and its direction of
    change, the integrand is first linearised; a constant pairs with None, and changes by one. It is
    `then` linearised again, along each further list of pairs.

    The work is shared between `kernels` and `by_firedrake`, which has the terms that the kernels
    cannot take, or all of them if the rule says so.
    """

    def __init__(
        self,
        rule: Quadrature,
        integrand: Any,
        tests: Iterable[Field],
        along: Along | None = None,
        then: Sequence[Along] = (),
    ) -> None:
        self._rule, tests = rule, list(tests)
        steps = [*([] if along is None else [along]), *then]
        self.kernels: list[_Kernel] = []
        self.by_firedrake: Any = None
        self._to_note: str | None = None
        outside = integrand if rule.by_firedrake else None
        if not rule.by_firedrake:
            try:
                self.kernels = _kernels(rule, integrand, tests, steps)
            except UnsupportedError:
                inside, outside = split(integrand)
                self.kernels = _kernels(rule, inside, tests, steps)
                self._to_note = obstacle(outside)
        if outside is not None:
            bridge = _bridge(rule, "terms", self._to_note)
            integrals = bridge.integrals(outside, tests, steps, rule.walls is not None)
            self.by_firedrake = None if integrals.empty else integrals
        self.empty = not self.kernels and self.by_firedrake is None

    def __call__(self) -> None:
        if self.by_firedrake and self._to_note:
            self.by_firedrake.compile()
            own = _seconds(*(kernel.run for kernel in self.kernels)) if self.kernels else None
            _note_cost(self._rule, self._to_note, _seconds(self.by_firedrake), own)
            self._to_note = None
            return
        for kernel in self.kernels:
            kernel.run()
        if self.by_firedrake:
            self.by_firedrake()


class Values:
    """Scalar expressions at the quadrature points. `on_walls` takes those of the wall rule, and
    the terms that have the walls' delta function. Every rank must make each call.

    With `along`, they are first linearised, as for `Integrals`.
    """

    def __init__(
        self,
        rule: Quadrature,
        expressions: Sequence[Any],
        on_walls: bool = False,
        along: Along | None = None,
    ) -> None:
        self.rule, self._count = rule, len(expressions)
        steps = [] if along is None else [along]
        pointwise, nodes, self._to_note = Pointwise(on_walls), [], None
        self._outside = list(range(self._count)) if rule.by_firedrake else []
        self._kernel = self._by_firedrake = None
        for number, expression in enumerate([] if rule.by_firedrake else expressions):
            try:
                nodes.append(_derivative(pointwise, pointwise.translate(expression), steps))
            except UnsupportedError as error:
                nodes.append(pointwise.graph.zero)
                self._outside.append(number)
                self._to_note = str(error)
        if len(self._outside) < self._count:
            self._kernel = _Kernel(rule, pointwise, {}, nodes)
        if self._outside:
            bridge = _bridge(rule, "the integrand", self._to_note)
            outside = [expressions[i] for i in self._outside]
            self._by_firedrake = bridge.values(outside, on_walls, steps)

    def _batches(self) -> Array:
        out = np.empty((*self.rule.metric.shape[:2], self._count, LANES))
        if self._kernel:
            self._kernel.run(out)
        if self._by_firedrake:
            if self._to_note:
                _note_cost(self.rule, self._to_note, _seconds(self._by_firedrake), None)
                self._to_note = None
            weights = out_of_batches(self.rule.metric[:, :, 9:], self.rule.cells)
            values = self._by_firedrake() / np.where(weights > 0, weights, 1)
            out[:, :, self._outside] = in_batches(values)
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
