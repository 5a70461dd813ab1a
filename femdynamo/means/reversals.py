"""The reversals and excursions of the dipole, from its tilt in time."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from femdynamo.case.schema.values import Array
from femdynamo.means.estimates import Signal

_SETTLED = 45.0  # degrees from a geographic pole, within which the dipole has a polarity


class Reversal(NamedTuple):
    """A time during which the dipole was more than 45° from both geographic poles."""

    start: float
    """The time at which it left one pole."""
    end: float
    """The time at which it reached a pole again."""
    is_excursion: bool
    """Whether that was the pole that it had left."""


def find_reversals(time: Array, tilt: Array) -> list[Reversal]:
    """From the dipole's angle to the axis in degrees, which is taken as linear between its rows.

    One that is under way at either end of the series is left out.
    """
    time, tilt = Signal.of(time, tilt)
    polarity = (tilt <= _SETTLED).astype(int) - (tilt >= 180 - _SETTLED)
    settled = np.flatnonzero(polarity).tolist()

    def crossing(row: int, neighbour: int) -> float:
        edge = 90 - polarity[row] * (90 - _SETTLED)
        share = (edge - tilt[row]) / (tilt[neighbour] - tilt[row])
        return float(time[row] + share * (time[neighbour] - time[row]))

    return [
        Reversal(crossing(a, a + 1), crossing(b, b - 1), bool(polarity[a] == polarity[b]))
        for a, b in pairwise(settled)
        if b > a + 1 or polarity[a] != polarity[b]
    ]
