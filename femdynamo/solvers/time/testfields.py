"""The test-field method. With ⟨·⟩ the mean over longitude and u = U + u′, each test field B gives

∂a/∂t = U×b + u′×B + (u′×b − ⟨u′×b⟩) − η∇×b,      b = ∇×a

and the mean electromotive force ⟨u′×b⟩. First-order smoothing drops the bracket.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from femdynamo.errors import ComputationError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.columns.grid import ColumnField
from femdynamo.fem.kernels.kernel import Values
from femdynamo.fem.kernels.symbols import in_batches
from femdynamo.fem.spaces import about_axis
from femdynamo.fem.zonal import ZonalMeans
from femdynamo.meshes.resolution import resolved
from femdynamo.model.kinematic import GivenField, given_fields, kinematic_model
from femdynamo.model.model import Model
from femdynamo.solvers.linear.krylov import NotConvergedError
from femdynamo.solvers.time.companions import Companion
from femdynamo.solvers.time.control import StabilityLimit
from femdynamo.solvers.time.schemes import weights
from femdynamo.solvers.time.stepper import Stepper


class _Induction:
    """One stepper, which all the test fields of one parity take in turn."""

    def __init__(self, model: Model) -> None:
        self.model, self._state = model, model.scratch(["potential"])
        self.space, self.zero = model.layout.spaces["potential"], np.zeros(model.layout.size)
        self.stepper, self.stability = Stepper(model, [self.zero], [0.0]), StabilityLimit(model)
        self._field = Values(model.rule, list(self._state.fields.magnetic_field))

    def field(self, state: Array) -> Array:
        """b at the quadrature points."""
        self._state.load(state)
        return self._field()

    def advance(
        self, states: list[Array], times: list[float], time: float, usual_step: float, force: Array
    ) -> list[Array]:
        """The history one step later, under this electromotive `force` at the new `time`."""
        self.model.setting.given_force.buffer[:] = in_batches(force)
        self.stepper.restart(states, times)
        self.stepper.advance(time, usual_step)
        return [self.stepper.state.copy(), *states][: len(self.stepper.times)]


class TestFields(Companion):
    """They take the flow's steps, by SBDF2. `began` is the time of their last reset."""

    def __init__(self, model: Model, state: Array, time: float) -> None:
        assert model.case.test_fields
        self._model, self._keys, size = model, model.case.test_fields, resolved(model.case)
        self.means = ZonalMeans(model.domain, size.cells * size.degree)
        self.given = given_fields(model)
        parities = sorted({field.parity for field in self.given})
        solvers = {parity: _Induction(kinematic_model(model, parity)) for parity in parities}
        self._solvers, self._of_field = solvers, [solvers[field.parity] for field in self.given]
        self._main = model.scratch(["velocity", "potential"])
        velocity = model.setting.flow if model.case.flow else self._main.fields.velocity
        self._velocity = Values(model.rule, list(velocity))
        self._reset(time)
        self._set_flow(state)

    def _reset(self, time: float) -> None:
        self.began, self._times = time, [time]
        self._states = [[solver.zero] for solver in self._of_field]

    @cached_property
    def _magnetic_field(self) -> Values:
        return Values(self._model.rule, list(self._model.setting.whole_field(self._main.fields)))

    def _split(self, values: Values, state: Array, parity: int) -> tuple[Array, Array]:
        self._main.pick(state, self._model.layout)
        whole = values()
        mean = self.means.of(whole, parity)
        return mean, whole - self.means.in_cells(mean)

    def flow(self, state: Array) -> tuple[Array, Array]:
        """U as a mean, and u′ at the quadrature points."""
        return self._split(self._velocity, state, 1)

    def own_field(self, state: Array) -> tuple[Array, Array]:
        """The same for a dynamo's magnetic field."""
        return self._split(self._magnetic_field, state, self.given[0].parity)

    def _set_flow(self, state: Array) -> Array:
        """Give the solvers the flow that carries b, and return u′."""
        mean, fluctuation = self.flow(state)
        carrier = self.means.in_cells(mean) + (0 if self._keys.smoothing else fluctuation)
        if self._keys.drift:
            carrier -= self._keys.drift * about_axis(self._model.domain.positions())
        for solver in self._solvers.values():
            solver.model.coefficients.set_flow(carrier)
        return fluctuation

    def mean_force(self, fluctuation: Array, field: Array, given: GivenField) -> Array:
        """⟨u′×b⟩, for a field b with the parity of this test field."""
        return self.means.of(np.cross(fluctuation, field), -given.parity)

    def mean_forces(self, fluctuation: Array) -> list[Array]:
        """That of each test field, now."""
        return [
            self.mean_force(fluctuation, solver.field(states[0]), given)
            for given, solver, states in zip(self.given, self._of_field, self._states, strict=True)
        ]

    def follow(self, stepper: Stepper, usual_step: float) -> None:
        before, reset = stepper.times[1], self._keys.reset
        if reset and math.floor(before / reset + 1e-9) > math.floor(self.began / reset + 1e-9):
            self._reset(before)
        # Where the flow's steps start afresh, so do these.
        times = [before, *self._times[1:]] if len(stepper.times) > 2 else [before]
        fluctuation, ahead = self._set_flow(stepper.state), weights(times[:2], stepper.time)
        for i, (given, solver) in enumerate(zip(self.given, self._of_field, strict=True)):
            states, field = self._states[i][: len(times)], given.values
            if field is None:
                field = self.means.in_cells(self.own_field(stepper.state)[0])
            force = np.cross(fluctuation, field)
            if not self._keys.smoothing:
                field = field + solver.field(ahead @ states[:2])
            force -= self.means.in_cells(self.mean_force(fluctuation, field, given))
            try:
                self._states[i] = solver.advance(states, times, stepper.time, usual_step, force)
            except (FloatingPointError, NotConvergedError):
                raise ComputationError(
                    f"at t = {stepper.time:.6g} a test field has grown without bound: "
                    "give a shorter test_fields.reset, or a shorter step"
                ) from None
        self._times = [stepper.time, *times][: len(self._states[0])]

    def longest_step(self) -> float:
        """From a fixed set of lengths, since each change rebuilds the preconditioners."""
        solver = self._of_field[0]
        longest = solver.stepper.scheme.reach * solver.stability(solver.zero)
        return float(2 ** (math.floor(4 * math.log2(self._model.case.time.courant * longest)) / 4))

    def notes(self) -> Any:
        return {"began": self.began, "times": self._times}

    def fields(self, level: int) -> dict[str, ColumnField]:
        return {
            f"test field {i}": solver.space.columns(dict(enumerate(states)).get(level, solver.zero))
            for i, (solver, states) in enumerate(zip(self._of_field, self._states, strict=True))
        }

    def restore(self, notes: Any, levels: Sequence[Mapping[str, ColumnField]]) -> None:
        if levels:
            self.began, self._times = notes["began"], notes["times"][: len(levels)]
            kept = levels[: len(self._times)]
            self._states = [
                [solver.space.unknowns(level[f"test field {i}"].components) for level in kept]
                for i, solver in enumerate(self._of_field)
            ]
