"""The means of several quantities over one window, and how they are printed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from femdynamo.case.schema.values import Array, BadValueError, as_number
from femdynamo.errors import InputError
from femdynamo.means.estimates import Mean, Signal, end_of_transient, estimate
from femdynamo.means.quantities import NotRecordedError, Quantities, Quantity

#: Below this many independent samples, an error bar is too often too small.
_ENOUGH_SAMPLES = 10
_ESTIMATES = ("value", "error", "deviation", "samples")


@dataclass(frozen=True)
class Means(Mapping[str, Mean]):
    """Each quantity's `Mean` by name. Printed, it is the table of `femdynamo means`."""

    by_name: dict[str, Mean]
    start: float
    end: float
    detected: bool
    """Whether `start` was detected, and not given."""
    turnovers: float | None
    """The window's length times the mean Reynolds number; None without a flow."""
    missing: dict[str, str]
    """For each quantity that has no mean, a line that says why."""

    def __getitem__(self, name: str) -> Mean:
        if name in self.missing:
            raise InputError(self.missing[name])
        return self.by_name[name]

    def __contains__(self, name: object) -> bool:
        return name in self.by_name

    def __iter__(self) -> Iterator[str]:
        return iter(self.by_name)

    def __len__(self) -> int:
        return len(self.by_name)

    def __str__(self) -> str:
        rows = [["quantity", "mean", "error", "deviation", "samples"]]
        doubtful = []
        for name, mean in self.items():
            entries = [np.asarray(getattr(mean, key)) for key in _ESTIMATES]
            for index in np.ndindex(entries[0].shape):
                label = name + "".join(f"[{i}]" for i in index)
                rows.append([label, *_cells(*(float(entry[index]) for entry in entries))])
            if np.any(entries[-1] < _ENOUGH_SAMPLES):
                doubtful.append(name)
        width = max(len(row[0]) for row in rows)
        window = f"Means from t = {self.start:.6g}{' (detected)' * self.detected} to {self.end:.6g}"
        lines = [window + ("" if self.turnovers is None else f": {self.turnovers:.4g} turnovers")]
        lines += [f"{name:<{width}}" + "".join(f" {c:>12}" for c in cells) for name, *cells in rows]
        lines += self.missing.values()
        if doubtful:
            lines.append(
                f"With fewer than {_ENOUGH_SAMPLES} independent samples, the error may be larger "
                f"than it says: {', '.join(doubtful)}. The window is short, or the run drifts."
            )
        return "\n".join(lines)


def _cells(value: float, error: float, deviation: float, samples: float) -> list[str]:
    """The mean is rounded to the second digit of its error, and to seven digits at most."""
    digits = 6
    if error > 0 and value:
        digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    numbers = (value, min(max(digits, 1), 7)), (error, 2), (deviation, 2)
    return [*(_rounded(*number) for number in numbers), f"{samples:.0f}"]


def _rounded(number: float, digits: int) -> str:
    rounded = float(f"{number:.{digits}g}")
    if rounded == 0 or 10 ** (digits - 1) <= abs(rounded) < 1e7:
        return f"{rounded:.0f}"
    return f"{rounded:#.{digits}g}".replace(".e", "e")


def means_of(
    quantities: Quantities, names: Sequence[str], start: float | None, end: float | None
) -> Means:
    """The means over one window. What the run did not record in it is listed as missing."""
    found, missing = {}, {}
    for name in names:
        try:
            found[name] = quantities[name]
        except NotRecordedError as error:
            missing[name] = str(error)
    energies = {}
    for name in ("kinetic_energy", "magnetic_energy"):
        if name in quantities.series:
            energies[name] = quantities[name]
    first, last = _window([*energies.values(), *found.values()], start, end)
    means = {name: _mean(quantity, first, last) for name, quantity in found.items()}
    for name in [name for name, mean in means.items() if np.isnan(mean.value).all()]:
        missing[name] = f"{name}: has no values between t = {first:.6g} and {last:.6g}"
        del means[name]
    turnovers = None
    with suppress(InputError):
        turnovers = (last - first) * _mean(quantities["reynolds"], first, last).value
    return Means(means, first, last, start is None, turnovers, missing)


def _window(
    quantities: Sequence[Quantity], start: float | None, end: float | None
) -> tuple[float, float]:
    """By default, from the end of the last transient among the quantities to the last row."""
    times = np.concatenate([np.empty(0), *(q.time[np.isfinite(q.time)] for q in quantities)])
    if not len(times):
        raise InputError("series.csv: has no rows to average")
    earliest, latest = float(times.min()), float(times.max())
    last = latest if end is None else min(_time("end", end), latest)
    if last <= earliest < latest or last < earliest:
        raise InputError(f"end: must be after the first row, at t = {earliest:.6g}, not {last:g}")
    if start is not None:
        if _time("start", start) >= last:
            raise InputError(f"start: must be before the end, at t = {last:.6g}, not {start:g}")
        return max(float(start), earliest), last
    first = earliest
    for quantity in quantities:
        if quantity.values.ndim == 1:
            signal = Signal.of(quantity.time, quantity.values).within(earliest, last)
            # A column that begins late says nothing of the time before it.
            if len(signal.time) and (settled := end_of_transient(signal)) > signal.time[0]:
                first = max(first, settled)
    return first, last


def _time(key: str, value: object) -> float:
    try:
        return as_number(value)
    except BadValueError as error:
        raise InputError(f"{key}: {error}") from None


def _mean(quantity: Quantity, start: float, end: float) -> Mean:
    time, values, divisor = quantity
    if divisor is not None:
        return _ratio(time, values, divisor, start, end)
    columns = values.reshape(len(time), math.prod(values.shape[1:])).T
    means = [estimate(Signal.of(time, column).within(start, end)) for column in columns]
    if values.ndim == 1:
        return means[0]
    arrays = (np.reshape([getattr(m, key) for m in means], values.shape[1:]) for key in _ESTIMATES)
    value, error, deviation, samples = arrays
    first = np.fmin.reduce([mean.start for mean in means])
    return Mean(value, error, deviation, samples, first, np.fmax.reduce([m.end for m in means]))


def _ratio(time: Array, above: Array, below: Array, start: float, end: float) -> Mean:
    """The ratio of two means. To first order, its error is that of one combined signal."""
    both = np.where(np.isfinite(above + below), time, np.nan)
    top, bottom = (Signal.of(both, values).within(start, end) for values in (above, below))
    if not len(top.time) or bottom.average() == 0:
        return estimate(Signal(np.empty(0), np.empty(0)))
    ratio = top.average() / bottom.average()
    combined = ratio + (top.values - ratio * bottom.values) / bottom.average()
    return replace(estimate(Signal(top.time, combined)), value=ratio)
