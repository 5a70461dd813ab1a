"""Work on long vectors, for which NumPy would pass through memory several times."""

from collections.abc import Sequence
from ctypes import c_double, c_long, c_void_p
from pathlib import Path
from typing import Any

import numpy as np

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.build import address, load

_SOURCE = Path(__file__).with_suffix(".c").read_text()


def _addresses(vectors: Sequence[Array]) -> Any:
    assert all(vector.flags.c_contiguous for vector in vectors)
    return (c_void_p * len(vectors))(*[vector.ctypes.data for vector in vectors])


def _arguments(rows: Sequence[Array], vectors: Sequence[Array]) -> list[Any]:
    """A row that is shorter than the others ends in zeros."""
    weights = np.zeros((len(rows), max(map(len, rows))))
    for line, row in zip(weights, rows, strict=True):
        line[: len(row)] = row
    sizes = map(c_long, (len(vectors[0]), *weights.shape[::-1]))
    return [*sizes, address(weights), _addresses(vectors)]


class Vectors:
    """Creating one is collective, but using it is not."""

    def __init__(self, comm: Any) -> None:
        self._library = load(_SOURCE, comm)

    def combine(
        self, rows: Sequence[Array], vectors: Sequence[Array], outputs: Sequence[Array]
    ) -> None:
        """Each output becomes the sum of the first `vectors`, weighted by its row."""
        self._library.combine(*_arguments(rows, vectors), _addresses(outputs))

    def squares(self, rows: Sequence[Array], vectors: Sequence[Array]) -> Array:
        """The squared length of each such sum."""
        sums = np.zeros(len(rows))
        self._library.squares(*_arguments(rows, vectors), address(sums))
        return sums

    def undo_turn(self, values: Array, x_rows: Array, turn: float) -> None:
        """Apply (1 + turn ẑ×)⁻¹ in place. Each row of an x component is followed by that of y."""
        sizes = c_long(len(x_rows)), c_long(values.shape[1])
        factors = c_double(1 / (1 + turn**2)), c_double(turn / (1 + turn**2))
        self._library.mix_pairs(*sizes, address(x_rows), *factors, address(values))
