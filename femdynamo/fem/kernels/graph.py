"""Scalar expressions with shared subexpressions, and their derivatives."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

Node = int

FUNCTIONS = {
    "sqrt": math.sqrt,
    "exp": math.exp,
    "log": math.log,
    "sin": math.sin,
    "cos": math.cos,
    "fabs": math.fabs,
}


class Graph:
    """Nodes are numbered in order of creation, so operands always come before their users."""

    def __init__(self) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self._numbers: dict[tuple[Any, ...], Node] = {}
        self.zero = self.number(0.0)
        self.one = self.number(1.0)

    def _node(self, *entry: Any) -> Node:
        if entry not in self._numbers:
            self._numbers[entry] = len(self.nodes)
            self.nodes.append(entry)
        return self._numbers[entry]

    def _value(self, node: Node) -> float | None:
        entry = self.nodes[node]
        return float(entry[1]) if entry[0] == "number" else None

    def number(self, value: float) -> Node:
        return self._node("number", float(value))

    def leaf(self, label: Hashable) -> Node:
        return self._node("leaf", label)

    def add(self, a: Node, b: Node) -> Node:
        x, y = self._value(a), self._value(b)
        if x is not None and y is not None:
            return self.number(x + y)
        if self.zero in (a, b):
            return b if a == self.zero else a
        return self._node("+", *sorted((a, b)))

    def multiply(self, a: Node, b: Node) -> Node:
        x, y = self._value(a), self._value(b)
        if x is not None and y is not None:
            return self.number(x * y)
        if self.zero in (a, b):
            return self.zero
        if self.one in (a, b):
            return b if a == self.one else a
        return self._node("*", *sorted((a, b)))

    def negate(self, a: Node) -> Node:
        return self.multiply(self.number(-1), a)

    def subtract(self, a: Node, b: Node) -> Node:
        return self.add(a, self.negate(b))

    def reciprocal(self, a: Node) -> Node:
        x = self._value(a)
        return self._node("reciprocal", a) if x is None else self.number(1 / x)

    def call(self, name: str, a: Node) -> Node:
        x = self._value(a)
        return self._node(name, a) if x is None else self.number(FUNCTIONS[name](x))

    def sum(self, terms: Iterable[Node]) -> Node:
        total = self.zero
        for term in terms:
            total = self.add(total, term)
        return total

    def operands(self, node: Node) -> tuple[Node, ...]:
        kind, *rest = self.nodes[node]
        return () if kind in ("number", "leaf") else tuple(rest)

    def reachable(self, roots: Iterable[Node]) -> list[Node]:
        """Everything that `roots` depend on, operands first."""
        seen: set[Node] = set()
        pending = list(roots)
        while pending:
            node = pending.pop()
            if node not in seen:
                seen.add(node)
                pending.extend(self.operands(node))
        return sorted(seen)

    def leaves(self, roots: Iterable[Node]) -> dict[Any, Node]:
        found = self.reachable(roots)
        return {self.nodes[n][1]: n for n in found if self.nodes[n][0] == "leaf"}

    def _partial(self, node: Node, position: int) -> Node:
        kind, operands = self.nodes[node][0], self.operands(node)
        a = operands[0]
        match kind:
            case "+":
                return self.one
            case "*":
                return operands[1 - position]
            case "reciprocal":
                return self.negate(self.multiply(node, node))
            case "sqrt":
                return self.multiply(self.number(0.5), self.reciprocal(node))
            case "exp":
                return node
            case "log":
                return self.reciprocal(a)
            case "sin":
                return self.call("cos", a)
            case "cos":
                return self.negate(self.call("sin", a))
        raise NotImplementedError(f"cannot differentiate {kind}")

    def tangent(self, root: Node, seeds: Mapping[Node, Node]) -> Node:
        """The derivative of `root` when each leaf in `seeds` changes by its entry there."""
        change = dict(seeds)
        for node in self.reachable([root]):
            if node not in change:
                change[node] = self.sum(
                    self.multiply(self._partial(node, position), change[operand])
                    for position, operand in enumerate(self.operands(node))
                    if change[operand] != self.zero
                )
        return change[root]

    def gradient(self, root: Node, leaves: Iterable[Node]) -> dict[Node, Node]:
        """The non-zero derivatives of `root` with respect to `leaves`, by reverse accumulation."""
        wanted = set(leaves)
        active = set(wanted)
        order = self.reachable([root])
        for node in order:
            if not active.isdisjoint(self.operands(node)):
                active.add(node)
        adjoint = {root: self.one}
        for node in reversed(order):
            for position, operand in enumerate(self.operands(node)):
                if operand in active:
                    share = self.multiply(adjoint[node], self._partial(node, position))
                    adjoint[operand] = self.add(adjoint.get(operand, self.zero), share)
        return {n: adjoint[n] for n in sorted(wanted) if adjoint.get(n, self.zero) != self.zero}
