"""Static condensation: each cell's inner unknowns are eliminated before a matrix is assembled.

At a high degree, that halves the entries that a sparse factorisation must hold and move.
"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np

from femdynamo.fem.columns.elements import Array, Element
from femdynamo.fem.matrices import Share, assemble, cell_matrices
from femdynamo.fem.operators import Jacobian
from femdynamo.fem.transposed import by_field


def _is_inner(element: Element) -> Array:
    """For each of a cell's nodes, whether it lies off all faces."""
    components = []
    for i in range(element.components):
        a, b, c = (abs(element.nodes(i, axis) - 0.5) < 0.5 for axis in range(3))
        components.append((a[:, None, None] & b[:, None] & c).ravel())
    return np.concatenate(components)


def can_condense(operator: Jacobian) -> bool:
    """Not where some cells lack a field, as those of a solid lack the temperature."""
    spaces = operator.rows.spaces.values()
    ours = all(np.all(s.cell_index[:, _is_inner(s.element)] < s.size) for s in spaces)
    return all(operator.model.comm.allgather(ours))


class Condensation:
    """In each cell the operator is [A B; C D], for the inner unknowns and those on its faces.

    It keeps A⁻¹, A⁻¹B and C. The `matrix` has D − CA⁻¹B, and the identity for the inner unknowns.
    """

    def __init__(self, operator: Jacobian, wall_degree: float) -> None:
        self._layout = layout = operator.rows
        self._scales = by_field(layout, {n: operator.scales.get(n, 1.0) for n in layout.spaces})
        masks = {name: _is_inner(space.element) for name, space in layout.spaces.items()}
        self._inner = np.hstack(
            [s.cell_index[:, masks[n]] + layout.slices[n].start for n, s in layout.spaces.items()]
        )
        self._faces = {n: s.cell_index[:, ~masks[n]] for n, s in layout.spaces.items()}
        ends = np.cumsum([0, *(index.shape[1] for index in self._faces.values())])
        self._parts = {n: slice(*pair) for n, pair in zip(masks, pairwise(ends), strict=True)}
        complements = self._eliminate(operator, np.concatenate(list(masks.values())))

        def share(row: str, column: str) -> Share:
            cells = complements[:, self._parts[row], self._parts[column]]
            return Share(cells, self._faces[row], self._faces[column])

        self.matrix: Any = assemble(operator, wall_degree, share)
        identity = self.matrix.createVecLeft()
        identity.array[self._inner] = 1
        self.matrix.setDiagonal(identity, addv=True)

    def _eliminate(self, operator: Jacobian, is_inner: Array) -> Array:
        blocks = [[cell_matrices(block) for block in row] for row in operator.field_blocks.values()]
        inner, faces = np.flatnonzero(is_inner), np.flatnonzero(~is_inner)
        cells, m, n = len(self._inner), len(inner), len(faces)
        self._inverse, self._response = np.empty((cells, m, m)), np.empty((cells, m, n))
        self._coupling, complements = np.empty((cells, n, m)), np.empty((cells, n, n))
        for cell in range(cells):
            whole = np.block([[block[cell] for block in row] for row in blocks])
            upper, lower = whole[inner], whole[faces]
            self._inverse[cell] = np.linalg.inv(upper[:, inner])
            self._response[cell] = self._inverse[cell] @ upper[:, faces]
            self._coupling[cell] = lower[:, inner]
            complements[cell] = lower[:, faces] - self._coupling[cell] @ self._response[cell]
        return complements

    def _on_faces(self, x: Array) -> Array:
        """The values on each cell's faces."""
        parts = []
        for name, space in self._layout.spaces.items():
            buffer = np.empty(space.buffer_size)
            space.spread(x[self._layout.slices[name]], buffer, walls=False)
            parts.append(buffer[self._faces[name]])
        return np.hstack(parts)

    def _summed(self, values: Array) -> Array:
        """The transpose of `_on_faces`."""
        parts = []
        for name, space in self._layout.spaces.items():
            places, shares = self._faces[name].ravel(), values[:, self._parts[name]].ravel()
            parts.append(space.collect(np.bincount(places, shares, space.buffer_size)))
        return np.concatenate(parts)

    def solve(self, b: Array, on_faces: Callable[[Array], Array]) -> Array:
        """With the operator, given a solve with the `matrix`."""
        inside = _times(self._inverse, (b / self._scales)[self._inner])
        x = on_faces(b - self._scales * self._summed(_times(self._coupling, inside)))
        x[self._inner] = inside - _times(self._response, self._on_faces(x))
        return x

    def solve_transposed(self, b: Array, on_faces: Callable[[Array], Array]) -> Array:
        """The same for the transposes."""
        inside = b[self._inner]
        x = on_faces(b - self._summed(_times(self._response.swapaxes(1, 2), inside)))
        inside = inside - _times(self._coupling.swapaxes(1, 2), self._on_faces(self._scales * x))
        x[self._inner] = _times(self._inverse.swapaxes(1, 2), inside) / self._scales[self._inner]
        return x


def _times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(matrices @ vectors[..., None])[..., 0]
