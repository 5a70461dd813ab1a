"""The running time average of the state."""

from collections.abc import Sequence
from dataclasses import dataclass

from femdynamo.fem.columns.elements import Array


@dataclass
class Average:
    """`mean` covers the `duration` that ends `now`. `start` is the case's `output.average_from`."""

    start: float | None = None
    mean: Array | None = None
    duration: float = 0.0
    now: float = 0.0

    def add_step(self, states: Sequence[Array], times: Sequence[float]) -> None:
        """Take in the newest step by the trapezoidal rule, or the part of it after `start`."""
        self.now, before = times[:2]
        if self.start is None or self.now <= self.start:
            return
        span = self.now - max(before, self.start)
        middle = states[0] + span / (self.now - before) / 2 * (states[1] - states[0])
        self.duration += span
        if self.mean is None:
            self.mean = middle
        else:
            self.mean = self.mean + span / self.duration * (middle - self.mean)

    def move_start(self, start: float | None) -> str | None:
        """Follow a change of the key in the middle of a run, and say what that loses."""
        if start == self.start:
            return None
        now = self.now
        self.start, begun, faults = start, now - self.duration, []
        if self.mean is not None and (start is None or start > begun + 1e-9 * now):
            fate = "ends there" if start is None else "is dropped"
            faults.append(f"the average from t = {begun:.6g} to {now:.6g} {fate}")
            self.mean, self.duration, begun = None, 0.0, now
        if start is not None and start < begun - 1e-9 * now:
            faults.append(
                f"the states before t = {begun:.6g} are gone, "
                f"so the average starts there and not at {start:.6g}"
            )
        return f"output.average_from: {'; '.join(faults)}" if faults else None
