"""What every diagnostic is given, and what it returns."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import ufl

from femdynamo.diagnostics.spheres import Spheres
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import ColumnField
from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.layout import Variables
from femdynamo.forms.induction import CURRENT
from femdynamo.forms.symbols import Expr
from femdynamo.model.coefficients import Coefficients
from femdynamo.model.derived import Projection
from femdynamo.model.model import Model
from femdynamo.solvers.time.companions import Companion


class TimeLevel(NamedTuple):
    """A state, and its time derivative. That of A is in the gauge of time steps."""

    time: float
    state: Array
    rate: Array


Row = Mapping[str, Any]
Measure = Callable[[], Row]
Integrator = Callable[[], dict[str, float]]


def shown_fields(model: Model) -> dict[str, str]:
    """The name of each field that diagnostics report, with that of the unknown behind it.

    Of the vector potential they report the curl, as "magnetic".
    """
    evolving = model.with_role("evolving")
    return {"magnetic" if e.family == "edge" else name: name for name, e in evolving.items()}


class DiagnosticContext:
    """Holds a model's state as UFL `fields`, and what several diagnostics need to measure it."""

    level: TimeLevel

    def __init__(self, model: Model) -> None:
        self.model, self.case = model, model.case
        self.companions: Mapping[str, Companion] = {}
        self._state, self._rate = Variables(model.layout), Variables(model.layout)
        self.rates = self._rate.fields
        self.fields = self._state.fields.replace(potential_rate=self.rates.potential)
        self._lacks_current = self.fields.potential is not None and self.fields.current is None
        if self._lacks_current:
            self.fields = self.fields.replace(current=model.layout.spaces["potential"].field())

    def load(self, level: TimeLevel) -> None:
        """Give `fields`, `rates` and the coefficients their values at this time."""
        self.level = level
        self.model.set_time(level.time)
        self._state.load(level.state)
        self.model.load_rate(self._rate, level.rate, level.time)
        if "at_walls" in vars(self) and self.at_walls is not self.model.coefficients:
            self.at_walls.set_time(level.time)

    def find_current(self) -> None:
        """Fill in `fields.current` for a kinematic model, which does not solve for it."""
        if self._lacks_current:
            layout, (projection, values) = self.model.layout, self._projection
            values[: projection.span.start] = self.level.state[layout.slices["potential"]]
            projection.correct(values)
            layout.spaces["potential"].spread(values[projection.span], self.fields.current.buffer)

    @cached_property
    def _projection(self) -> tuple[Projection, Array]:
        space, entry = self.model.layout.spaces["potential"], self.model.fields["potential"]
        pair = self.model.with_spaces({"potential": space, "current": space})
        pair.fields = {"potential": entry, "current": replace(entry, name="current")}
        return Projection(pair, CURRENT, Variables(pair.layout), 1e-7), np.zeros(pair.layout.size)

    def columns(self, name: str, rate: bool = False) -> ColumnField:
        """One field, or its `rate` of change, in the form that samplers read."""
        layout, values = self.model.layout, self.level.rate if rate else self.level.state
        return layout.spaces[name].columns(values[layout.slices[name]], walls=not rate)

    @cached_property
    def spheres(self) -> Spheres:
        return Spheres(self.model)

    @cached_property
    def at_walls(self) -> Coefficients:
        """The model's coefficients, with their values on the walls too."""
        if self.model.rule.walls is not None:
            return self.model.coefficients
        coefficients = Coefficients(self.model.case, self.model.domain, with_walls=True)
        if "level" in vars(self):
            coefficients.set_time(self.level.time)
        return coefficients

    @cached_property
    def normal(self) -> Expr:
        """On a wall, the unit normal that points upwards: from the inner wall to the outer."""
        up = ufl.JacobianInverse(self.model.domain.mesh)[2, :]
        return up / ufl.sqrt(ufl.dot(up, up))

    @cached_property
    def walls(self) -> dict[int, Expr]:
        """For each side, the factor that makes an integrand one over that wall."""
        domain, at_walls = self.model.domain, self.at_walls
        return {
            side: at_walls.setting.on_wall
            * at_walls.given(None, domain.wall_points(side)[..., None])
            for side in domain.sides
        }

    def integrator(self, integrands: Mapping[str, Expr]) -> Integrator:
        """A function that gives the integrals over all cells, times the number of sectors."""
        return self._integrator(self.model.rule, integrands, on_walls=False)

    def surface_integrator(self, integrands: Mapping[str, Expr]) -> Integrator:
        """The same for the terms that have a factor from `walls`, or the setting's `on_wall`."""
        return self._integrator(self.at_walls.rule.walls, integrands, on_walls=True)

    def _integrator(self, rule: Any, integrands: Mapping[str, Expr], on_walls: bool) -> Integrator:
        values = Values(rule, list(integrands.values()) or [0], on_walls)

        def integrate() -> dict[str, float]:
            totals = self.model.domain.copies * values.integrals()
            return dict(zip(integrands, np.asarray(totals).tolist(), strict=False))

        return integrate

    @property
    def volume(self) -> float:
        """The volume of all the fluid."""
        return float(self.model.domain.volume * self.model.domain.copies)
