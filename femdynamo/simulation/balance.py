"""Whether time steps make energy that no term of the equations supplies, as unstable ones do."""

from collections.abc import Sequence
from typing import NamedTuple

import firedrake as fd
import numpy as np
import ufl

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.layout import Variables
from femdynamo.forms import induction
from femdynamo.forms.symbols import Equation, Expr, Fields
from femdynamo.forms.system import residual
from femdynamo.model.model import Model
from femdynamo.solvers.time.stepper import Stepper

_SIGNIFICANT = 1e-3  # the share of a field's energy that a step must make, for it to matter
_SUSPECT, _PROVEN = 0.2, 0.5  # the energy that is made, over the sum of the gains and the losses
_UNCANCELLED = 0.1  # the share of a kinematic dynamo's gains and losses that counts
_NEGLIGIBLE = 1e-6  # of a field's `scale`


class Budget(NamedTuple):
    """Over one step or several, for each evolving field. A scalar's "energy" is half its square."""

    excess: Array
    """By how much the energy rose beyond the gains less the losses."""
    gains: Array
    losses: Array
    energy: Array
    """At the end."""

    def fails(self, share: float, steps: int = 1) -> Array:
        """For each field, whether the excess matters and is more than this share of the budget."""
        matters = self.excess > steps * _SIGNIFICANT * self.energy
        return np.asarray(matters & (self.excess > share * (abs(self.gains) + abs(self.losses))))

    @property
    def is_suspect(self) -> bool:
        return not np.isfinite(self).all() or bool(self.fails(_SUSPECT).any())


def _total(budgets: Sequence[Budget]) -> Budget:
    """With the greatest energy among them."""
    excess, gains, losses, _ = np.sum(budgets, axis=0)
    return Budget(excess, gains, losses, np.max(budgets, axis=0)[-1])


def ruined_fields(budgets: Sequence[Budget]) -> Array:
    """From the budgets of a dozen or more steps in a row: for each field, whether it is unstable.

    A rough start or a sudden force also upsets the budget, but only for a few steps. A field is
    ruined if the excess lasts, or if it has made most of the field's energy.
    """
    half = len(budgets) // 2
    early, late, whole = _total(budgets[:half]), _total(budgets[half:]), _total(budgets)
    lasts = late.fails(_PROVEN, half) & (late.excess > early.excess / 2)
    swamps = whole.fails(_PROVEN) & (whole.excess > whole.energy)
    swamps &= whole.energy > 2 * budgets[0].energy
    return np.asarray(lasts | swamps | ~np.isfinite(whole).all(axis=0))


class EnergyBalance:
    """Gives the budget of a stepper's last step, from each equation tested with its own field.

    The test function is zero where a wall holds the field. That accounts exactly for the work of
    moving walls and for what diffuses through them, with no need for gradients on the walls.
    """

    def __init__(self, model: Model) -> None:
        self._model, layout = model, model.layout
        self._state, self._rate = model.scratch(layout.spaces), Variables(layout)
        held = [name for name, e in model.fields.items() if any(wall.value for wall in e.walls)]
        self._unheld = Variables(layout.part(held)) if held else None
        self._step = fd.Constant(0.0)
        self._is_kinematic = "potential" in model.fields and "current" not in model.fields
        equations = [equation for equation in model.equations if equation.rate]
        #: The evolving fields, in the order of a budget's entries.
        self.names = [equation.unknowns[0] for equation in equations]
        scales = np.array([model.fields[name].scale for name in self.names])
        self._least = model.domain.volume * (_NEGLIGIBLE * scales) ** 2
        densities = [density for equation in equations for density in self._densities(equation)]
        self._integrals = [Values(model.rule, densities)]
        if model.rule.walls:
            self._integrals.append(Values(model.rule.walls, densities, on_walls=True))

    def _densities(self, equation: Equation) -> list[Expr]:
        """Those of the entries of a `Budget`; all but the energy are for unit time."""
        setting, state, rate = self._model.setting, self._state.fields, self._rate.fields
        name = equation.unknowns[0]

        def tested(part: Equation, test: Expr, **fields: Fields) -> Expr:
            tests = self._model.test.fields.replace(**{name: test})
            integrand = ufl.as_ufl(residual([part], tests, setting, **fields))
            multipliers = (vars(tests).get(other) for other in equation.unknowns[1:])
            return ufl.replace(integrand, {m: ufl.zero() for m in multipliers if m is not None})

        field, change = getattr(state, name), getattr(rate, name)
        if name != "potential":
            test = self._unheld.by_name.get(name, field) if self._unheld else field
            storage = tested(equation, test - self._step / 2 * change, rate=rate)
            power = -tested(equation, test, implicit=state, explicit=state)
            losses = tested(equation.only(lambda term: not term.added), field, implicit=state)
            return [storage - power, power + losses, losses, ufl.inner(field, field) / 2]
        energy = ufl.inner(state.magnetic_field, state.magnetic_field) / 2
        others = equation.only(lambda term: term.integrand is not induction.diffusion)
        if self._is_kinematic:
            # With no current among the unknowns, it is ∂A/∂t that turns diffusion into dEmag/dt.
            whole = tested(equation, change, rate=rate, implicit=state, explicit=state)
            gains = -tested(others, change, implicit=state, explicit=state)
            losses = tested(equation, change, rate=rate)
            # These two mostly cancel, since a flow moves A far faster than it changes the energy.
            parts = (whole, _UNCANCELLED * gains, _UNCANCELLED * losses)
            return [setting.magnetic_prandtl * part for part in parts] + [energy]
        current = state.current
        storage = tested(equation, current - self._step / 2 * rate.current, rate=rate)
        gains = -tested(others, current, implicit=state, explicit=state)
        losses = setting.conductor * setting.conductivity * ufl.inner(current, current)
        losses /= setting.magnetic_prandtl
        return [storage - gains + losses, gains, losses, energy]

    def __call__(self, stepper: Stepper) -> Budget:
        model, (new, old), step = self._model, stepper.states[:2], -np.diff(stepper.times[:2])[0]
        self._state.load(new)
        model.load_rate(self._rate, (new - old) / step, stepper.time - step / 2)
        if self._unheld:
            self._unheld.pick(new, model.layout, walls=False)
        self._step.assign(step)
        model.coefficients.set_time(stepper.time)
        totals = np.sum([values.integrals() for values in self._integrals], axis=0)
        excess, gains, losses, energy = totals.reshape(-1, len(Budget._fields)).T
        if self._is_kinematic and model.insulators:
            potentials = (
                fields.by_name["potential"].buffer for fields in (self._state, self._rate)
            )
            excess[self.names.index("potential")] += model.insulators.product(*potentials)
        return Budget(step * excess, step * gains, step * losses, energy + self._least)
