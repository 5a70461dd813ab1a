"""The flow of each scalar through the walls, and its ratio to that by conduction.

The slope of a scalar at a wall is inaccurate in a thin boundary layer. So the flow is taken from
the scalar's equation, tested with a function that is 1 at the wall's nodes and 0 at all others.
This is the flow that the discrete equations conserve.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from ufl import dot, grad

from femdynamo.case.functions import background
from femdynamo.diagnostics.context import DiagnosticContext, Measure, Row
from femdynamo.errors import ComputationError
from femdynamo.fem.columns.elements import Element
from femdynamo.fem.columns.grid import SIDES
from femdynamo.fem.spaces import Extent, Space
from femdynamo.forms.symbols import Expr, Fields
from femdynamo.forms.system import residual
from femdynamo.model.conduction import rest_state
from femdynamo.model.model import Model

_NUMBERS = {"heat": "nusselt", "composition": "sherwood"}
_NEGLIGIBLE = 1e-4  # a net flow below this share of the gross flow is the mesh's error


class _Transfer(NamedTuple):
    """What one scalar does at one wall."""

    flow: float  # upwards
    difference: float  # of the walls' means; in a ball, the volume's mean stands in for the inner
    gross: float  # the flow through both walls, whatever its direction


def _wall_tests(model: Model, name: str) -> dict[int, Expr]:
    """For each side, the test function. An entropy has ζ for 1, which turns it into heat."""
    domain, tests = model.domain, {}
    weight = partial(background.reference_temperature, model.case)
    is_entropy = model.setting.scalars[name].reference_slope is not None
    held = tuple(side in domain.sides for side in range(2))
    space = Space(domain, Element("scalar", model.degree), 1, Extent(domain.grid.fluid, held))  # type: ignore[arg-type]
    for side in domain.sides:
        space.release()
        space.hold(side, weight if is_entropy else lambda x: np.ones(len(x)))
        tests[side] = space.field()
        space.spread(np.zeros(space.size), tests[side].buffer)
    return tests


class _Transfers:
    """Measures one scalar at each wall."""

    def __init__(self, context: DiagnosticContext, name: str) -> None:
        model, fields, setting = context.model, context.fields, context.model.setting
        (equation,) = (e for e in model.equations if name in e.unknowns)
        value, at_walls = getattr(fields, name), context.at_walls.setting
        scalar = at_walls.scalars[name]
        conductivity = at_walls.density * scalar.reference_temperature * scalar.diffusivity
        # The second term stands above the round-off of a uniform scalar's slope.
        gross = conductivity * (abs(dot(grad(value), context.normal)) + 1e-3 * abs(value))
        inside = {"total": setting.fluid * value}
        on_walls = {"gross": sum(context.walls.values()) * gross}
        self.held = {s: model.fields[name].walls[s].kind == "held" for s in model.domain.sides}
        for side, function in _wall_tests(model, name).items():
            test, wall = Fields(**{name: function}), context.walls[side]
            terms = residual([equation], test, setting, implicit=fields, explicit=fields)
            on_walls |= {f"area {side}": wall, f"value {side}": wall * value}
            if self.held[side]:
                inside[f"outflow {side}"] = -terms
                inside[f"stored {side}"] = residual([equation], test, setting, rate=context.rates)
            else:  # the equation's own terms on the wall say what crosses it
                on_walls[f"outflow {side}"] = terms
        self._inside, self._volume = context.integrator(inside), context.volume
        self._on_walls = context.surface_integrator(on_walls)

    def __call__(self) -> dict[int, _Transfer]:
        sums = self._inside() | self._on_walls()
        means = [sums["total"] / self._volume]
        means += [sums[f"value {side}"] / sums[f"area {side}"] for side in self.held]
        found = {}
        for side in self.held:
            # A run's first row has no rate of change. Little is stored so near a held value.
            outflow = sums[f"outflow {side}"] - np.nan_to_num(sums.get(f"stored {side}", 0.0))
            found[side] = _Transfer((2 * side - 1) * outflow, means[-2] - means[-1], sums["gross"])
        return found


def _at_rest(
    context: DiagnosticContext, scalars: dict[str, _Transfers]
) -> dict[str, dict[int, _Transfer]]:
    """By conduction alone. It is empty if the case's own terms leave no such steady state."""
    level = context.level
    try:
        rest = rest_state(context.model)
    except ComputationError:
        return {}
    context.load(level._replace(state=rest, rate=np.zeros_like(rest)))
    if context.fields.velocity is not None:
        context.fields.velocity.buffer[:] = 0  # even on a wall that moves
    found = {name: transfers() for name, transfers in scalars.items()}
    context.load(level)
    return found


def _ratio(now: _Transfer, rest: _Transfer | None, fixed_difference: bool) -> float:
    if rest is None or abs(rest.flow) <= _NEGLIGIBLE * rest.gross:
        return np.nan
    ratio = now.flow / rest.flow
    return ratio if fixed_difference else float(ratio * np.divide(rest.difference, now.difference))


def nusselt(context: DiagnosticContext) -> Measure:
    """Nu is the flow through a wall for each unit of difference, over that of conduction."""
    scalars = {name: _Transfers(context, name) for name in context.model.setting.scalars}
    at_rest = _at_rest(context, scalars)

    def measure() -> Row:
        row = {}
        for name, transfers in scalars.items():
            carried = context.model.fields[name].equation
            number = _NUMBERS.get(carried, f"{carried}_sherwood")
            is_fixed = sum(transfers.held.values()) == 2
            for side, now in transfers().items():
                rest = at_rest.get(name, {}).get(side)
                row[f"{SIDES[side]}_{carried}_flow"] = now.flow
                row[f"{SIDES[side]}_{number}"] = _ratio(now, rest, is_fixed)
        return row

    return measure
