"""Takes time steps with any of the schemes."""

from collections.abc import Sequence

import numpy as np

from femdynamo.case.rules.shapes import is_spherical
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.layout import Variables
from femdynamo.meshes.recipes import is_extruded
from femdynamo.model.derived import Projection, derive
from femdynamo.model.model import Model
from femdynamo.model.rotations import AngularMomentum, ZeroMomentum, free_axes
from femdynamo.solvers.time.schemes import (
    SCHEMES,
    Multistep,
    RungeKutta,
    diagonal,
    starter,
    weights,
)
from femdynamo.solvers.time.stages import Stage

_POOR_GUESS = 1e-3  # tightens the solves whose guess is of lower order


def _solver_tolerance(model: Model, scheme: Multistep | RungeKutta) -> float:
    """A guess is off by about the scheme's local error, so 3% of its residual adds little to that.

    But extrapolation amplifies what a solve leaves, by up to 2^(order + 1). Where some modes hardly
    show in the residual (at a ball's centre, or of a solid), or where the preconditioner is not
    nearly exact, they would grow unseen unless the tolerance were tighter.
    """
    domain = model.domain
    plain = is_extruded(model.case) and is_spherical(model.case) and not model.sliding
    plain = plain and domain.radii[0] > 0 and domain.grid.fluid == (0, domain.layers)
    higher = scheme.order - 2 if isinstance(scheme, Multistep) else 0
    return (0.03 if plain else 0.003) * 0.1**higher


class Stepper:
    """Holds the latest states, newest first: one more than the scheme's order, for the guess."""

    def __init__(self, model: Model, states: Sequence[Array], times: Sequence[float]) -> None:
        self.model = model
        self.scheme = SCHEMES[model.case.time.scheme]
        self._diagonal = diagonal(self.scheme)
        self._history = np.zeros((self.scheme.order + 1, model.layout.size))
        self.restart(states, times)
        for state in self.states:
            derive(model, state)  # checkpoints of early releases have no current
        self._explicit = Variables(model.layout)
        self._work = np.empty((4, model.layout.size))
        self._momentum = AngularMomentum(model) if free_axes(model) else None
        self._zero_momentum = ZeroMomentum.of(model)
        if self._zero_momentum and len(self.times) == 1:
            self._zero_momentum.impose(self.state)
        rtol, explicit = _solver_tolerance(model, self.scheme), self._explicit
        stepped = model.for_time_steps()
        self.stages = [
            Stage(stepped, e, explicit.fields, rtol) for e in stepped.equations if e.rate
        ]
        self._derived = [
            Projection(model, e, explicit, rtol) for e in model.equations if not e.rate
        ]
        self.solvers = [stage.solver for stage in self.stages] + [p.solver for p in self._derived]
        if model.insulators:
            _ = model.insulators.exteriors  # built now, or it would count as the cost of a step

    def restart(self, states: Sequence[Array], times: Sequence[float]) -> None:
        """Replace the history by these states, newest first. The solvers stay as they are."""
        self.times = list(times[: len(self._history)])
        self._history[: len(self.times)] = np.array(states[: len(self.times)])
        self._rows = list(range(len(self._history)))
        #: How far the last step was from its guess, relative to each field: a local error estimate.
        self.errors: dict[str, float] | None = None

    @property
    def error(self) -> float | None:
        """The greatest of `errors`."""
        return None if self.errors is None else max(self.errors.values(), default=0.0)

    @property
    def time(self) -> float:
        return self.times[0]

    @property
    def state(self) -> Array:
        return self._history[self._rows[0]]

    @property
    def states(self) -> list[Array]:
        return [self._history[row] for row in self._rows[: len(self.times)]]

    def _combine(self, rows: Sequence[Array], out: Array) -> Array:
        """Each of `rows` weighs the newest states."""
        matrix = np.zeros((len(rows), len(self._history)))
        for line, row in zip(matrix, rows, strict=True):
            line[self._rows[: len(row)]] = row
        return np.asarray(np.matmul(matrix, self._history, out=out))

    def rate(self, time: float | None = None) -> Array:
        """The newest state's time derivative, or its extrapolation to `time`. NaN at the start."""
        if len(self.times) == 1:
            return np.full_like(self.state, np.nan)
        slope = weights(self.times, self.time if time is None else time, 1)
        return self._combine([slope], np.empty_like(self._work[:1]))[0]

    def expect(self, step: float) -> None:
        """Have the preconditioners ready for steps of about this length."""
        for stage in self.stages:
            stage.expect(1 / (self._diagonal * step))

    def advance(self, time: float, usual_step: float) -> None:
        """Step to `time`, with preconditioners made for `usual_step`."""
        scheme = starter(self.scheme, len(self.times))
        self.expect(usual_step)
        complete = len(self.times) == len(self._history)
        if isinstance(scheme, Multistep):
            new, guess = self._multistep(scheme, time, 1.0 if complete else _POOR_GUESS)
            levels = [time, *self.times[: scheme.levels]]
            step = time - self.time
            share = 1 / (step * weights(levels, self.time + scheme.centre * step, 1)[0])
        else:
            (new, guess), share = self._runge_kutta(scheme, time), 1.0
        if self._momentum:
            self._momentum.restore(new, self.state, time - self.time, share)
        if self._zero_momentum:
            self._zero_momentum.impose(new)
        errors = self._distances(new, guess)
        self.errors = errors if complete else None
        self._rows.insert(0, self._rows.pop())
        self._history[self._rows[0]] = new
        self.times = [time, *self.times][: len(self._history)]

    def _load_explicit(self, state: Array, time: float) -> None:
        self._explicit.load(state)
        self.model.coefficients.set_time(time)

    def _multistep(self, scheme: Multistep, time: float, tighten: float) -> tuple[Array, Array]:
        """The flow goes first, and the other fields see its new velocity. Alfvén waves are then
        stable at three or four times the step."""
        at = self.time + scheme.centre * (time - self.time)
        levels = [time, *self.times[: scheme.levels]]
        slope = weights(levels, at, 1)
        value = np.eye(len(levels))[0] if scheme.centre == 1 else weights(levels, at)
        ahead = weights(self.times, time)

        def with_guess(row: Array) -> Array:
            return np.asarray(row[0] * ahead + np.pad(row[1:], (0, len(ahead) - scheme.levels)))

        rows = [
            ahead,
            with_guess(slope),
            with_guess(value),
            weights(self.times[: scheme.order], at),
        ]
        guess, rate, implicit, new = self._combine(rows, self._work)
        self._load_explicit(new, at)
        new[:] = guess
        for stage in self.stages:
            part = stage.span
            stage.correct(
                new[part],
                rate[part],
                implicit[part],
                rate_weight=slope[0],
                implicit_weight=value[0],
                tighten=tighten,
            )
            if "velocity" in stage.layout.spaces:
                u = self.model.layout.slices["velocity"]
                centred = new[u] if value[0] == 1 else implicit[u] + value[0] * (new[u] - guess[u])
                self._explicit.load(centred, stage.layout.part(["velocity"]))
        for projection in self._derived:
            projection.correct(new, tighten)
        return new, guess

    def _runge_kutta(self, scheme: RungeKutta, time: float) -> tuple[Array, Array]:
        step = time - self.time
        states, forces, fraction = [self.state], [], 0.0
        for implicit_row, explicit_row in zip(scheme.implicit, scheme.explicit, strict=True):
            forces.append(self._explicit_terms(states[-1], self.time + fraction * step))
            fraction = sum(implicit_row)
            (guess,) = self._combine(
                [weights(self.times, self.time + fraction * step)], self._work[:1]
            )
            new = guess.copy()
            states.append(new)
            rate = (new - self.state) / (fraction * step)
            implicit = np.dot(np.divide(implicit_row, fraction), states)
            forcing = np.dot(np.divide(explicit_row, fraction), forces)
            for stage in self.stages:
                part = stage.span
                stage.correct(
                    new[part],
                    rate[part],
                    implicit[part],
                    rate_weight=1 / (fraction * step),
                    implicit_weight=implicit_row[-1] / fraction,
                    forcing=forcing[part],
                    tighten=_POOR_GUESS,
                )
            for projection in self._derived:
                projection.correct(new, _POOR_GUESS)
        return new, guess

    def _explicit_terms(self, state: Array, time: float) -> Array:
        """For a Runge–Kutta stage.

        An added implicit term is solved for with its coefficients as at the start of the step. What
        their change since then adds to it is explicit, which keeps the scheme's order.
        """
        self._load_explicit(state, time)
        forces = np.zeros_like(state)
        for stage in self.stages:
            stage.explicit_terms(forces[stage.span])
        added = {stage: terms for stage in self.stages if (terms := stage.added_implicit_terms)}
        for stage, terms in added.items():
            stage.load_unknowns(state)
            forces[stage.span] += terms()
        if added:
            self._load_explicit(self.state, self.time)
        for stage, terms in added.items():
            forces[stage.span] -= terms()
        return forces

    def _distances(self, new: Array, guess: Array) -> dict[str, float]:
        """Raises FloatingPointError if the new state is not finite."""
        names = list(self.model.with_role("evolving"))
        local = []
        for part in map(self.model.layout.slices.__getitem__, names):
            guess[part] -= new[part]
            local.append([guess[part] @ guess[part], new[part] @ new[part], part.stop - part.start])
        with self.model.domain.communication:
            change, size, count = self.model.comm.allreduce(np.array(local)).T
        if not np.isfinite(change + size).all():
            raise FloatingPointError
        # A field of size 1e-8 or less may be nothing but round-off.
        errors = dict(zip(names, np.sqrt(change / (size + 1e-16 * count)).tolist(), strict=True))
        if self.model.setting.inertia is None:  # a shorter step would not lessen the flow's error
            errors.pop("velocity", None)
        return errors
