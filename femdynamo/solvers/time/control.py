"""Chooses the length of time steps."""

import math
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from femdynamo.fem.columns.elements import Array
from femdynamo.fem.kernels.kernel import Values
from femdynamo.forms.symbols import lowered
from femdynamo.model.model import Model
from femdynamo.solvers.time.stepper import Stepper

DEFAULT_TOLERANCE = 5e-5
_LOOSEST = 1e-3
_SHARE_OF_ROUGHNESS = 4e-3
_BURST = 3.0  # times the tolerance
_AFTER_A_CHANGE = 1.5  # a change of step jolts the error estimate, most of all two steps later
_NOTCHES = 8  # step lengths for each doubling


class StabilityLimit:
    """The longest step at which SBDF2 is stable, from flow and Alfvén speeds.

    With ω the highest Alfvén frequency on the mesh and v the Alfvén speed, a von Neumann analysis
    of the staggered step allows dt = 4/(√3 ω) + 2(ν + η)/(3v²): diffusion damps slow waves.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._state = model.scratch(["velocity", "potential"])
        fields, setting = self._state.fields, model.setting
        to_cell = ufl.JacobianInverse(model.domain.mesh)
        wavenumber = 0.9 * model.degree**1.5  # the highest in a unit cell, from measured limits

        def frequency(speed: Any) -> Any:
            return wavenumber * sum(abs(part) for part in ufl.dot(to_cell, speed))

        least = fd.Constant(min(filter(None, model.diffusivities.values())))
        rate, flow = 0, setting.flow if fields.velocity is None else fields.velocity
        if flow is not None:  # diffusion alone keeps steps up to about κ/u² stable
            rate = 1 / ufl.max_value(
                1.5 / (frequency(flow) + 1e-6), 0.5 * least / (ufl.dot(flow, flow) + 1e-6)
            )
        if setting.alpha is not None:
            rate += setting.magnetic_prandtl * ufl.inner(setting.alpha, setting.alpha)
        if fields.velocity is not None and fields.potential is not None:
            inertia = (
                setting.ekman * setting.magnetic_prandtl * (setting.density + 1 - setting.fluid)
            )
            speed = setting.fluid * setting.whole_field(fields) / ufl.sqrt(inertia)
            damping = 2 / 3 * (1 + 1 / setting.magnetic_prandtl)
            # That wavenumber is too low for a field that runs along one axis of its cell, as it
            # does where flux is bunched across the thin cells at a wall.
            aligned = 1.45 * wavenumber * ufl.sqrt(ufl.dot(to_cell, speed) ** 2)
            waves = 4 / math.sqrt(3) / (ufl.max_value(frequency(speed), aligned) + 1e-30)
            rate += 1 / (waves + damping / (ufl.dot(speed, speed) + 1e-30))
        grid = model.domain.grid
        if grid.directions is not None and grid.radii[grid.fluid[0]] == 0:
            # The points next to a ball's centre weigh almost nothing, and bear 3 times this step.
            rate /= 1 + 1.5 * model.coefficients.in_layers(0, 1)
        self._rate = Values(model.rule, [rate])

    def __call__(self, state: Array) -> float:
        self._state.pick(state, self._model.layout)
        return float(1 / max(self._rate.maxima()[0], 1e-30))


class MatchedTolerance:
    """For each field, a local error in time that adds little to the error of the mesh.

    The size of a field's highest degree, relative to the field, stands for the latter.
    """

    def __init__(self, model: Model) -> None:
        self._model, evolving = model, model.with_role("evolving")
        self._state, squares = model.scratch(evolving), []
        for name, field in self._state.by_name.items():
            whole, smooth = field, lowered(field)
            if evolving[name].family == "edge":
                whole, smooth = ufl.curl(whole), ufl.curl(smooth)
            squares += [model.setting.fluid * part**2 for part in (whole - smooth, whole)]
        self._squares = Values(model.rule, squares)

    def __call__(self, state: Array) -> dict[str, float]:
        self._state.pick(state, self._model.layout)
        highest, whole = self._squares.integrals().reshape(-1, 2).T
        matched = _SHARE_OF_ROUGHNESS * np.sqrt(highest / (whole + 1e-300))
        tolerances = np.clip(matched, DEFAULT_TOLERANCE, _LOOSEST).tolist()
        return dict(zip(self._state.by_name, tolerances, strict=True))


class StepControl:
    """Keeps the step below the stability limit, and the local error near the tolerance.

    Each change rebuilds the preconditioners, so there is a dead band. Lengths come from a fixed
    set, so that round-off (as between different numbers of ranks) does not change them.
    """

    def __init__(self, stepper: Stepper, tolerance: float | None = None) -> None:
        self._stepper = stepper
        self._time = stepper.model.case.time
        self._tolerance = self._time.tolerance or tolerance
        self._matched = None if self._tolerance else MatchedTolerance(stepper.model)
        self._allowed: dict[str, float] = {}
        self._excess = math.inf
        self.stability = StabilityLimit(stepper.model)
        physics = stepper.model.case.physics
        # The flow solver slows down as steps approach the rotation period.
        spins = physics.has_flow and physics.rotation != 0 and math.isfinite(physics.prandtl)
        slow = 0.01 * (1 if physics.has_flow else physics.magnetic_prandtl)
        self._longest = min(2 * physics.ekman / abs(physics.rotation), slow) if spins else slow

    def _limit(self) -> float:
        stable = self._stepper.scheme.reach * self.stability(self._stepper.state)
        return self._time.courant * min(stable, self._longest)

    def first(self) -> float:
        """Short, since nothing is known about the error yet."""
        return self._time.step or _notch(self._limit() / 32)

    def next(self, step: float, taken: int) -> float:
        """The length to use after `taken` steps, the last of them of length `step`."""
        if self._time.step or self._stepper.errors is None:
            return self._time.step or step
        is_due = taken % (5 if taken < 50 else 10) == 0
        before, self._excess = self._excess, self._error_over_tolerance(afresh=is_due)
        if not is_due and not self._stepper.is_even:
            self._excess *= _AFTER_A_CHANGE
            return step
        if not is_due:
            # A step beyond the true limit of stability lets the error double from step to step.
            bursts = self._excess > max(_BURST, 1.3 * before)
            return _notch(0.75 * step) if bursts else step
        accurate = step / self._excess ** (1 / (self._stepper.scheme.order + 1))
        stable = self._limit()
        target = min(accurate, 0.95 * stable)
        if step > min(1.2 * accurate, stable) or target > 1.2 * step:
            # The limit is only an estimate, so the step comes up to it slowly.
            longest = float(np.clip(stable / 2, 1.3 * step, 2.5 * step))
            return _notch(float(np.clip(target, min(step / 4, 0.95 * stable), longest)))
        return step

    def _error_over_tolerance(self, afresh: bool) -> float:
        """For the field where that is greatest."""
        if self._matched and (afresh or not self._allowed):
            self._allowed = self._matched(self._stepper.state)
        errors = (self._stepper.errors or {}).items()
        return max([1e-300, *(e / (self._tolerance or self._allowed[name]) for name, e in errors)])


def _notch(step: float) -> float:
    return float(2 ** (math.floor(_NOTCHES * math.log2(step)) / _NOTCHES))
