"""Lagrangian particles."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from femdynamo.case.functions.surfaces import is_in_fluid
from femdynamo.case.schema.values import show_point
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import ColumnField
from femdynamo.fem.columns.sampling import PointSampler
from femdynamo.model.model import Model
from femdynamo.solvers.time.companions import Companion
from femdynamo.solvers.time.schemes import weights
from femdynamo.solvers.time.stepper import Stepper

# The methods of Heun and Kutta, by order: the rows of the later stages, and then the weights.
_TABLEAUX = {
    2: ((1,), (1 / 2, 1 / 2)),
    3: ((1 / 2,), (-1, 2), (1 / 6, 2 / 3, 1 / 6)),
    4: ((1 / 2,), (0, 1 / 2), (0, 0, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6)),
}


class _Located:
    """Points that every rank knows. Each asks for its share of them, wherever their cells are."""

    def __init__(self, model: Model, points: Array) -> None:
        self._grid, self._comm = model.domain.grid, model.comm
        share = np.array_split(points, model.comm.size)[model.comm.rank]
        self._sampler = PointSampler(self._grid.fluid_part(), share, model.comm)

    def __call__(self, field: ColumnField) -> Array:
        """A continuous field's values [point, component], which are NaN outside the fluid."""
        return np.concatenate(self._comm.allgather(self._sampler(self._grid.in_fluid(field))))

    def are_inside(self) -> Array:
        return np.isfinite(self(self._grid.coordinates)[:, 0])


def _starting_points(model: Model) -> Array:
    keys = model.case.particles
    assert keys
    points = np.reshape(keys.positions, (-1, 3))
    for point in points[~_Located(model, points).are_inside()]:
        raise InputError(f"particles.positions: {show_point(point)} is not in the fluid")
    farthest = max(model.comm.allgather(np.linalg.norm(model.domain.positions(), axis=-1).max()))
    reach = 2 ** math.ceil(math.log2(1.1 * farthest))  # rounded, so that most meshes agree
    generator, wanted = np.random.default_rng(keys.seed), len(points) + keys.count
    while len(points) < wanted:
        tried = generator.uniform(-reach, reach, (4 * keys.count + 100, 3))
        tried = tried[is_in_fluid(model.case, tried)]
        points = np.vstack([points, tried[_Located(model, tried).are_inside()]])
    return points[:wanted]


class Particles(Companion):
    """Every rank holds all `positions`, which are in the whole container and not in the sector.

    A Runge–Kutta method of the time scheme's order moves them, in the velocity that the scheme's
    own states interpolate. One that a step would take out of the fluid waits where it is.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._move_to(_starting_points(model))

    def _move_to(self, positions: Array) -> None:
        self.positions, self.sample = positions, _Located(self._model, positions)

    def _velocity(self, stepper: Stepper, time: float) -> ColumnField:
        model = self._model
        states = [state[model.layout.slices["velocity"]] for state in stepper.states]
        model.moving.hold(time)
        velocity = model.layout.spaces["velocity"].columns(weights(stepper.times, time) @ states)
        model.moving.hold(stepper.time)
        return velocity

    def follow(self, stepper: Stepper, usual_step: float) -> None:
        start, step = stepper.times[1], stepper.time - stepper.times[1]
        *rows, last = _TABLEAUX[stepper.scheme.order]
        before, slopes = self.positions, [self.sample(self._velocity(stepper, start))]
        slopes[0] = np.nan_to_num(slopes[0])  # another mesh may have left a particle outside
        for row in rows:
            ahead = _Located(self._model, before + step * np.tensordot(row, slopes, 1))
            slope = ahead(self._velocity(stepper, start + sum(row) * step))
            slopes.append(np.where(np.isnan(slope), slopes[-1], slope))
        self._move_to(before + step * np.tensordot(last, slopes, 1))
        if not (inside := self.sample.are_inside()).all():
            self._move_to(np.where(inside[:, None], self.positions, before))

    def notes(self) -> Any:
        return self.positions.tolist()

    def restore(self, notes: Any, levels: Sequence[Mapping[str, ColumnField]]) -> None:
        self._move_to(np.array(notes))
