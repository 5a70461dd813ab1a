"""What a UFL integrand computes at one quadrature point, in reference coordinates."""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import firedrake as fd
import numpy as np
import ufl
from ufl import classes
from ufl.algorithms.apply_algebra_lowering import apply_algebra_lowering
from ufl.algorithms.apply_derivatives import apply_derivatives

from femdynamo.fem.kernels.graph import FUNCTIONS, Graph, Node
from femdynamo.fem.kernels.symbols import Field, Lowered, PointValues, WallMeasure

VALUE = -1
LOWERED = 3
"""Added to a field's component, it names the same component of its `Lowered`."""
_CALLS = {"Ln": "log", "Abs": "fabs", "LT": "less", "EQ": "equal"}
"""The graph's names for UFL's classes, where they are not just the same in lower case."""
_OPPOSITES = {"GE": "LT", "LE": "GT", "NE": "EQ"}


class UnsupportedError(NotImplementedError):
    """The kernels cannot take an expression. The message names the part that is to blame."""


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


_LOWERED: WeakKeyDictionary[Any, tuple[Any, dict[Any, Field]]] = WeakKeyDictionary()
_TRANSLATED: WeakKeyDictionary[Any, dict[bool, tuple[Graph, list[Any], Node]]] = WeakKeyDictionary()


def _lowered(expression: Any) -> tuple[Any, dict[Any, Field]]:
    """In terms of components and their gradients, and the edge field for each stand-in for a curl.

    It is remembered while the expression lives, since the walls and the values need the same.
    """
    if expression._ufl_is_terminal_:
        return expression, {}
    if (found := _LOWERED.get(expression)) is None:
        curls: dict[Any, Field] = {}
        named = _name_curls(expression, curls)
        found = _LOWERED[expression] = apply_derivatives(apply_algebra_lowering(named)), curls
    return found


def _name_curls(expression: Any, curls: dict[Any, Field]) -> Any:
    """Hide each curl of an edge field, which needs no derivative of the metric, from UFL."""
    if isinstance(expression, classes.Curl):
        (field,) = expression.ufl_operands
        if _family(field) == "edge":
            stand_in = ufl.Coefficient(field.ufl_function_space())
            curls[stand_in] = field
            return stand_in
    if expression._ufl_is_terminal_:
        return expression
    operands = (_name_curls(operand, curls) for operand in expression.ufl_operands)
    return expression._ufl_expr_reconstruct_(*operands)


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

    @classmethod
    def of(cls, expression: Any, on_walls: bool) -> tuple["Pointwise", Node]:
        """A new one that holds this scalar expression, and its node.

        The translation is remembered, since every block of a Jacobian starts from the same.
        """
        expression = ufl.as_ufl(expression)
        known = {} if expression._ufl_is_terminal_ else _TRANSLATED.setdefault(expression, {})
        if on_walls not in known:
            first = cls(on_walls)
            root = first.translate(expression)
            known[on_walls] = first.graph, first.symbols, root
        (graph, symbols, root), pointwise = known[on_walls], cls(on_walls)
        pointwise.graph, pointwise.symbols = graph.copy(), symbols.copy()
        return pointwise, root

    def number_of(self, symbol: Any) -> int:
        for number, known in enumerate(self.symbols):
            if known is symbol:
                return number
        self.symbols.append(symbol)
        return len(self.symbols) - 1

    def translate(self, expression: Any) -> Node:
        """The node for a scalar UFL expression."""
        lowered, curls = _lowered(ufl.as_ufl(expression))
        self._curls |= curls
        root = self._at(lowered, (), {})
        if not self.on_walls:
            return root
        # Keep the terms that have the delta function, less that factor. At the rule's points off
        # the walls, given values are zero, and a term may be undefined.
        g = self.graph
        return g.select(self.weight, g.tangent(root, {g.leaf(WALL): g.one}), g.zero)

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
            case "Conditional":
                branches = (self._at(branch, component, indices) for branch in operands[1:])
                return g.select(self._at(operands[0], (), indices), *branches)
        if isinstance(e, classes.BesselFunction):
            raise UnsupportedError("Bessel functions")
        if isinstance(e, classes.BaseFormOperator | classes.Restricted):
            raise UnsupportedError(f"UFL's {name}")
        values = [self._at(operand, component, indices) for operand in operands]
        return self._scalar_operator(name, values)

    def _scalar_operator(self, name: str, values: list[Node]) -> Node:
        g = self.graph
        if name in _OPPOSITES:
            return g.subtract(g.one, self._scalar_operator(_OPPOSITES[name], values))
        match name:
            case "Sum":
                return g.add(*values)
            case "Product" | "AndCondition":
                return g.multiply(*values)
            case "Division":
                return g.multiply(values[0], g.reciprocal(values[1]))
            case "Power":
                return g.power(*values)
            case "GT":
                return g.call("less", *reversed(values))
            case "OrCondition":
                return g.select(values[0], g.one, values[1])
            case "NotCondition":
                return g.subtract(g.one, values[0])
            case "MinValue":
                return g.select(g.call("less", *values), *values)
            case "MaxValue":
                return g.select(g.call("less", *reversed(values)), *values)
        function = _CALLS.get(name, name.lower())
        if function not in FUNCTIONS:
            raise UnsupportedError(f"UFL's {name}")
        return g.call(function, *values)

    def _terminal(self, e: Any, component: tuple[int, ...]) -> Node:
        g = self.graph
        i = int(np.ravel_multi_index(component, e.ufl_shape)) if component else 0
        if isinstance(e, classes.Zero):
            return g.zero
        if isinstance(e, classes.RealValue):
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
            return g.leaf(Leaf("given", self.number_of(e), i))
        if e in self._curls:
            return self._curl(self._curls[e], i)
        if _family(e) == "edge":
            return g.sum(g.multiply(self._metric(a, i), self._field(e, a)) for a in range(3))
        if _family(e):
            return self._field(e, i)
        if isinstance(e, fd.Constant):
            return g.leaf(Leaf("constant", self.number_of(e), i))
        if isinstance(e, fd.Function):
            raise UnsupportedError("a firedrake.Function")
        raise UnsupportedError(f"UFL's {type(e).__name__}")

    def _metric(self, reference: int, physical: int) -> Node:
        return self.graph.leaf(Leaf("metric", component=3 * (reference % 3) + physical % 3))

    def _field(self, field: Any, component: int, derivative: int = VALUE) -> Node:
        if isinstance(field, Lowered):
            field, component = field.field, component + LOWERED
        return self.graph.leaf(Leaf("field", self.number_of(field), component, derivative))

    def _gradient(self, field: Any, component: tuple[int, ...]) -> Node:
        if isinstance(field, classes.Grad) or field in self._curls:
            raise UnsupportedError("second derivatives")
        if _family(field) == "edge":
            raise UnsupportedError("derivatives of an edge field other than its curl")
        if isinstance(field, fd.Function):
            raise UnsupportedError("a firedrake.Function")
        if not _family(field):
            raise UnsupportedError("the gradient of a coefficient")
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
