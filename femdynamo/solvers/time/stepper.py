"""Takes time steps with any of the schemes."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial.polynomial import polyadd

from femdynamo.case.rules.shapes import is_spherical
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.vectors import Vectors
from femdynamo.fem.layout import Variables
from femdynamo.forms.symbols import Equation, Fields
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


def _solver_tolerance(model: Model, scheme: Multistep | RungeKutta, equation: Equation) -> float:
    """A guess is off by about the scheme's local error, so 3% of its residual adds little to that.

    But extrapolation amplifies what a solve leaves, by up to 2^(order + 1). Where some modes hardly
    show in the residual (at a ball's centre, or of a solid), or where the preconditioner is not
    nearly exact, they would grow unseen unless the tolerance were tighter.
    """
    is_near = is_spherical(model.case) or (equation.name != "flow" and model.mild_distortion)
    plain = model.is_bare_shell and is_near and not model.sliding
    higher = scheme.order - 2 if isinstance(scheme, Multistep) else 0
    return (0.03 if plain else 0.003) * 0.1**higher


def _with_guess(weights: Array, guess: Array) -> Array:
    """From weights of the new state and the old ones, those of the old ones alone."""
    return np.asarray(polyadd(weights[0] * guess, weights[1:]))


class Stepper:
    """Holds the latest states, newest first: one more than the scheme's order, for the guess."""

    def __init__(self, model: Model, states: Sequence[Array], times: Sequence[float]) -> None:
        self.model = model
        self.scheme = SCHEMES[model.case.time.scheme]
        self._diagonal = diagonal(self.scheme)
        self._kept, self._vectors = self.scheme.order + 1, Vectors(model.comm)
        self._history = list(np.zeros((self._kept + 1, model.layout.size)))  # the last is spare
        self.restart(states, times)
        for state in self.states:
            derive(model, state)  # checkpoints of early releases have no current
        self._explicit = Variables(model.layout)
        self._momentum = AngularMomentum(model) if free_axes(model) else None
        self._zero_momentum = ZeroMomentum.of(model)
        if self._zero_momentum and len(self.times) == 1:
            self._zero_momentum.impose(self.state)
        stepped, explicit = model.for_time_steps(), self._explicit
        rtol = {e.name: _solver_tolerance(model, self.scheme, e) for e in model.equations}
        needed = {name for e in model.equations for term in e.rate for name in term.needs}
        #: The time derivatives that equations take from earlier ones.
        self._shared = {
            name: Variables(model.layout.part([name])) for name in model.fields if name in needed
        }
        rates = Fields(**{name: rate.by_name[name] for name, rate in self._shared.items()})
        self.stages = [
            Stage(stepped, e, explicit.fields, rates, rtol[e.name])
            for e in stepped.equations
            if e.rate
        ]
        self._derived = [
            Projection(model, e, explicit, rtol[e.name]) for e in model.equations if not e.rate
        ]
        self.solvers = [stage.solver for stage in self.stages] + [p.solver for p in self._derived]
        if model.insulators:
            _ = model.insulators.exteriors  # built now, or it would count as the cost of a step

    def restart(self, states: Sequence[Array], times: Sequence[float]) -> None:
        """Replace the history by these states, newest first. The solvers stay as they are."""
        self.times = list(times[: self._kept])
        for row, state in zip(self._history, states[: self._kept], strict=False):
            row[:] = state
        self.model.keep_up(self.time)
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
    def is_even(self) -> bool:
        """Whether the latest steps all had one length."""
        lengths = np.diff(self.times)
        return bool(np.allclose(lengths, lengths[:1], rtol=1e-6, atol=0))

    @property
    def state(self) -> Array:
        return self._history[0]

    @property
    def states(self) -> list[Array]:
        return self._history[: len(self.times)]

    def _combined(self, weights: Array) -> Array:
        """A new sum of the newest states."""
        total = np.empty_like(self.state)
        self._vectors.combine([weights], self.states, [total])
        return total

    def rate(self, time: float | None = None) -> Array:
        """The newest state's time derivative, or its extrapolation to `time`. NaN at the start."""
        if len(self.times) == 1:
            return np.full_like(self.state, np.nan)
        slope = weights(self.times, self.time if time is None else time, 1)
        return self._combined(slope)

    def expect(self, step: float) -> None:
        """Have the preconditioners ready for steps of about this length."""
        for stage in self.stages:
            stage.expect(1 / (self._diagonal * step))

    def advance(self, time: float, usual_step: float) -> None:
        """Step to `time`, with preconditioners made for `usual_step`."""
        scheme = starter(self.scheme, len(self.times))
        self.expect(usual_step)
        complete, new = len(self.times) == self._kept, self._history[-1]
        if isinstance(scheme, Multistep):
            step = time - self.time
            is_usual = math.isclose(step, usual_step, rel_tol=1e-6)
            self._multistep(scheme, time, new, 1.0 if complete else _POOR_GUESS, is_usual)
            levels = [time, *self.times[: scheme.levels]]
            share = 1 / (step * weights(levels, self.time + scheme.centre * step, 1)[0])
        else:
            new[:], share = self._runge_kutta(scheme, time), 1.0
        self.model.keep_up(time)
        if self._momentum:
            self._momentum.restore(new, self.state, time - self.time, share)
        if self._zero_momentum:
            self._zero_momentum.impose(new)
        errors = self._distances(new, time)
        self.errors = errors if complete else None
        self._history.insert(0, self._history.pop())
        self.times = [time, *self.times][: self._kept]

    def _load_explicit(self, state: Array, time: float) -> None:
        self.model.set_time(time)
        self._explicit.load(state)

    def _multistep(
        self, scheme: Multistep, time: float, new: Array, tighten: float, is_usual: bool
    ) -> None:
        """The flow goes first, and the other fields see its new velocity. Alfvén waves are then
        stable at three or four times the step."""
        at = self.time + scheme.centre * (time - self.time)
        levels = [time, *self.times[: scheme.levels]]
        slope = weights(levels, at, 1)
        value = np.eye(len(levels))[0] if scheme.centre == 1 else weights(levels, at)
        extrapolated = weights(self.times[: scheme.order], at)
        ahead = dict.fromkeys(self.model.layout.spaces, weights(self.times, time))
        splitting = tighten == 1 and self.stages[0].splits(slope[0], is_usual)
        if splitting:  # guesses of higher order would amplify what its one pass leaves
            ahead |= {"velocity": extrapolated, "pressure": np.ones(1)}
        stages = {stage.equation.unknowns[0]: stage for stage in self.stages}
        put = self.model.moving.put
        for name, part in self.model.layout.slices.items():
            loads = [(self._explicit, extrapolated, True)]
            if name in stages:
                loads.append((stages[name].rate, _with_guess(slope, ahead[name]), False))
                if not (splitting and name == "velocity"):
                    loads.append((stages[name].implicit, _with_guess(value, ahead[name]), True))
            self._vectors.combine(
                [ahead[name], *(row for _, row, _ in loads)],
                [state[part] for state in self.states],
                [new[part], *(variables.owned(name) for variables, _, _ in loads)],
            )
            for variables, _, walls in loads:
                variables.complete(name, walls)
            put(self._explicit, name, zip(extrapolated, self.times, strict=False))
            if name in stages:
                put(stages[name].rate, name, zip(slope, levels, strict=True))
                put(stages[name].implicit, name, zip(value, levels, strict=True))
        self.model.coefficients.set_time(at)
        insulators = self.model.insulators
        history = insulators.history if insulators and insulators.are_costly else None
        if history:
            history.foresee(_with_guess(value, ahead["potential"]))
        for name, stage in stages.items():
            stage.correct(
                new[stage.span],
                rate_weight=slope[0],
                implicit_weight=value[0],
                tighten=tighten,
                splitting=splitting and name == "velocity",
                constraint=None if scheme.centre == 1 else stage.constraint(new[stage.span], time),
            )
            self._share_rate(name, slope, [new, *self.states], levels)
            if name == "velocity":
                u = self.model.layout.slices[name]
                velocities = [state[u] for state in (new, *self.states)]
                self._vectors.combine([value], velocities, [self._explicit.owned(name)])
                self._explicit.complete(name)
                put(self._explicit, name, zip(value, levels, strict=True))
        for projection in self._derived:
            projection.correct(new, tighten)
        if history and "current" in self.model.layout.spaces:  # its residual took the new potential
            history.remember(self._kept)

    def _share_rate(self, name: str, slope: Array, states: list[Array], times: list[float]) -> None:
        """Give the later equations the rate of a field that has just been solved for."""
        if rate := self._shared.get(name):
            part = self.model.layout.slices[name]
            self._vectors.combine([slope], [state[part] for state in states], [rate.owned(name)])
            rate.complete(name, walls=False)
            self.model.moving.put(rate, name, zip(slope, times, strict=True))

    def _runge_kutta(self, scheme: RungeKutta, time: float) -> Array:
        step = time - self.time
        states, forces, fraction = [self.state], [], 0.0
        moments, put = [self.time], self.model.moving.put
        for implicit_row, explicit_row in zip(scheme.implicit, scheme.explicit, strict=True):
            forces.append(self._explicit_terms(states[-1], self.time + fraction * step))
            fraction = sum(implicit_row)
            new = self._combined(weights(self.times, self.time + fraction * step))
            states.append(new)
            moments.append(self.time + fraction * step)
            slope, ends = np.array([1, -1]) / (fraction * step), [moments[-1], self.time]
            rate = (new - self.state) / (fraction * step)
            implicit = np.dot(np.divide(implicit_row, fraction), states)
            forcing = np.dot(np.divide(explicit_row, fraction), forces)
            for stage in self.stages:
                part, name = stage.span, stage.equation.unknowns[0]
                stage.rate.pick(rate, self.model.layout, walls=False)
                stage.load_unknowns(implicit)
                put(stage.rate, name, zip(slope, ends, strict=True))
                shares = np.divide(implicit_row, fraction)
                put(stage.implicit, name, zip(shares, moments, strict=True))
                stage.correct(
                    new[part],
                    rate_weight=1 / (fraction * step),
                    implicit_weight=implicit_row[-1] / fraction,
                    forcing=forcing[part],
                    tighten=_POOR_GUESS,
                    constraint=stage.constraint(new[part], moments[-1]),
                )
                self._share_rate(name, slope, [new, self.state], ends)
            for projection in self._derived:
                projection.correct(new, _POOR_GUESS)
        return new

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

    def _distances(self, new: Array, time: float) -> dict[str, float]:
        """Raises FloatingPointError if the new state is not finite."""
        names = list(self.model.with_role("evolving"))
        local, rows = [], [np.append(-1, weights(self.times, time)), np.ones(1)]
        for part in map(self.model.layout.slices.__getitem__, names):
            squares = self._vectors.squares(rows, [state[part] for state in (new, *self.states)])
            local.append([*squares, part.stop - part.start])
        sums = np.empty((len(local), 3))
        with self.model.domain.communication:
            self.model.comm.Allreduce(np.array(local), sums)
        change, size, count = sums.T
        if not np.isfinite(change + size).all():
            raise FloatingPointError
        # A field of size 1e-8 or less may be nothing but round-off.
        errors = dict(zip(names, np.sqrt(change / (size + 1e-16 * count)).tolist(), strict=True))
        if self.model.setting.inertia is None:  # a shorter step would not lessen the flow's error
            errors.pop("velocity", None)
        return errors
