"""Floquet modes: the eigenvectors of the map that steps a small disturbance through one period."""

import math
from collections.abc import Callable

import numpy as np
import ufl

from femdynamo.errors import ComputationError
from femdynamo.fem.columns.elements import Array
from femdynamo.fem.layout import Variables
from femdynamo.fem.operators import Jacobian
from femdynamo.model.derived import derive
from femdynamo.model.fitting import fit, fit_values
from femdynamo.model.model import Model
from femdynamo.solvers.eigen.eigensolver import Mode
from femdynamo.solvers.eigen.orders import Orders
from femdynamo.solvers.linear.krylov import NotConvergedError
from femdynamo.solvers.time.control import StabilityLimit
from femdynamo.solvers.time.stepper import Stepper

_FEWEST_STEPS = 64
_DISTURBANCE = 1e-4  # of the base state: its square is negligible, and so is the solvers' error
_TOLERANCE = 3e-4  # of a multiplier's residual
_MOST_PERIODS = 80


class PeriodMap:
    """Steps a state from t = 0 through one period, in even steps and with no earlier history."""

    def __init__(self, model: Model, state: Array, period: float) -> None:
        self.model, self.period = model, period
        self._stepper, self._limit = Stepper(model, [state], [0.0]), StabilityLimit(model)
        step = model.case.time.step
        self.steps = max(round(period / step), 1) if step else self._needed(state)
        fields, energy = Variables(model.layout), 0
        for name, entry in model.with_role("evolving").items():
            pair = fields.by_name[name], model.test.by_name[name]
            # The gradient part of A is a gauge, which neither grows nor decays.
            product = ufl.inner(*(map(ufl.curl, pair) if entry.family == "edge" else pair))
            region = model.setting.conductor if entry.region == "conductor" else 1
            energy += region * entry.energy * product
        #: The matrix of the inner product, in which a disturbance's square is about its energy.
        self.weigh = Jacobian(model, energy, fields, model.layout, diffusive=False).apply

    def _needed(self, state: Array) -> int:
        case, physics = self.model.case, self.model.case.physics
        longest = self._stepper.scheme.reach * self._limit(state)
        fastest = abs(physics.rotation) / physics.ekman * physics.has_flow
        fastest = max(2 * fastest, *(2 * entry.damping for entry in self.model.fields.values()))
        steps = self.period * max(1 / longest, fastest) / case.time.courant
        return max(math.ceil(steps), _FEWEST_STEPS)

    def norm(self, x: Array) -> float:
        return math.sqrt(max(self.model.comm.allreduce(x @ self.weigh(x)), 0))

    def __call__(self, state: Array, adapt: bool = False) -> Array:
        """With `adapt`, later calls take more steps if stability needs them."""
        stepper, steps = self._stepper, self.steps
        stepper.restart([state], [0.0])
        try:
            for number in range(1, steps + 1):
                with np.errstate(all="ignore"):
                    stepper.advance(number * self.period / steps, self.period / steps)
                if adapt and number % 8 == 0 and not self.model.case.time.step:
                    self.steps = max(self.steps, self._needed(stepper.state))
        except (FloatingPointError, NotConvergedError):
            raise ComputationError(
                f"the {steps} steps of a period are unstable: give a shorter time.step"
            ) from None
        return stepper.state.copy()


def _seed(model: Model) -> Array:
    """Smooth, the same on any number of ranks, and with no symmetry that the spaces lack."""
    seed, generator = np.zeros(model.layout.size), np.random.default_rng(0)
    x = model.domain.positions() / model.case.geometry.outer_radius
    for name, entry in model.with_role("evolving").items():
        width = 1 if entry.family == "scalar" else 3
        waves = generator.normal(size=(3, width, 4)) * [0.3, 0.6, 1, 2]
        values = np.sin(np.tensordot(x, waves, 1) + np.arange(4)) @ [4, 1, 0.3, 0.1]
        part = fit_values(model, name, values, walls=False)
        seed[model.layout.slices[name]] = part / math.sqrt(entry.energy)
    return seed


def _purified(model: Model, x: Array) -> Array:
    """Without what the inner product cannot see, which normalising would amplify without bound:
    multipliers, the gauge, the normal velocity on a sliding wall, and errors of derived fields."""
    fields, pure = Variables(model.layout), np.zeros_like(x)
    fields.load(x, walls=False)
    for name, entry in model.with_role("evolving").items():
        part = model.layout.slices[name]
        if entry.family == "edge":
            pure[part] = fit(model, name, ufl.curl(fields.by_name[name]), by_curl=True, walls=False)
        else:
            pure[part] = fields.owned(name)
    return derive(model, pure)


def floquet_modes(
    period_map: PeriodMap, base: Array, count: int, report: Callable[[int, float], None]
) -> list[Mode]:
    """The `count` fastest growing, by Arnoldi's method; or as many of them as converge.

    The map is linearised by a difference. `report` gets the periods so far and the worst residual.
    """
    model, image = period_map.model, period_map(base)
    size = _DISTURBANCE * max(period_map.norm(base), 1.0)

    def linearised(x: Array) -> Array:
        return (period_map(base + size * x) - image) / size

    seed = _seed(model)
    seed = _purified(model, linearised(seed / period_map.norm(seed)))  # now it is solenoidal
    basis = [seed / period_map.norm(seed)]
    hessenberg = np.zeros((_MOST_PERIODS + 1, _MOST_PERIODS))
    for n in range(1, _MOST_PERIODS + 1):
        new = linearised(basis[-1])
        for _ in range(2):  # once leaves round-off
            overlaps = model.comm.allreduce(np.dot(basis, period_map.weigh(new)))
            hessenberg[:n, n - 1] += overlaps
            new -= overlaps @ basis
        hessenberg[n, n - 1] = period_map.norm(new)
        multipliers, mixtures = model.comm.bcast(np.linalg.eig(hessenberg[:n, :n]))
        chosen = [i for i in np.argsort(-abs(multipliers)) if multipliers[i].imag >= 0][:count]
        residuals = hessenberg[n, n - 1] * abs(mixtures[-1, chosen] / multipliers[chosen])
        report(n, float(residuals.max()))
        if len(chosen) == count and residuals.max() < _TOLERANCE:
            break
        basis.append(_purified(model, new / hessenberg[n, n - 1]))
    orders, found = Orders(model), []
    for i, residual in zip(chosen, residuals, strict=True):
        if not residual < _TOLERANCE:
            break
        vector = mixtures[:, i].astype(complex) @ basis[:n]
        exponent = complex(np.log(complex(multipliers[i]))) / period_map.period
        found.append(Mode(exponent, int(orders(vector).sum(axis=0).argmax()), vector, residual))
    if not found:
        raise NotConvergedError(
            f"no Floquet mode stands out after {_MOST_PERIODS} periods; "
            "give a multiple of the period as modes.period"
        )
    return found
