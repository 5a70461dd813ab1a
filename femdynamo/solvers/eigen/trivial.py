"""Changes that nothing resists. Their eigenvalue is zero, so eigensolvers keep clear of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.operators import Assembler
from femdynamo.model.model import Model
from femdynamo.model.rotations import free_axes, momentum_about, unresisted_axes
from femdynamo.solvers.steady.system import SteadySystem


def trivial_directions(system: SteadySystem, model: Model) -> Array:
    """Mx for each rigid rotation, turn of the pattern or other such change, among the disturbances
    in the spaces of `model`. They are made orthonormal."""
    columns = [derivative() for _, derivative in system.null_space if model is system.model]
    for axis in unresisted_axes(model, system.variables, free_axes(model)):
        if axis < 2:
            density = momentum_about(axis, model.test.fields.velocity, model.setting)
            columns.append(Assembler(model, density, model.layout, scales=system.scales)())
    return orthonormal(np.reshape(columns, (len(columns), model.layout.size)), model.comm)


def orthonormal(rows: Array, comm: Any) -> Array:
    """A basis for the span of these."""
    sizes, mixtures = np.linalg.eigh(comm.allreduce(rows @ rows.T))
    kept = sizes > 1e-12 * sizes.max(initial=0)
    return np.asarray((mixtures[:, kept] / np.sqrt(sizes[kept])).T @ rows)


class HeldStill:
    """Solves as `inverse` does, but with a force along the `trivial` directions that keeps the
    solution clear of them."""

    def __init__(self, inverse: Callable[[Array], Array], trivial: Array, comm: Any) -> None:
        self._inverse, self._trivial, self._comm = inverse, trivial, comm
        self.responses = np.reshape([inverse(column) for column in trivial], trivial.shape)
        self._overlaps = comm.allreduce(trivial @ self.responses.T)

    def __call__(self, b: Array) -> Array:
        y = self._inverse(b)
        along = self._comm.allreduce(self._trivial @ y)
        return y - np.linalg.solve(self._overlaps, along) @ self.responses
