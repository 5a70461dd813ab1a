"""The mean of one signal in time, its standard error, and the end of its transient.

A signal is taken to be linear between its samples, which may be unevenly spaced.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from femdynamo.case.schema.values import Array

#: With fewer intervals than this between its rows, a mean gets no error bar.
_FEWEST_INTERVALS = 4
#: Deviations below this share of the mean are round-off.
_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Mean:
    """A time mean. For a column that holds arrays, the first four attributes are arrays too."""

    value: Any
    """The integral over the window, divided by its length."""
    error: Any
    """The standard error of `value`, allowing for autocorrelation; NaN with too few rows."""
    deviation: Any
    """The standard deviation of the signal itself about its mean."""
    samples: Any
    """The number of independent samples that would give the same error."""
    start: float
    """The time at which the window begins."""
    end: float
    """The time at which it ends."""


class Signal(NamedTuple):
    """Finite values at increasing times."""

    time: Array
    values: Array

    @classmethod
    def of(cls, time: Array, values: Array) -> "Signal":
        """From two columns, without the rows that are not finite or whose time comes again."""
        known = np.isfinite(time) & np.isfinite(values)
        unique, last = np.unique(time[known][::-1], return_index=True)
        return cls(unique, values[known][::-1][last])

    def within(self, start: float, end: float) -> "Signal":
        """The part that lies in a window, with values interpolated at the window's ends."""
        if not len(self.time) or start > self.time[-1] or end < self.time[0]:
            return Signal(np.empty(0), np.empty(0))
        time = np.unique(np.clip(self.time, start, end))
        return Signal(time, np.interp(time, self.time, self.values))

    def binned(self) -> Array:
        """The exact means over equal spans of time, as many as there are intervals."""
        edges = np.linspace(self.time[0], self.time[-1], len(self.time))
        knots = np.union1d(edges, self.time)
        heights = np.interp(knots, self.time, self.values)
        areas = np.diff(knots) * (heights[1:] + heights[:-1]) / 2
        return np.add.reduceat(areas, np.searchsorted(knots, edges[:-1])) / np.diff(edges)

    def average(self) -> float:
        """The mean by the trapezoidal rule."""
        if len(self.time) == 1:
            return float(self.values[0])
        return float(np.average(self.values[1:] + self.values[:-1], weights=np.diff(self.time)) / 2)


def estimate(signal: Signal) -> Mean:
    """The mean of a whole signal. That of an empty one is NaN."""
    time, values = signal
    if not len(time):
        return Mean(*[math.nan] * 6)
    value = signal.average()
    deviation = math.sqrt(Signal(time, (values - value) ** 2).average())
    if len(time) <= _FEWEST_INTERVALS:
        error, samples = math.nan, 1.0
    elif deviation <= _ROUND_OFF * abs(value):
        error, samples = deviation, float(len(time))
    else:
        error = _standard_error(Signal(time, values - value).binned())
        samples = min((deviation / error) ** 2, len(time)) if error else len(time)
    return Mean(value, error, deviation, float(samples), float(time[0]), float(time[-1]))


def _standard_error(values: Array) -> float:
    """The standard error of the mean of evenly spaced values.

    Its square is the sum of the autocovariances over all lags, divided by the number of values.
    The sum stops before the first lag whose covariance is not positive, as the rest are noise.
    """
    count, departures = len(values), values - values.mean()
    padded = 1 << (2 * count - 1).bit_length()
    covariances = np.fft.irfft(np.abs(np.fft.rfft(departures, padded)) ** 2)[:count] / count
    lags = int(np.argmax(np.append(covariances[1:], 0) <= 0))
    total = covariances[0] + 2 * covariances[1 : lags + 1].sum()
    # Departures are from the sample's own mean, which lowers every covariance by the variance of
    # that mean. Solving for the variance gives this divisor in place of `count`.
    return math.sqrt(total * count / ((count - lags) * (count - lags - 1)))


def end_of_transient(signal: Signal) -> float:
    """The time, within the first half of a signal, from which it is statistically steady.

    The marginal standard error rule finds the cut that minimises the variance of what remains,
    divided by its length. That is where the transient sinks into the fluctuations. Its tail
    would still bias a long mean, so twice as much is dropped.
    """
    if len(signal.time) <= _FEWEST_INTERVALS:
        return float(signal.time[0])
    # Departures from the last value keep their digits in a run that converges.
    backwards = Signal(signal.time, signal.values - signal.values[-1]).binned()[::-1]
    lengths = np.arange(1, len(backwards) + 1)
    variances = np.cumsum(backwards**2) / lengths - (np.cumsum(backwards) / lengths) ** 2
    floor = (_ROUND_OFF * signal.values[-1]) ** 2
    ratios = (np.maximum(variances, floor) / lengths)[::-1]
    dropped = min(2 * int(np.argmin(ratios[: len(ratios) // 2 + 1])) / len(ratios), 0.5)
    return float(signal.time[0] + dropped * (signal.time[-1] - signal.time[0]))
