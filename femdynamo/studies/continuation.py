"""Following a steady or drifting state through a parameter, by pseudo-arclength continuation."""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from femdynamo.case import Case
from femdynamo.case.io.overrides import with_value
from femdynamo.case.rules.checks import check_case
from femdynamo.case.schema.keys import is_shape, look_up
from femdynamo.diagnostics.energies import Energies
from femdynamo.errors import ComputationError, InputError
from femdynamo.estimates import results as estimates
from femdynamo.estimates.errors import Errors
from femdynamo.fem.columns.elements import Array
from femdynamo.files.branch import write_branch
from femdynamo.files.results import Results
from femdynamo.model.model import Model
from femdynamo.model.starts import load_stored_flow
from femdynamo.parallel import on_root, together, world
from femdynamo.printing import warn
from femdynamo.simulation.budget import factorised_degrees
from femdynamo.simulation.interrupts import Interrupts
from femdynamo.simulation.study_state import Branch, Study
from femdynamo.simulation.writer import Place, ResultsWriter, release_memory
from femdynamo.solvers.eigen.eigensolver import Mode
from femdynamo.solvers.eigen.spectrum import find_modes
from femdynamo.solvers.linear.krylov import NotConvergedError
from femdynamo.solvers.linear.presets import has_complex_shift
from femdynamo.solvers.steady.arclength import Arclength, Point, along
from femdynamo.stack import require_slepc
from femdynamo.studies import steady, switching
from femdynamo.studies.accuracy import Accuracy

_HALVINGS = 5
_FIXED = ("geometry.", "mesh.", "time.", "initial.", "output.", "continuation.", "sensitivity.")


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
    key, flow = plan.parameter, case.flow
    if not is_shape(key) and (key.startswith(_FIXED) or key.endswith(".thickness")):
        raise InputError(f"continuation.parameter: {key!r} is no coefficient, wall value or shape")
    if is_shape(key) and (case.geometry.file or (flow and (flow.results or flow.test_fields))):
        raise InputError(
            f"continuation.parameter: {key!r} cannot move the walls of a mesh file, or of a flow "
            "that is stored"
        )
    if plan.stop == _first_value(case):
        raise InputError(f"continuation.stop: is the value that {key} starts from")
    if plan.switch and case.modes.parity == "opposite":
        raise InputError(
            "continuation.switch: the branch of a mode of the opposite parity has no mirror "
            "symmetry; set geometry.equator = 'none' and modes.parity = 'same'"
        )
    last = with_value(case, key, plan.stop)
    if is_shape(key):  # the walls must keep the symmetry all the way
        with together(world()):
            check_case(with_value(case, key, _first_value(case) * 0.99 + plan.stop * 0.01))
        if last.sides != case.sides:
            raise InputError(f"continuation.stop: at {plan.stop:g} the shell has no inner wall")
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
    return float(look_up(case, case.continuation.parameter))


def branch_model(case: Case, value: float | None = None) -> Model:
    """A model in which the parameter can vary, at this value or else at the first.

    It is built just off the first value, since a coefficient of exactly 0 or 1 is compiled away.
    """
    assert case.continuation
    first, plan = _first_value(case), case.continuation
    near = with_value(case, plan.parameter, first + 1e-9 * (plan.stop - first))
    model = Model(near, gauged=True)
    load_stored_flow(model)
    if value is not None and value != first:
        model.adopt(with_value(case, plan.parameter, value))
    return model


def from_steady(writer: ResultsWriter, found: steady.Settled) -> Results:
    """Begin the branch at this state."""
    plan, model = writer.case.continuation, branch_model(writer.case)
    assert plan
    point = Point(found.newton.state, _first_value(writer.case), found.newton.drift or 0.0)
    del found
    release_memory()
    return _Follower(writer, model, [point], Branch(plan.parameter)).follow()


def from_checkpoint(
    writer: ResultsWriter, model: Model, states: Sequence[Array], branch: Branch
) -> Results:
    """Extend a branch, whose newest points have these states."""
    rows, key = branch.rows[::-1], branch.parameter
    points = [Point(s, row[key], row["drift"]) for s, row in zip(states, rows, strict=False)]
    return _Follower(writer, model, points, branch).follow()


class _Follower:
    """Extends a `branch`, whose newest one or two `points` are given, newest first."""

    def __init__(
        self, writer: ResultsWriter, model: Model, points: list[Point], branch: Branch
    ) -> None:
        assert writer.case.continuation
        self.writer, self.model, self.points = writer, model, points
        self._plan = plan = writer.case.continuation
        self._first = _first_value(writer.case)
        self._branch, self._rows = branch, branch.rows
        branch.unit = branch.unit or max(abs(self._first), abs(plan.stop))
        turns = branch.fork is not None and points[0].drift != 0  # however weak its wave still is
        self._path = Arclength(model, plan.parameter, points[0], branch.unit, branch.sizes, turns)
        self._energies = Energies(model)

    def _attempt(self, share: float) -> Point:
        """The next point, at this share of the usual step."""
        plan, path, newest = self._plan, self._path, self.points[0]
        if len(self.points) == 1:
            span = plan.stop - self._first
            step = math.copysign(min(abs(plan.step or span / 20), abs(span)), span)
            return path.correct(newest._replace(value=newest.value + share * step))
        older = self.points[1]
        guess = along(newest, older, share * self._branch.length / path.distance(newest, older))
        if (guess.value - plan.stop) * (newest.value - plan.stop) <= 0:
            guess = along(newest, older, (plan.stop - newest.value) / (newest.value - older.value))
            return path.correct(guess._replace(value=plan.stop))
        point = path.correct(guess, (newest, older))
        if path.distance(point, guess) > share * self._branch.length:
            raise NotConvergedError("Newton's method left the branch")
        return point

    def _stuck(self, problem: Exception) -> ComputationError:
        return ComputationError(
            f"the branch cannot be followed beyond {self._plan.parameter} = "
            f"{self.points[0].value:.6g} ({problem}); its points so far are in "
            f"{self.writer.folder / 'branch.csv'}"
        )

    def _advance(self) -> None:
        for halvings in range(_HALVINGS):
            try:
                point = self._attempt(0.5**halvings)
                break
            except NotConvergedError as error:
                problem = error
        else:
            raise self._stuck(problem)
        branch, length = self._branch, self._path.distance(point, self.points[0])
        branch.longest = branch.longest or 2 * length
        branch.length = min(length * (1.3 if self._path.newton.steps <= 4 else 0.8), branch.longest)
        modes, before = self._modes(), self._rows[-1].get("growth", math.nan)
        crosses = modes and before * modes[0].value.real < 0
        if crosses and not switching.is_fold(self._path, modes[0], point, self.points[0]):
            fork = along(
                point, self.points[0], modes[0].value.real / (before - modes[0].value.real)
            )
            branch.bifurcations.append(fork.value)
            if self._plan.switch and branch.fork is None and self._switched(fork, modes[0]):
                return
        self._add(point, modes)

    def _switched(self, guess: Point, mode: Mode) -> bool:
        """Add the fork, and the first point beyond it, unless no steady branch leaves it."""
        branch, path = self._branch, self._path
        if (drift := switching.new_drift(path, mode, guess)) is None:
            warn(f"continuation.switch: the mode at {guess.value:.6g} oscillates, so use run there")
            return False
        try:
            fork = path.correct(guess)
            self._add(fork, [mode._replace(value=1j * mode.value.imag)])
            branch.fork, self.points[0] = len(self._rows) - 1, fork._replace(drift=drift)
            self._rows[-1]["drift"] = drift
            first = switching.leave(path, fork, mode, drift, branch.sizes)
        except NotConvergedError as error:
            raise self._stuck(error) from None
        branch.length = path.distance(first, fork)
        branch.longest = 2 * branch.length
        self._add(first, self._modes())
        return True

    def _spectrum(self) -> Any:
        newton, case = self._path.newton, self.model.case
        degrees = factorised_degrees(case, self.model.comm, has_complex_shift(case))
        return find_modes(newton.system, newton.state, case, degrees, rough=True)

    def _modes(self) -> list[Mode]:
        """Of the state that Newton's method has just found."""
        if not self._plan.stability:
            return []
        with self._spectrum() as spectrum:
            return list(spectrum.modes)

    def _add(self, point: Point, modes: list[Mode]) -> None:
        row = {self._plan.parameter: point.value, **self._energies(point.state)}
        row |= {"drift": point.drift, "length": 0.0}
        if self._rows:
            row["length"] = self._rows[-1]["length"] + self._path.distance(point, self.points[0])
        if modes:
            row |= {"growth": modes[0].value.real, "frequency": modes[0].value.imag}
            row["unstable_modes"] = sum(mode.value.real > 0 for mode in modes)
        self.points = [point, *self.points[: bool(self._rows)]]
        self._rows.append(row)

    def _save(self) -> None:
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
            if i + 1 != self._branch.fork:
                a, b, c = np.polyfit(length[i : i + 3] - length[i + 1], value[i : i + 3], 2)
                folds.append(float(c - b**2 / (4 * a)))
        return folds

    def _judge_fold(self) -> None:
        """Estimate the error of a fold that the newest point has revealed."""
        errors, count = self._branch.fold_errors, len(self._folds())
        errors += [None] * (count - 1 - len(errors))  # those of an earlier release
        if len(errors) < count:
            errors.append(None)
            if self.writer.case.mesh.estimate:
                with suppress(ComputationError):
                    errors[-1] = abs(estimates.of_fold(self._path, *self.points))
                self._path.correct(self.points[0])

    def _errors(self, values: dict[str, Any]) -> Errors:
        """Those of the last point, at its value of the parameter."""
        self._path.correct(self.points[0])
        newton, case = self._path.newton, self.writer.case
        if "growth" not in values:
            return estimates.of_steady_state(newton, values).errors(case, values)
        with self._spectrum() as spectrum:
            changes = estimates.of_modes(spectrum, newton, values)
        leading = changes.results["eigenvalues"][:1]
        pairs = {"eigenvalues": [(values["growth"], values["frequency"])]}
        changes = changes._replace(results=changes.results | {"eigenvalues": leading})
        errors = changes.errors(case, values | pairs)
        errors.absolute["growth"], errors.absolute["frequency"] = errors.absolute.pop(
            "eigenvalues"
        )[0]
        return errors

    def follow(self) -> Results:
        from femdynamo.plots.branch import draw_branch  # Matplotlib takes a second to load

        writer, key, stopped = self.writer, self._plan.parameter, None
        with writer.progress("Following the branch") as progress, Interrupts(writer) as interrupts:
            if not self._rows:
                self._add(self._path.correct(self.points[0]), self._modes())
                self._save()
            while not self._has_ended() and not (stopped := interrupts.reason()):
                self._advance()
                self._judge_fold()
                self._save()
                detail = f"point {len(self._rows)}, {key} = {self.points[0].value:.6g}"
                progress.update(len(self._rows) / self._plan.points, detail)
        on_root(writer.comm, write_branch, writer.folder / "branch.csv", self._rows)
        on_root(writer.comm, draw_branch, writer.folder / "branch.png", key, self._rows)
        values: dict[str, Any] = self._rows[-1] | {"points": len(self._rows)}
        accuracy, folds = Accuracy(writer), self._folds()
        if not stopped:
            accuracy.estimate(lambda: self._errors(values))
            accuracy.warn()
        values |= {"folds": folds, "bifurcations": self._branch.bifurcations}
        values |= accuracy.for_summary() | ({"stopped": stopped} if stopped else {})
        if "errors" in values:
            values["errors"]["folds"] = (self._branch.fold_errors + [None] * len(folds))[
                : len(folds)
            ]
        return writer.finish(self.model, values, {})
