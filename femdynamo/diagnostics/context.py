"""What every diagnostic is given, and what it returns."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from femdynamo.diagnostics.spheres import Spheres
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import ColumnField
from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.layout import Variables
from femdynamo.model.coefficients import Coefficients
from femdynamo.model.model import Model


class TimeLevel(NamedTuple):
    """`rate` is the state's time derivative, with that of A in the gauge of time steps."""

    time: float
    state: Array
    rate: Array


Row = Mapping[str, Any]
Measure = Callable[[], Row]


class DiagnosticContext:
    """A model at one moment after another. What several diagnostics need is set up once."""

    moment: TimeLevel

    def __init__(self, model: Model) -> None:
        self.model, self.case = model, model.case
        self._state, self._rate = Variables(model.layout), Variables(model.layout)
        self.rates = self._rate.fields
        self.fields = self._state.fields.replace(potential_rate=self.rates.potential)

    def load(self, moment: TimeLevel) -> None:
        self.moment = moment
        self._state.load(moment.state)
        self._rate.load(moment.rate, walls=False)
        self.model.coefficients.set_time(moment.time)

    def columns(self, name: str, rate: bool = False) -> ColumnField:
        layout, values = self.model.layout, self.moment.rate if rate else self.moment.state
        return layout.spaces[name].columns(values[layout.slices[name]], walls=not rate)

    @cached_property
    def spheres(self) -> Spheres:
        return Spheres(self.model)

    @cached_property
    def at_walls(self) -> Coefficients:
        """The model's coefficients, with their values on the walls too."""
        return Coefficients(self.case, self.model.domain, with_walls=True)

    def integrator(
        self, integrands: Mapping[str, Any], on_walls: bool = False
    ) -> Callable[[], dict[str, float]]:
        """For integrals over the sector, or its walls, times the number of sectors."""
        rule, factor = self.model.rule, 1
        if on_walls:
            assert self.at_walls.rule.walls
            rule, factor = self.at_walls.rule.walls, self.at_walls.setting.on_wall
        values = Values(rule, [factor * e for e in integrands.values()] or [0], on_walls)

        def integrate() -> dict[str, float]:
            totals = self.model.domain.copies * values.integrals()
            return dict(zip(integrands, np.asarray(totals).tolist(), strict=False))

        return integrate

    @property
    def volume(self) -> float:
        """Of all the fluid."""
        return float(self.model.domain.volume * self.model.domain.copies)
