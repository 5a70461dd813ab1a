"""C functions that apply a small matrix along one axis of a three-dimensional array."""

import math
from functools import cache

import numpy as np

from femdynamo.fem.columns.elements import Array


def _combination(weights: Array, names: list[str]) -> str:
    pairs = zip(weights, names, strict=True)
    return " + ".join(f"{w:.17g}*{name}" for w, name in pairs if abs(w) > 1e-13) or "ZERO"


@cache
def _line(entries: bytes, rows: int, assign: str) -> list[str]:
    """One line of the array. Splitting it into even and odd parts halves the multiplications.

    Nodes and points are symmetric, so reversing the rows and columns at most flips the sign.
    """
    matrix = np.frombuffer(entries).reshape(rows, -1)
    columns = matrix.shape[1]
    parity = 1 if np.allclose(matrix, matrix[::-1, ::-1]) else -1
    assert np.allclose(matrix, parity * matrix[::-1, ::-1])
    half = columns // 2
    code = []
    for j in range(half):
        low, high = f"x[{j}*stride]", f"x[{columns - 1 - j}*stride]"
        code.append(f"pack e{j} = {low} + {high}, o{j} = {low} - {high};")
    if columns % 2:
        code.append(f"pack e{half} = x[{half}*stride];")
    evens = [f"e{j}" for j in range(columns - half)]
    odds = [f"o{j}" for j in range(half)]
    for i in range(rows - rows // 2):
        even = _combination(((matrix[i] + matrix[i, ::-1]) / 2)[: columns - half], evens)
        odd = _combination(((matrix[i] - matrix[i, ::-1]) / 2)[:half], odds)
        mirror = rows - 1 - i
        code.append(f"{{ pack e = {even}, o = {odd}; y[{i}*stride] {assign} e + o;")
        if mirror != i:
            code.append(f"  y[{mirror}*stride] {assign} {'e - o' if parity > 0 else 'o - e'};")
        code.append("}")
    return code


class Contractions:
    """Collects the distinct functions that a kernel calls."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}

    def function(self, matrix: Array, shape: tuple[int, ...], axis: int, add: bool = False) -> str:
        """The name of f(x, y): y = (or +=) `matrix` applied along `axis` of x, of this `shape`."""
        rows, columns = matrix.shape
        before, stride = math.prod(shape[:axis]), math.prod(shape[axis + 1 :])
        body = "\n".join(
            [
                f"const int stride = {stride}*PACKS;",
                f"for (int i = 0; i < {before}; i++) for (int k = 0; k < stride; k++) {{",
                f"const pack *restrict x = (const pack *)from + i*{columns}*stride + k;",
                f"pack *restrict y = (pack *)to + i*{rows}*stride + k;",
                *_line(matrix.tobytes(), rows, "+=" if add else "="),
                "}",
            ]
        )
        return self._names.setdefault(body, f"along{axis}_{len(self._names)}")

    def source(self) -> str:
        return "\n".join(
            f"static __attribute__((noinline)) void {name}"
            f"(const lanes *restrict from, lanes *restrict to) {{\n{body}\n}}"
            for body, name in self._names.items()
        )
