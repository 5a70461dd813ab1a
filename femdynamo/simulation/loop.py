"""Time steps that choose their own length, and refuse to go on from a ruined state."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from time import perf_counter
from typing import Any, Self

import numpy as np

from femdynamo.case import Case
from femdynamo.diagnostics.energies import Energies, rotation_rates
from femdynamo.diagnostics.probe import Drift
from femdynamo.errors import ComputationError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import ColumnField
from femdynamo.model.model import Model
from femdynamo.model.starts import initial_state, load_stored_flow
from femdynamo.simulation.balance import EnergyBalance, ruined_fields
from femdynamo.solvers.linear.krylov import NotConvergedError
from femdynamo.solvers.time.companions import Companion
from femdynamo.solvers.time.control import StepControl
from femdynamo.solvers.time.particles import Particles
from femdynamo.solvers.time.stepper import Stepper
from femdynamo.solvers.time.testfields import TestFields

STEPS_PER_ROW = 5
_STEPS_PER_BUDGET = 20
_TRIAL_STEPS = 16
_SMOOTH, _WILD = 0.02, 0.5  # values of `Stepper.error`
_LEAP = 10  # extrapolating to a step so many times longer than the last would amplify its errors


class RuinedError(ComputationError):
    """The time steps have gone wrong."""


class TimeLoop:
    """A model's latest states, newest first, and the way on from them.

    `steps` have been taken so far, and `step` is the next one's length, if that is known. An
    adaptive step aims at `tolerance`, unless the case has its own.
    """

    def __init__(
        self,
        model: Model,
        states: list[Array],
        times: list[float],
        steps: int = 0,
        step: float | None = None,
        tolerance: float | None = None,
    ) -> None:
        self.model, self.steps = model, steps
        self.stepper = Stepper(model, states, times)
        self._control = StepControl(self.stepper, tolerance)
        #: What is stepped along with the state, by the name of its section.
        self.companions: dict[str, Companion] = {}
        if model.case.particles:
            self.companions["particles"] = Particles(model)
        if model.case.test_fields:
            self.companions["test_fields"] = TestFields(model, self.state, self.time)
        self.step: float = model.case.time.step or step or self._capped(self._control.first())
        self._prepared = self.step
        self.stepper.expect(self.step)
        #: The numbers that a script has given to the case's own coefficients.
        self.coefficients: dict[str, Any] = {}
        #: What a failure's message ends with.
        self.reassurance: str | None = None
        self._given: float | None = None  # the last step's length, if the caller chose it
        self._row: dict[str, float] | None = None
        self._sound_until, self._calmest = steps, math.inf
        self._failure: RuinedError | None = None
        self._first_step, self._seconds = steps, np.zeros(3)

    @classmethod
    def at_start(cls, case: Case, tolerance: float | None = None, with_walls: bool = False) -> Self:
        model = Model(case, with_walls=with_walls)
        load_stored_flow(model)
        return cls(model, [initial_state(model)], [0.0], tolerance=tolerance)

    @property
    def time(self) -> float:
        return self.stepper.time

    @property
    def state(self) -> Array:
        return self.stepper.state

    def restart(self, state: Array) -> None:
        """Go on from another state at the same time, with no history, as from a start."""
        self.stepper.restart([state], [self.time])
        self.step, self._row, self._failure = self._capped(self._control.first()), None, None
        self._sound_until, self._calmest = self.steps, math.inf

    def _capped(self, step: float) -> float:
        """An adaptive step, made short enough for the explicit terms that damp a field."""
        time, damping = self.model.case.time, max(e.damping for e in self.model.fields.values())
        if time.step or not damping:
            return step
        return min(step, time.courant * self.stepper.scheme.reach / damping)

    def take_coefficients(self, numbers: Mapping[str, Any]) -> None:
        """Set the case's own coefficients as they were at a checkpoint."""
        for name, value in numbers.items():
            self.coefficients[name] = tuple(value) if isinstance(value, list) else value
            self.model.coefficients.set_own(name, self.coefficients[name])

    def take_companions(
        self, notes: Mapping[str, Any], levels: Sequence[Mapping[str, ColumnField]] = ()
    ) -> None:
        """Set the companions as they were at a checkpoint, which has these time `levels`."""
        for name, companion in self.companions.items():
            companion.restore(notes[name], levels)

    def note_coefficient(self, name: str, numbers: Any) -> None:
        """One of the case's own has changed: to these `numbers`, or to a function if None."""
        self.coefficients = {key: value for key, value in self.coefficients.items() if key != name}
        self.coefficients |= {} if numbers is None else {name: numbers}
        self._sound_until = min(self._sound_until, self.steps)

    def advance(self, end: float = math.inf, length: float | None = None) -> None:
        """One step of this `length`, or of its own, that does not pass `end`."""
        if self._failure:
            raise self._failure
        before = self._clocks()
        self._given = length
        self._take_step(end)
        for companion in self.companions.values():
            with np.errstate(all="ignore"):
                companion.follow(self.stepper, self._prepared)
            self.step = self.model.case.time.step or min(self.step, companion.longest_step())
        self._seconds += self._clocks() - before
        error = self.stepper.error or 0.0
        # An instability shows in the error estimate first, which costs nothing.
        rises = error > max(min(2 * self._calmest, _WILD), _SMOOTH)
        self._calmest = error if rises else min(self._calmest, error or math.inf)
        if rises or self.steps % _STEPS_PER_BUDGET == 0:
            self._check_budget()

    def _take_step(self, end: float = math.inf) -> None:
        stepper, step = self.stepper, self._given or self.step
        left = end - self.time
        # Two even steps land on the end better than a whole one and a sliver.
        length = left if left < step * 1.000001 else step if left > step * 1.999999 else left / 2
        if len(stepper.times) > 1 and length > _LEAP * (self.time - stepper.times[1]):
            stepper.restart([self.state], [self.time])
        if not self._given and length > 0.49 * step:
            self._prepared = step
        elif not 0.8 < length / self._prepared < 1.25:
            self._prepared = length
        self._row = None
        try:
            with np.errstate(all="ignore"):
                stepper.advance(end if length == left else self.time + length, self._prepared)
                self.steps += 1
                self.step = self._capped(self._control.next(step, self.steps))
        except FloatingPointError:
            raise self._fail("the solution is no longer finite") from None
        except NotConvergedError as error:
            raise self._fail(str(error), unstable=(stepper.error or 0) > _WILD) from None
        if not self._given and self.step < 1e-9 * self.time:
            raise self._fail("the solution is growing without bound, and its step has collapsed")

    def require_sound(self) -> None:
        """Raise RuinedError if the state is not fit to be stored."""
        if self._failure:
            raise self._failure
        if self.stepper.error is None or self.stepper.error > _SMOOTH:
            self._check_budget()

    @cached_property
    def _balance(self) -> EnergyBalance:
        return EnergyBalance(self.model)

    def _check_budget(self) -> None:
        if self.steps <= self._sound_until or len(self.stepper.times) < 2:
            return
        with np.errstate(all="ignore"):
            if self._balance(self.stepper).is_suspect:
                self._try_on()
                self._sound_until = self.steps + _TRIAL_STEPS
        self._sound_until = max(self._sound_until, self.steps)

    def _try_on(self) -> None:
        """Take further steps to see whether the budget recovers, and then take them back."""
        stepper = self.stepper
        states, times = [state.copy() for state in stepper.states], list(stepper.times)
        kept = self.steps, self.step, self._prepared, stepper.errors
        budgets = [self._balance(stepper)]
        try:
            while len(budgets) < _TRIAL_STEPS:
                self._take_step()
                budgets.append(self._balance(stepper))
            ruined = ruined_fields(budgets)
        except RuinedError:
            ruined = np.ones(len(budgets[0].excess), dtype=bool)
        finally:
            stepper.restart(states, times)
            self.steps, self.step, self._prepared, stepper.errors = kept
        if ruined.any():
            worst = np.where(ruined, np.nan_to_num(budgets[0].excess / budgets[0].energy), -np.inf)
            name = self._balance.names[worst.argmax()].replace("potential", "magnetic field")
            raise self._fail(f"the steps give the {name} energy that no term supplies")

    def _fail(self, what: str, unstable: bool = True) -> RuinedError:
        case = self.model.case
        if not unstable:
            cause = "see docs/solvers.md for its options, or shorten the step"
        elif self._given:
            cause = f"the step of {self._given:g} is probably too long"
        elif case.time.step:
            cause = f"time.step = {self.step:g} is probably too long, so shorten it or leave it out"
        else:
            cause = "lower time.courant or time.tolerance, or refine the mesh"
        terms = [str(t.name) for terms in case.terms.values() for t in terms if not t.implicit]
        if unstable and terms:
            cause += f"; a stiff term needs implicit=True, which {', '.join(terms)} has not"
        cause += f"; {self.reassurance}" if self.reassurance else ""
        self._failure = RuinedError(f"at t = {self.time:.6g} (step {self.steps}) {what}: {cause}")
        return self._failure

    @cached_property
    def _energies(self) -> Energies:
        return Energies(self.model)

    @cached_property
    def _drift(self) -> Drift:
        return Drift(self.model)

    @property
    def row_is_due(self) -> bool:
        """The series has a row every few steps."""
        return self.steps % STEPS_PER_ROW == 0

    def row(self) -> dict[str, float]:
        """The series' row for the newest state."""
        if self._row is None:
            row = {"time": self.time, "kinetic_energy": 0.0, "magnetic_energy": 0.0}
            with np.errstate(all="ignore"):
                row |= self._energies(self.state) | rotation_rates(self.model, self.state)
                if self.model.case.physics.has_heat:
                    started = len(self.stepper.times) > 1
                    drift = self._drift(self.state, self.stepper.rate()) if started else None
                    row["drift"] = np.nan if drift is None else drift
            if not np.isfinite(row["kinetic_energy"] + row["magnetic_energy"]):
                raise self._fail("the solution is no longer finite")
            self._row = row | {"step": self.step}
        return self._row

    def _clocks(self) -> Array:
        solving = sum(solver.timer.seconds for solver in self.stepper.solvers)
        return np.array([perf_counter(), self.model.domain.communication.seconds, solving])

    def timers(self, initialisation: float, diagnostics: float) -> dict[str, float]:
        """Seconds, on the slowest rank; all but the first are means for one step."""
        step, communication, solving = self._seconds
        totals = {
            "step": step,
            "communication": communication,
            "step_without_communication": step - communication,
            "linear_solver": solving,
            "diagnostics": diagnostics,
        }
        count = max(self.steps - self._first_step, 1)
        ours = {"initialisation": initialisation} | {k: v / count for k, v in totals.items()}
        slowest = np.max(self.model.comm.allgather(list(ours.values())), axis=0)
        return dict(zip(ours, slowest.tolist(), strict=True))

    def iterations(self) -> dict[str, float]:
        """Each solver's mean number of Krylov iterations for one solve."""
        solvers = self.stepper.solvers
        return {solver.name: solver.iterations / max(solver.solves, 1) for solver in solvers}
