"""Implicit–explicit time schemes, as data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femdynamo.fem.columns.elements import Array


@dataclass(frozen=True, kw_only=True)
class _Scheme:
    """`reach` is a safe fraction of `StabilityLimit`, from limits measured on the benchmarks."""

    order: int
    reach: float


@dataclass(frozen=True)
class Multistep(_Scheme):
    """Collocation at the fraction `centre` of the step, for steps of any lengths.

    The rate and the implicit terms use the polynomial through the new state and `levels` old ones.
    The explicit terms use the state extrapolated from `order` old ones.
    """

    levels: int
    centre: float = 1.0


@dataclass(frozen=True)
class RungeKutta(_Scheme):
    """The rows of two tableaux, without the first, trivial stage. The last stage is the result."""

    implicit: tuple[tuple[float, ...], ...]
    explicit: tuple[tuple[float, ...], ...]


_GAMMA = 1 - 1 / math.sqrt(2)
_DELTA = 1 - 1 / (2 * _GAMMA)

SCHEMES: dict[str, Multistep | RungeKutta] = {
    "cnab2": Multistep(order=2, reach=0.45, levels=1, centre=0.5),
    "sbdf2": Multistep(order=2, reach=0.92, levels=2),
    "sbdf3": Multistep(order=3, reach=0.6, levels=3),
    "sbdf4": Multistep(order=4, reach=0.22, levels=4),
    # Ascher, Ruuth and Spiteri (1997)
    "ars222": RungeKutta(
        order=2,
        reach=0.42,
        implicit=((0, _GAMMA), (0, 1 - _GAMMA, _GAMMA)),
        explicit=((_GAMMA,), (_DELTA, 1 - _DELTA)),
    ),
    "ars443": RungeKutta(
        order=3,
        reach=0.6,
        implicit=(
            (0, 1 / 2),
            (0, 1 / 6, 1 / 2),
            (0, -1 / 2, 1 / 2, 1 / 2),
            (0, 3 / 2, -3 / 2, 1 / 2, 1 / 2),
        ),
        explicit=(
            (1 / 2,),
            (11 / 18, 1 / 18),
            (5 / 6, -5 / 6, 1 / 2),
            (1 / 4, 7 / 4, 3 / 4, -7 / 4),
        ),
    ),
    # Boscarino, Pareschi and Russo (2013)
    "bpr353": RungeKutta(
        order=3,
        reach=0.6,
        implicit=(
            (1 / 2, 1 / 2),
            (5 / 18, -1 / 9, 1 / 2),
            (1 / 2, 0, 0, 1 / 2),
            (1 / 4, 0, 3 / 4, -1 / 2, 1 / 2),
        ),
        explicit=((1,), (4 / 9, 2 / 9), (1 / 4, 0, 3 / 4), (1 / 4, 0, 3 / 4, 0)),
    ),
}


def starter(scheme: Multistep | RungeKutta, known: int) -> Multistep | RungeKutta:
    """The scheme for a step that has only `known` old states, chosen to keep the global order."""
    if isinstance(scheme, RungeKutta) or known >= scheme.order:
        return scheme
    return Multistep(order=1, reach=1, levels=1) if scheme.order == 2 else SCHEMES["ars443"]


def weights(times: Sequence[float], at: float, derivative: int = 0) -> Array:
    """What to multiply values at `times` by, to get their polynomial (or its slope) at `at`."""
    offsets = np.array(times) - at
    unit = np.abs(offsets).max() or 1.0
    powers = np.vander(offsets / unit, increasing=True).T
    return np.asarray(np.linalg.solve(powers, np.eye(len(times))[derivative]) / unit**derivative)


def diagonal(scheme: Multistep | RungeKutta) -> float:
    """With even steps dt, each solve is for M/(`diagonal` × dt) + the implicit terms."""
    if isinstance(scheme, RungeKutta):
        return scheme.implicit[0][-1]
    times = [1.0 - i for i in range(scheme.levels + 1)]
    return float(weights(times, scheme.centre)[0] / weights(times, scheme.centre, 1)[0])
