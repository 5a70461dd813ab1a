"""Following a steady or drifting state through a parameter, by pseudo-arclength continuation."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from femdynamo.case import Case, override
from femdynamo.case.io.overrides import value_of
from femdynamo.diagnostics.energies import Energies
from femdynamo.errors import ComputationError, InputError
from femdynamo.fem.columns.elements import Array
from femdynamo.files.branch import write_branch
from femdynamo.files.results import Results
from femdynamo.model.model import Model
from femdynamo.model.starts import load_stored_flow
from femdynamo.parallel import on_root
from femdynamo.printing import warn
from femdynamo.simulation.interrupts import Interrupts
from femdynamo.simulation.study_state import Branch, Study
from femdynamo.simulation.writer import Place, ResultsWriter
from femdynamo.solvers.linear.krylov import NotConvergedError
from femdynamo.solvers.steady.newton import Newton, Parameter
from femdynamo.stack import require_slepc
from femdynamo.studies import steady
from femdynamo.studies.modes import find_modes

_RESIDUAL = 1e-4
_HALVINGS = 5
_FIXED = ("geometry.", "mesh.", "time.", "initial.", "output.", "continuation.")


class _Point(NamedTuple):
    state: Array
    value: float
    drift: float


def follow(case: Case, out: Place | None = None, *, overwrite: bool = False) -> Results:
    """Find the case's steady state, and follow it as [continuation] says, also around folds.

    Args:
        case: What to solve, with a `continuation`.
        out: The results folder; by default, a new one under results/.
        overwrite: Whether to replace the results that `out` already holds.
    """
    require_followable(case)
    with steady.start(case, out, overwrite, Study("follow")) as writer:
        return from_steady(writer, steady.settle(writer))


def require_followable(case: Case) -> None:
    """Raise InputError if the case's [continuation] cannot be carried out."""
    plan = case.continuation
    if plan is None:
        raise InputError("continuation: follow needs this table, with a parameter and a stop")
    if plan.parameter.startswith(_FIXED) or plan.parameter.endswith((".thickness", ".topography")):
        raise InputError(
            f"continuation.parameter: {plan.parameter!r} is no coefficient or wall value; "
            "for a shape, start each steady from the last with initial.file"
        )
    if plan.stop == _first_value(case):
        raise InputError(f"continuation.stop: is the value that {plan.parameter} starts from")
    override(case, {plan.parameter: plan.stop})
    if plan.stability:
        require_slepc("continuation.stability")


def warn_of_changes(before: Case, case: Case, branch: Branch) -> None:
    """Name what a branch that was begun for the case `before` lacks for this one."""
    old, plan, count = before.continuation, case.continuation, len(branch.rows)
    assert old and plan
    if plan.stability and not old.stability:
        warn(f"continuation.stability: the first {count} points stay without eigenvalues")
    elif plan.stability and before.modes != case.modes:
        warn(f"modes: the first {count} points keep the eigenvalues for the earlier [modes]")
    value = branch.rows[-1][plan.parameter]
    if plan.stop != old.stop and not _is_on_the_way(case, value):
        warn(
            f"continuation.stop: the branch is at {value:.6g}, which is not on the way from its "
            f"start to {plan.stop:g}, so it ends there"
        )


def _is_on_the_way(case: Case, value: float) -> bool:
    assert case.continuation
    first = _first_value(case)
    return -1e-6 < (value - first) / (case.continuation.stop - first) < 1 - 1e-9


def _first_value(case: Case) -> float:
    assert case.continuation
    return float(value_of(case, case.continuation.parameter))


def branch_model(case: Case) -> Model:
    """A model in which the parameter can vary.

    It is built just off the first value, since a coefficient of exactly 0 or 1 is compiled away.
    """
    assert case.continuation
    first, plan = _first_value(case), case.continuation
    model = Model(override(case, {plan.parameter: first + 1e-9 * (plan.stop - first)}), gauged=True)
    load_stored_flow(model)
    return model


def from_steady(writer: ResultsWriter, found: steady.Settled) -> Results:
    """Begin the branch at this state."""
    point = _Point(found.newton.state, _first_value(writer.case), found.newton.drift or 0.0)
    assert writer.case.continuation
    branch = Branch(writer.case.continuation.parameter)
    return _Follower(writer, branch_model(writer.case), [point], branch).follow()


def from_checkpoint(
    writer: ResultsWriter, model: Model, states: Sequence[Array], branch: Branch
) -> Results:
    """Extend a branch, whose newest points have these states."""
    rows, key = branch.rows[::-1], branch.parameter
    points = [_Point(s, row[key], row["drift"]) for s, row in zip(states, rows, strict=False)]
    return _Follower(writer, model, points, branch).follow()


class _Follower:
    """Extends a `branch`, whose newest one or two `points` are given, newest first.

    Lengths along the branch add the relative changes of each field and of the parameter.
    """

    def __init__(
        self,
        writer: ResultsWriter,
        model: Model,
        points: list[_Point],
        branch: Branch,
    ) -> None:
        assert writer.case.continuation
        self.writer, self.model, self.points = writer, model, points
        self._plan = plan = writer.case.continuation
        self._first = _first_value(writer.case)
        self._branch, self._rows = branch, branch.rows
        self._unit = branch.unit = branch.unit or max(abs(self._first), abs(plan.stop))
        self._parameter = Parameter(self._apply, points[0].value, self._unit, 0 * points[0].state)
        self._newton = Newton(model, points[0].state, points[0].drift, self._parameter)
        self._energies = Energies(model)
        self._weights = np.zeros(model.layout.size)
        for name, part in model.layout.slices.items():
            if model.fields[name].role == "evolving":
                floor = model.fields[name].scale ** 2 * model.comm.allreduce(part.stop - part.start)
                size = model.comm.allreduce(points[0].state[part] @ points[0].state[part])
                self._weights[part] = 1 / branch.sizes.setdefault(name, float(size + 1e-2 * floor))

    def _apply(self, value: float) -> None:
        try:
            self.model.adopt(override(self.writer.case, {self._plan.parameter: value}))
        except InputError as error:
            raise NotConvergedError(f"Newton's method left the range of {error}") from None

    def _distance(self, a: _Point, b: _Point) -> float:
        fields = self.model.comm.allreduce(self._weights @ (a.state - b.state) ** 2)
        return math.sqrt(fields + ((a.value - b.value) / self._unit) ** 2)

    def _along(self, fraction: float) -> _Point:
        """On the line through the last two points: 0 is the newest, and −1 the one before."""
        state, value, drift = (a + fraction * (a - b) for a, b in zip(*self.points, strict=True))
        return _Point(state, value, drift)

    def _correct(self, guess: _Point, holds_value: bool) -> _Point:
        """Newton's method: at the guess's parameter value, or in the plane across the branch."""
        newton, parameter = self._newton, self._parameter
        newton.state[:], parameter.value = guess.state, guess.value
        newton.system.frame.assign(guess.drift)
        if holds_value:
            parameter.normal, parameter.weight = 0 * guess.state, 1.0
        else:
            newest, older = self.points
            parameter.normal = self._weights * (newest.state - older.state)
            parameter.weight = (newest.value - older.value) / self._unit**2
        newton.solve(_RESIDUAL, lambda *_: None)
        value = guess.value if holds_value else parameter.value
        return _Point(newton.state.copy(), value, newton.drift or 0.0)

    def _attempt(self, share: float) -> _Point:
        """The next point, at this share of the usual step."""
        plan, newest = self._plan, self.points[0]
        if len(self.points) == 1:
            span = plan.stop - self._first
            step = math.copysign(min(abs(plan.step or span / 20), abs(span)), span)
            return self._correct(newest._replace(value=newest.value + share * step), True)
        guess = self._along(share * self._branch.length / self._distance(*self.points))
        if (guess.value - plan.stop) * (newest.value - plan.stop) <= 0:
            guess = self._along((plan.stop - newest.value) / (newest.value - self.points[1].value))
            return self._correct(guess._replace(value=plan.stop), True)
        point = self._correct(guess, False)
        if self._distance(point, guess) > share * self._branch.length:
            raise NotConvergedError("Newton's method left the branch")
        return point

    def _advance(self) -> None:
        for halvings in range(_HALVINGS):
            try:
                point = self._attempt(0.5**halvings)
                break
            except NotConvergedError as error:
                problem = error
        else:
            raise ComputationError(
                f"the branch cannot be followed beyond {self._plan.parameter} = "
                f"{self.points[0].value:.6g} ({problem}); its points so far are in "
                f"{self.writer.folder / 'branch.csv'}"
            )
        self.points = [point, self.points[0]]
        branch, length = self._branch, self._distance(*self.points)
        branch.longest = branch.longest or 2 * length
        branch.length = min(length * (1.3 if self._newton.steps <= 4 else 0.8), branch.longest)

    def _save(self) -> None:
        point, plan, newton = self.points[0], self._plan, self._newton
        row = {plan.parameter: point.value, **self._energies(point.state), "drift": point.drift}
        row["length"] = self._rows[-1]["length"] + self._distance(*self.points) if self._rows else 0
        if plan.stability:
            found = find_modes(newton.system, newton.state, self.model.case, rough=True)[1]
            row |= {"growth": found[0].value.real, "frequency": found[0].value.imag}
            row["unstable_modes"] = sum(mode.value.real > 0 for mode in found)
        self._rows.append(row)
        states = [p.state for p in self.points]
        self.writer.checkpoint(self.model, states, [0.0] * len(states), self._branch)
        on_root(self.model.comm, write_branch, self.writer.folder / "branch.csv", self._rows)

    def _has_ended(self) -> bool:
        is_full = len(self._rows) >= self._plan.points
        return is_full or not _is_on_the_way(self.writer.case, self.points[0].value)

    def _folds(self) -> list[float]:
        """Where the parameter turns back, from parabolas through three points."""
        keys = ("length", self._plan.parameter)
        length, value = (np.array([row[key] for row in self._rows]) for key in keys)
        folds = []
        for i in np.flatnonzero(np.diff(np.sign(np.diff(value)))):
            a, b, c = np.polyfit(length[i : i + 3] - length[i + 1], value[i : i + 3], 2)
            folds.append(float(c - b**2 / (4 * a)))
        return folds

    def follow(self) -> Results:
        from femdynamo.plots.branch import draw_branch  # Matplotlib takes a second to load

        writer, key, stopped = self.writer, self._plan.parameter, None
        with writer.progress("Following the branch") as progress, Interrupts(writer) as interrupts:
            if not self._rows:
                self.points = [self._correct(self.points[0], True)]
                self._save()
            while not self._has_ended() and not (stopped := interrupts.reason()):
                self._advance()
                self._save()
                detail = f"point {len(self._rows)}, {key} = {self.points[0].value:.6g}"
                progress.update(len(self._rows) / self._plan.points, detail)
        on_root(writer.comm, write_branch, writer.folder / "branch.csv", self._rows)
        on_root(writer.comm, draw_branch, writer.folder / "branch.png", key, self._rows)
        values = self._rows[-1] | {"points": len(self._rows), "folds": self._folds()}
        return writer.finish(self.model, values | ({"stopped": stopped} if stopped else {}), {})
