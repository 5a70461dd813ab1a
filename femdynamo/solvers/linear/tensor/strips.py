"""The matrices of one front, without the entries that single precision would lose anyway.

Within a short step most radial modes are dominated by their mass matrix, whose inverse decays
tenfold from cell to cell. So a large front keeps a band along its seams, and little else.
"""

from typing import NamedTuple, Self

import numpy as np

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.symbols import LANES

_NEGLIGIBLE = 2.0**-24  # the round-off of single precision
_NEGLIGIBLE_IN_A_MATRIX = 1e-12  # whose condition number amplifies what is left out


class Triangle(NamedTuple):
    """A symmetric matrix on its way to another rank: the `values` where the `mask` has a bit."""

    size: int
    mask: Array
    values: Array

    @classmethod
    def of(cls, matrix: Array) -> Self:
        roots = np.sqrt(np.abs(np.diag(matrix)))
        kept = np.tril(~(np.abs(matrix) < _NEGLIGIBLE_IN_A_MATRIX * np.outer(roots, roots)))
        return cls(len(matrix), np.packbits(kept), matrix[kept])

    def whole(self) -> Array:
        matrix = np.zeros((self.size, self.size))
        kept = np.unpackbits(self.mask, count=matrix.size).reshape(matrix.shape).view(bool)
        matrix[kept] = matrix.T[kept] = self.values
        return matrix


class Strips(NamedTuple):
    """A matrix whose rows are the seams, in strips of `LANES`, and whose columns are those seams
    and then the rim. Each strip has `counts` [strip, 2] of its `columns` in the two."""

    counts: Array
    columns: Array
    entries: Array


NO_STRIPS = Strips(np.zeros((0, 2), int), np.zeros(0, np.int32), np.zeros((0, LANES), np.float32))


def filled_up(seams: int) -> int:
    """Their number, as that of whole strips."""
    return seams + -seams % LANES


def eliminate(matrix: Array, seams: int) -> tuple[Strips, Array]:
    """The factors for a symmetric matrix's first unknowns, and the Schur complement of the rest.

    The inverse of the seams' block is T + Tᵀ, with T a lower triangle. The factors are T, and
    beside it the inverse times the seams' coupling to the rim.
    """
    inverse = _rid_of_tails(np.linalg.inv(_rid_of_tails(matrix)[:seams, :seams]))
    multipliers = _rid_of_tails(inverse @ matrix[:seams, seams:])
    complement = matrix[seams:, seams:] - matrix[seams:, :seams] @ multipliers
    rows, diagonal = filled_up(seams), np.diag(inverse)
    factors = np.zeros((rows, rows + len(complement)), dtype=np.float32)
    factors[:seams, :seams] = np.tril(inverse) - np.diag(diagonal / 2)
    factors[:seams, rows:] = multipliers
    sizes = np.abs(factors)
    sizes[:seams, :seams] /= np.sqrt(np.outer(diagonal, diagonal))
    shape = rows // LANES, LANES, factors.shape[1]
    kept = ~(sizes.reshape(shape).max(axis=1) < _NEGLIGIBLE)  # NaN must reach the solution
    counts = np.stack([kept[:, :rows].sum(axis=1), kept[:, rows:].sum(axis=1)], axis=1)
    entries = factors.reshape(shape).swapaxes(1, 2)[kept]
    return Strips(counts, np.nonzero(kept)[1].astype(np.int32), entries), complement


def _rid_of_tails(matrix: Array) -> Array:
    """Entries decay with distance into the subnormal numbers, which processors are slow with."""
    sizes = np.abs(matrix)
    matrix[sizes < 1e-15 * sizes.max(initial=0)] = 0
    return matrix
