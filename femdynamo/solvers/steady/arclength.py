"""Steps along a branch of steady or drifting states, by pseudo-arclength continuation."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.transposed import by_field
from femdynamo.model.model import Model
from femdynamo.model.varying import Varying
from femdynamo.solvers.linear.krylov import NotConvergedError
from femdynamo.solvers.steady.newton import Newton, Parameter

_RESIDUAL = 1e-4


class Point(NamedTuple):
    """A state, and the parameter's value for it."""

    state: Array
    value: float
    drift: float


def along(newest: Point, older: Point, fraction: float) -> Point:
    """On the line through two points: 0 is the newest, and −1 the older."""
    pairs: Iterable[tuple[Any, Any]] = zip(newest, older, strict=True)
    return Point(*(a + fraction * (a - b) for a, b in pairs))


class Arclength:
    """Newton's method with the model's `key` as one more unknown, beginning near `point`.

    Lengths add the squared changes of each field over its entry in `sizes`, and that of the
    parameter over its `unit`. Fields that `sizes` lacks get their size at that point.
    `turns` says that the state is known to drift.
    """

    def __init__(
        self,
        model: Model,
        key: str,
        point: Point,
        unit: float,
        sizes: dict[str, float],
        turns: bool = False,
    ) -> None:
        self.model, self.key, self.unit, self._sizes = model, key, unit, sizes
        self._vary = Varying(model, key, unit)
        self._parameter = Parameter(self._apply, point.value, unit, 0 * point.state)
        self.begin(point, turns)

    def begin(self, point: Point, turns: bool) -> None:
        """Also for a new branch, which may drift, and have fields that the last one lacked."""
        model = self.model
        self.newton = Newton(model, point.state, point.drift, self._parameter, turns=turns)
        for name, entry in model.with_role("evolving").items():
            part = point.state[model.layout.slices[name]]
            size, count = model.comm.allreduce(np.array([part @ part, len(part)]))
            self._sizes.setdefault(name, float(size + 1e-2 * entry.scale**2 * count))
        self.weights = self.weights_for(model)

    def weights_for(self, model: Model) -> Array:
        return by_field(model.layout, {name: 1 / size for name, size in self._sizes.items()})

    def _apply(self, value: float) -> None:
        try:
            self._vary(value)
        except InputError as error:
            raise NotConvergedError(f"Newton's method left the range of {error}") from None

    def distance(self, a: Point, b: Point) -> float:
        fields = self.model.comm.allreduce(self.weights @ (a.state - b.state) ** 2)
        return math.sqrt(fields + ((a.value - b.value) / self.unit) ** 2)

    def correct(self, guess: Point, line: tuple[Point, Point] | None = None) -> Point:
        """In the plane across the `line` through two points, or else at the guess's own value."""
        newton, parameter = self.newton, self._parameter
        newton.state[:], parameter.value = guess.state, guess.value
        newton.system.frame.assign(guess.drift * newton.system.drifts)
        parameter.normal, parameter.weight = 0 * guess.state, 1.0
        if line:
            parameter.normal = self.weights * (line[0].state - line[1].state)
            parameter.weight = (line[0].value - line[1].value) / self.unit**2
        newton.solve(_RESIDUAL, lambda *_: None)
        value = parameter.value if line else guess.value
        return Point(newton.state.copy(), value, newton.drift or 0.0)
