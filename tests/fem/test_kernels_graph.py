"""Random expressions, whose derivatives are known to round-off from a complex step."""

import cmath
import operator
import random

import pytest

from femdynamo.fem.kernels.graph import Graph

OPERATIONS = {"+": operator.add, "*": operator.mul, "reciprocal": lambda a: 1 / a}
OPERATIONS |= {"equal": operator.eq, "select": lambda condition, a, b: a if condition else b}


def evaluate(graph, root, point):
    values = {}
    for node in graph.reachable([root]):
        kind, *rest = graph.nodes[node]
        if kind in ("number", "leaf"):
            values[node] = rest[0] if kind == "number" else point[rest[0]]
        else:
            values[node] = (OPERATIONS.get(kind) or getattr(cmath, kind))(*map(values.get, rest))
    return values[root]


def random_expression(seed, graph, point):
    """A node, and the same expression worked out directly at `point`."""
    choice = random.Random(seed).choice
    pool = [(graph.leaf(i), value) for i, value in enumerate(point)]
    pool += [(graph.number(value), value) for value in (0, 1, -0.5)]
    for _ in range(25):
        (a, x), (b, y) = choice(pool), choice(pool)
        positive, p = graph.add(graph.one, graph.multiply(a, a)), 1 + x * x
        pool.append(
            choice(
                [
                    (graph.add(a, b), x + y),
                    (graph.subtract(a, b), x - y),
                    (graph.multiply(a, b), x * y),
                    (graph.multiply(b, graph.reciprocal(positive)), y / p),
                    (graph.call("sqrt", positive), cmath.sqrt(p)),
                    (graph.call("log", positive), cmath.log(p)),
                    (graph.call("exp", graph.call("sin", a)), cmath.exp(cmath.sin(x))),
                    (graph.call("cos", a), cmath.cos(x)),
                ]
            )
        )
    nodes, values = zip(*pool, strict=True)
    return graph.sum(nodes), sum(values)


@pytest.mark.parametrize("seed", range(25))
def test_values_and_both_kinds_of_derivative(seed):
    generator = random.Random(seed)
    point, direction = ([generator.uniform(-1, 1) for _ in range(4)] for _ in range(2))

    def slope(along):
        shifted = [x + 1e-30j * d for x, d in zip(point, along, strict=True)]
        return random_expression(seed, Graph(), shifted)[1].imag / 1e-30

    graph = Graph()
    root, value = random_expression(seed, graph, point)
    leaves = [graph.leaf(i) for i in range(4)]
    tangent = graph.tangent(root, dict(zip(leaves, map(graph.number, direction), strict=True)))
    gradient = graph.gradient(root, leaves)
    nodes = [root, tangent, *(gradient.get(leaf, graph.zero) for leaf in leaves)]
    expected = [value, slope(direction), *(slope([i == j for j in range(4)]) for i in range(4))]
    assert [evaluate(graph, node, point) for node in nodes] == pytest.approx(expected, rel=1e-11)


def test_equal_expressions_share_a_node_and_absent_leaves_have_no_derivative():
    graph = Graph()
    a, b, absent = map(graph.leaf, "abc")
    product = graph.multiply(a, b)
    assert graph.multiply(b, a) == product
    assert graph.gradient(product, [a, absent]) == {a: b}
    assert graph.tangent(product, {absent: graph.one}) == graph.zero
