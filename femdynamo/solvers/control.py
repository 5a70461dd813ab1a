"""Chooses the length of time steps."""

import math

import numpy as np
import ufl

from femdynamo.columns.elements import Array
from femdynamo.discretisation.layout import Variables
from femdynamo.discretisation.model import Model
from femdynamo.kernels.kernel import Values
from femdynamo.solvers.stepper import Stepper

DEFAULT_TOLERANCE = 5e-5
_NOTCHES = 8  # step lengths for each doubling


class StabilityLimit:
    """The longest step at which SBDF2 is stable, from flow and Alfvén speeds.

    With ω the highest Alfvén frequency on the mesh and v the Alfvén speed, a von Neumann analysis of
    the staggered step allows dt = 4/(√3 ω) + 2(ν + η)/(3v²): diffusion damps slow waves.
    """

    def __init__(self, model: Model) -> None:
        self._model = model
        self._state = Variables(model.layout.part(["velocity", "potential"]))
        fields, setting = self._state.fields, model.setting
        to_cell = ufl.JacobianInverse(model.domain.mesh)
        wavenumber = (
            0.9 * model.degree**1.5
        )  # the highest in a unit cell, fitted to measured limits

        def frequency(speed: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
            return wavenumber * sum(abs(part) for part in ufl.dot(to_cell, speed))

        rate = 0
        if fields.velocity is not None:
            rate = frequency(fields.velocity) / 1.5
        if fields.velocity is not None and fields.potential is not None:
            speed = fields.magnetic_field / ufl.sqrt(setting.ekman * setting.magnetic_prandtl)
            damping = 2 / 3 * (1 + 1 / setting.magnetic_prandtl)
            waves = 4 / math.sqrt(3) / (frequency(speed) + 1e-30)
            rate += 1 / (waves + damping / (ufl.dot(speed, speed) + 1e-30))
        self._rate = Values(model.rule, [rate])

    def __call__(self, state: Array) -> float:
        self._state.pick(state, self._model.layout)
        return float(1 / max(self._rate.maxima()[0], 1e-30))


class StepControl:
    """Keeps the step below the stability limit, and the local error near the tolerance.

    Each change rebuilds the preconditioners, so there is a dead band. Lengths come from a fixed set,
    so that round-off (as between different numbers of ranks) does not change them.
    """

    def __init__(self, stepper: Stepper, tolerance: float | None = None) -> None:
        self._stepper = stepper
        self._time = stepper.model.case.time
        self._tolerance = self._time.tolerance or tolerance or DEFAULT_TOLERANCE
        self.stability = StabilityLimit(stepper.model)
        physics = stepper.model.case.physics
        # The flow solver slows down as steps approach the rotation period.
        self._longest = 2 * physics.ekman if physics.has_flow else 0.01 * physics.magnetic_prandtl

    def _limit(self) -> float:
        stable = self._stepper.scheme.reach * self.stability(self._stepper.state)
        return self._time.courant * min(stable, self._longest)

    def first(self) -> float:
        """Short, since nothing is known about the error yet."""
        return self._time.step or _notch(self._limit() / 32)

    def next(self, step: float, taken: int) -> float:
        """The length to use after `taken` steps, the last of them of length `step`."""
        error = self._stepper.error
        if self._time.step or error is None or taken % (5 if taken < 50 else 10):
            return self._time.step or step
        accurate = step * (self._tolerance / max(error, 1e-300)) ** (
            1 / (self._stepper.scheme.order + 1)
        )
        stable = self._limit()
        target = min(accurate, 0.95 * stable)
        if step > min(1.2 * accurate, stable) or target > 1.2 * step:
            return _notch(float(np.clip(target, min(step / 4, 0.95 * stable), 2.5 * step)))
        return step


def _notch(step: float) -> float:
    return float(2 ** (math.floor(_NOTCHES * math.log2(step)) / _NOTCHES))
