"""What a UFL integrand computes at one quadrature point, in reference coordinates."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from femdynamo.fem.kernels.graph import Graph, Node
from femdynamo.fem.kernels.symbols import Field, Lowered, PointValues, WallMeasure

VALUE = -1
LOWERED = 3
"""Added to a field's component, it names the same component of its `Lowered`."""
_CALLS = {"Sqrt": "sqrt", "Exp": "exp", "Ln": "log", "Sin": "sin", "Cos": "cos", "Abs": "fabs"}


class Leaf(NamedTuple):
    """A number that the kernel provides at each point."""

    kind: str  # "field", "given", "constant", "metric" or "position"
    symbol: int = 0  # its place in `Pointwise.symbols`
    component: int = 0
    derivative: int = VALUE  # or a reference direction


WALL = Leaf("wall")


def _family(e: Any) -> str | None:
    """That of a finite-element field, and None for any other expression."""
    field = e.field if isinstance(e, Lowered) else e
    return field.element.family if isinstance(field, Field) else None


class Pointwise:
    """Translates UFL into one scalar graph.

    The metric is stored: entries 0 to 8 are K = ∂ξ/∂x, and entry 9 is the weight times |det ∂x/∂ξ|.
    """

    def __init__(self, on_walls: bool = False) -> None:
        self.on_walls = on_walls
        self.graph = Graph()
        self.symbols: list[Any] = []
        self._curls: dict[Any, Field] = {}
        self._known: dict[tuple[Any, ...], Node] = {}
        self.weight = self.graph.leaf(Leaf("metric", component=9))

    def number_of(self, symbol: Any) -> int:
        for number, known in enumerate(self.symbols):
            if known is symbol:
                return number
        self.symbols.append(symbol)
        return len(self.symbols) - 1

    def translate(self, expression: Any) -> Node:
        """The node for a scalar UFL expression."""
        lowered = apply_algebra_lowering(self._name_curls(ufl.as_ufl(expression)))
        root = self._at(apply_derivatives(lowered), (), {})
        if self.on_walls:  # keep the terms that have the delta function, less that factor
            root = self.graph.tangent(root, {self.graph.leaf(WALL): self.graph.one})
        return root

    def _name_curls(self, expression: Any) -> Any:
        """Hide each curl of an edge field, which needs no derivative of the metric, from UFL."""
        if isinstance(expression, classes.Curl):
            (field,) = expression.ufl_operands
            if _family(field) == "edge":
                stand_in = ufl.Coefficient(field.ufl_function_space())
                self._curls[stand_in] = field
                return stand_in
        if expression._ufl_is_terminal_:
            return expression
        return expression._ufl_expr_reconstruct_(*map(self._name_curls, expression.ufl_operands))

    def _at(self, e: Any, component: tuple[int, ...], indices: dict[int, int]) -> Node:
        key = (e, component, tuple(indices[i] for i in e.ufl_free_indices))
        if key not in self._known:
            if e._ufl_is_terminal_:
                self._known[key] = self._terminal(e, component)
            else:
                self._known[key] = self._operator(e, component, indices)
        return self._known[key]

    def _operator(self, e: Any, component: tuple[int, ...], indices: dict[int, int]) -> Node:
        g, operands = self.graph, e.ufl_operands
        name = type(e).__name__
        match name:
            case "Indexed":
                fixed = classes.FixedIndex
                at = [int(i) if isinstance(i, fixed) else indices[i.count()] for i in operands[1]]
                return self._at(operands[0], tuple(at), indices)
            case "ComponentTensor":
                bound = {i.count(): c for i, c in zip(operands[1], component, strict=True)}
                return self._at(operands[0], (), indices | bound)
            case "IndexSum":
                index = operands[1][0].count()
                return g.sum(
                    self._at(operands[0], component, indices | {index: i})
                    for i in range(e.dimension())
                )
            case "ListTensor":
                return self._at(operands[component[0]], component[1:], indices)
            case "Grad":
                return self._gradient(operands[0], component)
            case "Conj" | "Real" | "Variable":
                return self._at(operands[0], component, indices)
        values = [self._at(operand, component, indices) for operand in operands]
        match name:
            case "Sum":
                return g.add(*values)
            case "Product":
                return g.multiply(*values)
            case "Division":
                return g.multiply(values[0], g.reciprocal(values[1]))
            case "Power" if isinstance(operands[1], classes.IntValue):
                power = reduce(g.multiply, [values[0]] * abs(int(operands[1])), g.one)
                return power if int(operands[1]) > 0 else g.reciprocal(power)
            case "Power":
                return g.call("exp", g.multiply(values[1], g.call("log", values[0])))
        if name in _CALLS:
            return g.call(_CALLS[name], values[0])
        raise NotImplementedError(f"kernels do not support UFL's {name}")

    def _terminal(self, e: Any, component: tuple[int, ...]) -> Node:
        g = self.graph
        i = component[0] if component else 0
        if isinstance(e, classes.Zero):
            return g.zero
        if isinstance(e, classes.ScalarValue):
            return g.number(float(e))
        if isinstance(e, classes.Identity):
            return g.number(component[0] == component[1])
        if isinstance(e, classes.SpatialCoordinate):
            return g.leaf(Leaf("position", component=i))
        if isinstance(e, classes.JacobianInverse):
            return self._metric(*component)
        if isinstance(e, WallMeasure):
            return g.leaf(WALL) if self.on_walls else g.zero
        if isinstance(e, PointValues):
            flat = int(np.ravel_multi_index(component, e.ufl_shape)) if component else 0
            return g.leaf(Leaf("given", self.number_of(e), flat))
        if e in self._curls:
            return self._curl(self._curls[e], i)
        if _family(e) == "edge":
            return g.sum(g.multiply(self._metric(a, i), self._field(e, a)) for a in range(3))
        if _family(e):
            return self._field(e, i)
        if isinstance(e, classes.ConstantValue) and not component:
            return g.leaf(Leaf("constant", self.number_of(e)))
        raise NotImplementedError(f"kernels do not support UFL's {type(e).__name__}")

    def _metric(self, reference: int, physical: int) -> Node:
        return self.graph.leaf(Leaf("metric", component=3 * (reference % 3) + physical % 3))

    def _field(self, field: Any, component: int, derivative: int = VALUE) -> Node:
        if isinstance(field, Lowered):
            field, component = field.field, component + LOWERED
        return self.graph.leaf(Leaf("field", self.number_of(field), component, derivative))

    def _gradient(self, field: Any, component: tuple[int, ...]) -> Node:
        if _family(field) in (None, "edge"):
            raise NotImplementedError("kernels take first gradients of continuous fields only")
        g = self.graph
        i = component[0] if len(component) == 2 else 0
        return g.sum(
            g.multiply(self._field(field, i, a), self._metric(a, component[-1])) for a in range(3)
        )

    def _curl(self, field: Field, i: int) -> Node:
        """curl A = (J / det J) curl Â, and J / det J is the adjugate of K."""
        g, k = self.graph, self._metric
        terms = []
        for a in range(3):
            b, c = (a + 1) % 3, (a + 2) % 3
            adjugate = g.subtract(
                g.multiply(k(b, i + 1), k(c, i + 2)), g.multiply(k(b, i + 2), k(c, i + 1))
            )
            curl = g.subtract(self._field(field, c, b), self._field(field, b, c))
            terms.append(g.multiply(adjugate, curl))
        return g.sum(terms)
