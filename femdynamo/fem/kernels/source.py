"""The C source of a kernel: gather, interpolate, work at the points, integrate, scatter."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from femdynamo.fem.columns.elements import Array, Element, gauss, lagrange, lobatto
from femdynamo.fem.kernels.contractions import Contractions
from femdynamo.fem.kernels.graph import Node
from femdynamo.fem.kernels.pointwise import LOWERED, VALUE, Leaf, Pointwise
from femdynamo.fem.kernels.symbols import lowering


def lines_of(points: int, on_walls: bool) -> tuple[Array, ...]:
    """The points along each axis. For wall integrals, the radial ones include the cell's ends."""
    line = gauss(points)[0]
    return line, line, lobatto(points) if on_walls else line


def _by_component(leaves: Iterable[Leaf]) -> dict[tuple[int, int], list[int]]:
    groups = defaultdict(list)
    for leaf in sorted(leaves):
        if leaf.kind == "field":
            groups[leaf.symbol, leaf.component].append(leaf.derivative)
    return groups


class _Writer:
    def __init__(self, pointwise: Pointwise, points: int) -> None:
        self.pointwise = pointwise
        self.lines = lines_of(points, pointwise.on_walls)
        self.cube = (points,) * 3
        self.slopes = [lagrange(line, line, 1) for line in self.lines]
        self.contractions = Contractions()
        self.arrays: dict[tuple[int, int, int], str] = {}
        self.unused: list[str] = []
        self.declared = 0

    def array(self, symbol: int, component: int, derivative: int) -> str:
        key = (symbol, component, derivative)
        if key not in self.arrays:
            if not self.unused:
                self.unused.append(f"w{self.declared}")
                self.declared += 1
            self.arrays[key] = self.unused.pop(0)
        return self.arrays[key]

    def _nodes(self, symbol: int, component: int) -> tuple[Element, int, str]:
        element = self.pointwise.symbols[symbol].element
        component %= LOWERED
        count = int(np.prod(element.shape(component)))
        start = f"((long)batch*{element.size} + {component * count})*LANES"
        return element, count, f"indices[{symbol}] + {start}, more*{element.size}*LANES"

    def _table(self, element: Element, component: int, axis: int) -> Array:
        """From nodes to points, along one axis."""
        matrix = lagrange(element.nodes(component % LOWERED, axis), self.lines[axis])
        if component < LOWERED:
            return matrix
        return matrix @ lowering(element, component % LOWERED, axis)

    def interpolate(self, symbol: int, component: int, derivatives: list[int]) -> list[str]:
        element, count, index = self._nodes(symbol, component)
        values = self.array(symbol, component, VALUE)
        code = [f"gather({count}, {index}, buffers[{symbol}], s0);"]
        shape = list(element.shape(component % LOWERED))
        for axis, operands in enumerate(["s0, s1", "s1, s0", f"s0, {values}"]):
            matrix = self._table(element, component, axis)
            code.append(f"{self.contractions.function(matrix, tuple(shape), axis)}({operands});")
            shape[axis] = len(matrix)
        for axis in sorted(set(derivatives) - {VALUE}):
            function = self.contractions.function(self.slopes[axis], self.cube, axis)
            code.append(f"{function}({values}, {self.array(symbol, component, axis)});")
        return code

    def integrate(self, symbol: int, component: int, derivatives: list[int]) -> list[str]:
        element, count, index = self._nodes(symbol, component)
        values = self.array(symbol, component, VALUE)
        filled = VALUE in derivatives
        code = []
        for axis in sorted(set(derivatives) - {VALUE}):
            function = self.contractions.function(self.slopes[axis].T, self.cube, axis, add=filled)
            code.append(f"{function}({self.array(symbol, component, axis)}, {values});")
            filled = True
        shape = list(self.cube)
        for axis, operands in [(2, f"{values}, s0"), (1, "s0, s1"), (0, "s1, s0")]:
            matrix = self._table(element, component, axis).T
            code.append(f"{self.contractions.function(matrix, tuple(shape), axis)}({operands});")
            shape[axis] = len(matrix)
        return [*code, f"scatter({count}, {index}, s0, buffers[{symbol}]);"]

    def _read(self, leaf: Leaf) -> str:
        if leaf.kind == "constant":
            return f"ZERO + buffers[{leaf.symbol}][{leaf.component}]"
        return f"{self._lanes(leaf)}[h]"

    def _lanes(self, leaf: Leaf) -> str:
        match leaf.kind:
            case "field":
                return f"{self.array(leaf.symbol, leaf.component, leaf.derivative)}[q]"
            case "metric":
                return f"metric[point*10 + {leaf.component}]"
            case "position":
                return f"position[point*3 + {leaf.component}]"
        width = self.pointwise.symbols[leaf.symbol].width
        return f"((const lanes *)buffers[{leaf.symbol}])[point*{width} + {leaf.component}]"

    def fetches(self, roots: list[Node]) -> list[str]:
        """Ask for the stored values of the same point in the next batch."""
        leaves = sorted(self.pointwise.graph.leaves(roots))
        stored = (self._lanes(leaf) for leaf in leaves if leaf.kind not in ("field", "constant"))
        ahead = f"(point + {int(np.prod(self.cube))})"
        return [f"FETCH(&{value.replace('point', ahead)});" for value in stored]

    def statements(self, roots: list[Node]) -> tuple[list[str], list[str]]:
        """The statements that depend on constants alone, and those for each point."""
        graph = self.pointwise.graph
        fixed: dict[Node, str] = {}
        varying = []
        for node in graph.reachable(roots):
            kind, *rest = graph.nodes[node]
            constant = all(operand in fixed for operand in graph.operands(node))
            match kind:
                case "number":
                    text = f"ZERO + {rest[0]!r}"
                case "leaf":
                    text, constant = self._read(rest[0]), rest[0].kind == "constant"
                case "+" | "*":
                    text = f"t{rest[0]} {kind} t{rest[1]}"
                case "reciprocal":
                    text = f"1.0/t{rest[0]}"
                case _:
                    text = f"lanes_{kind}({', '.join(f't{operand}' for operand in rest)})"
            statement = f"const pack t{node} = {text};"
            if constant:
                fixed[node] = statement
            else:
                varying.append(statement)
        return list(fixed.values()), varying


def kernel_source(
    pointwise: Pointwise, points: int, tested: Mapping[Leaf, Node], stored: Sequence[Node]
) -> str:
    """A kernel that integrates each node of `tested` against its test function, and writes each
    node of `stored` to `out[batch][point][number]`."""
    writer = _Writer(pointwise, points)
    roots = [*tested.values(), *stored]
    before = [
        line
        for key, derivatives in _by_component(pointwise.graph.leaves(roots)).items()
        for line in writer.interpolate(*key, derivatives)
    ]
    fixed, at_point = writer.statements(roots)
    # A point's inputs are all read before its outputs are written, so they can share memory.
    writer.unused = list(writer.arrays.values())
    writer.arrays = {}
    for leaf, node in tested.items():
        at_point.append(f"{writer.array(*leaf[1:])}[q][h] = t{node};")
    at_point += [f"out[point*{len(stored)} + {i}][h] = t{node};" for i, node in enumerate(stored)]
    after = [
        line
        for key, derivatives in _by_component(tested).items()
        for line in writer.integrate(*key, derivatives)
    ]
    names = ["s0", "s1", *(f"w{i}" for i in range(writer.declared))]
    return "\n".join(
        [
            writer.contractions.source(),
            "void kernel(int batches, const lanes *metric, const lanes *position,",
            "            double **buffers, const int **indices, lanes *out) {",
            *(f"ALIGNED lanes {name}[{points**3 | 1}];" for name in names),
            *fixed,
            "for (int batch = 0; batch < batches; batch++) {",
            "const long more = batch + 1 < batches;",
            *before,
            f"for (int q = 0; q < {points**3}; q++) {{",
            f"const long point = (long)batch*{points**3} + q;",
            *writer.fetches(roots),
            '_Pragma("GCC unroll 1") EACH_PACK {',
            *at_point,
            "}}",
            *after,
            "}}",
        ]
    )
