"""Scalar expressions with shared subexpressions, and their derivatives."""

import math
import operator
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

Node = int

_FROM_MATH = "sqrt exp log pow fabs erf sin cos tan asin acos atan atan2 sinh cosh tanh"
FUNCTIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in _FROM_MATH.split()},
    "less": operator.lt,  # a comparison is 1 where it holds, and 0 elsewhere
    "equal": operator.eq,
}
"""Each has a namesake in lanes.h."""

_LONGEST_PRODUCT = 32  # higher whole powers are left to C's pow


class Graph:
    """Nodes are numbered in order of creation, so operands always come before their users."""

    def __init__(self) -> None:
        self.nodes: list[tuple[Any, ...]] = []
        self._numbers: dict[tuple[Any, ...], Node] = {}
        self._values: dict[Node, float] = {}
        self.zero = self.number(0.0)
        self.one = self.number(1.0)

    def copy(self) -> "Graph":
        """It can grow without changing this one."""
        other = Graph()
        other.nodes, other._numbers = self.nodes.copy(), self._numbers.copy()
        other._values = self._values.copy()
        return other

    def _node(self, *entry: Any) -> Node:
        if (node := self._numbers.setdefault(entry, len(self.nodes))) == len(self.nodes):
            self.nodes.append(entry)
        return node

    def _value(self, node: Node) -> float | None:
        return self._values.get(node)

    def number(self, value: float) -> Node:
        node = self._node("number", float(value))
        self._values.setdefault(node, float(value))
        return node

    def leaf(self, label: Hashable) -> Node:
        return self._node("leaf", label)

    def add(self, a: Node, b: Node) -> Node:
        a, b = (a, b) if a < b else (b, a)  # zero is the first node, and one the second
        if a == self.zero:
            return b
        if a in self._values and b in self._values:
            return self.number(self._values[a] + self._values[b])
        return self._node("+", a, b)

    def multiply(self, a: Node, b: Node) -> Node:
        a, b = (a, b) if a < b else (b, a)
        if a <= self.one:
            return b if a == self.one else a
        if a in self._values and b in self._values:
            return self.number(self._values[a] * self._values[b])
        return self._node("*", a, b)

    def negate(self, a: Node) -> Node:
        return self.multiply(self.number(-1), a)

    def subtract(self, a: Node, b: Node) -> Node:
        return self.add(a, self.negate(b))

    def reciprocal(self, a: Node) -> Node:
        x = self._value(a)
        return self._node("reciprocal", a) if x is None else self.number(1 / x)

    def call(self, name: str, *operands: Node) -> Node:
        values = [self._value(operand) for operand in operands]
        if None in values:
            return self._node(name, *operands)
        return self.number(FUNCTIONS[name](*values))

    def power(self, base: Node, exponent: Node) -> Node:
        n = self._value(exponent)
        if n == 0.5:
            return self.call("sqrt", base)
        if n is None or not n.is_integer() or abs(n) > _LONGEST_PRODUCT:
            return self.call("pow", base, exponent)
        product = self.one
        for _ in range(int(abs(n))):
            product = self.multiply(product, base)
        return product if n >= 0 else self.reciprocal(product)

    def select(self, condition: Node, a: Node, b: Node) -> Node:
        """`a` where `condition` is not zero, and `b` elsewhere. The other one may be NaN there."""
        known = self._value(condition)
        if known is not None or a == b:
            return a if known else b
        return self._node("select", condition, a, b)

    def sum(self, terms: Iterable[Node]) -> Node:
        total = self.zero
        for term in terms:
            total = self.add(total, term)
        return total

    def operands(self, node: Node) -> tuple[Node, ...]:
        entry = self.nodes[node]
        return () if entry[0] in ("number", "leaf") else entry[1:]

    def reachable(self, roots: Iterable[Node]) -> list[Node]:
        """Everything that `roots` depend on, operands first."""
        seen, found = set(roots), []
        for node in range(max(seen, default=-1), -1, -1):
            if node in seen:
                found.append(node)
                if (entry := self.nodes[node])[0] not in ("number", "leaf"):
                    seen.update(entry[1:])
        return found[::-1]

    def leaves(self, roots: Iterable[Node]) -> dict[Any, Node]:
        found = self.reachable(roots)
        return {self.nodes[n][1]: n for n in found if self.nodes[n][0] == "leaf"}

    def _partial(self, node: Node, position: int) -> Node:
        """The derivative of a node with respect to one of its operands.

        At zero, a root's infinite slope counts as none. So |u|u has its true derivative at rest.
        """
        kind, operands = self.nodes[node][0], self.operands(node)
        a, b = operands[0], operands[-1]

        def square(x: Node) -> Node:
            return self.multiply(x, x)

        def unless_zero(slope: Node, instead: Node = self.zero) -> Node:
            return self.select(self.call("equal", a, self.zero), instead, slope)

        match kind:
            case "+":
                return self.one
            case "*":
                return operands[1 - position]
            case "less" | "equal":
                return self.zero
            case "reciprocal":
                return self.negate(square(node))
            case "sqrt":
                return unless_zero(self.multiply(self.number(0.5), self.reciprocal(node)))
            case "pow" if position == 0:
                slope = self.multiply(b, self.power(a, self.subtract(b, self.one)))
                return unless_zero(slope, self.call("equal", b, self.one))
            case "pow":
                return unless_zero(self.multiply(node, self._node("log", a)))
            case "fabs":
                return self.subtract(
                    self.call("less", self.zero, a), self.call("less", a, self.zero)
                )
            case "exp":
                return node
            case "log":
                return self.reciprocal(a)
            case "sin":
                return self.call("cos", a)
            case "cos":
                return self.negate(self.call("sin", a))
            case "tan":
                return self.add(self.one, square(node))
            case "sinh":
                return self.call("cosh", a)
            case "cosh":
                return self.call("sinh", a)
            case "tanh":
                return self.subtract(self.one, square(node))
            case "asin" | "acos":
                slope = self.reciprocal(self.call("sqrt", self.subtract(self.one, square(a))))
                return slope if kind == "asin" else self.negate(slope)
            case "atan":
                return self.reciprocal(self.add(self.one, square(a)))
            case "atan2":
                inverse = self.reciprocal(self.add(square(a), square(b)))
                return self.multiply(inverse, self.negate(a) if position else b)
            case "erf":
                bell = self.call("exp", self.negate(square(a)))
                return self.multiply(self.number(2 / math.sqrt(math.pi)), bell)
        raise NotImplementedError(f"cannot differentiate {kind}")

    def tangent(self, root: Node, seeds: Mapping[Node, Node]) -> Node:
        """The derivative of `root` when each leaf in `seeds` changes by its entry there."""
        change = dict(seeds)  # of the nodes that depend on a seed
        for node in self.reachable([root]):
            if change.keys().isdisjoint(operands := self.operands(node)):
                continue
            slopes = [change.get(operand, self.zero) for operand in operands]
            if self.nodes[node][0] == "select":
                change[node] = self.select(operands[0], *slopes[1:])
            else:
                change[node] = self.sum(
                    self.multiply(self._partial(node, position), slope)
                    for position, slope in enumerate(slopes)
                    if slope != self.zero
                )
        return change.get(root, self.zero)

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
            if node in adjoint and node in active:
                for operand, slope in self._slopes(node, active, wanted):
                    share = self.multiply(adjoint[node], slope)
                    adjoint[operand] = self.add(adjoint.get(operand, self.zero), share)
        return {n: adjoint[n] for n in sorted(wanted) if adjoint.get(n, self.zero) != self.zero}

    def _slopes(self, node: Node, active: set[Node], leaves: set[Node]) -> list[tuple[Node, Node]]:
        """The nodes that `gradient` goes on to from this one, each with the derivative.

        From a choice it goes straight to the leaves, so that the other branch's NaN stays out.
        """
        operands = self.operands(node)
        if self.nodes[node][0] != "select":
            return [(n, self._partial(node, i)) for i, n in enumerate(operands) if n in active]
        a, b = (self.gradient(branch, leaves) for branch in operands[1:])
        return [
            (leaf, self.select(operands[0], a.get(leaf, self.zero), b.get(leaf, self.zero)))
            for leaf in sorted(a | b)
        ]
