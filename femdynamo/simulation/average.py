"""The running time average of the state."""

from dataclasses import dataclass

from femdynamo.fem.columns.elements import Array


@dataclass
class Average:
    """`mean` covers the last `duration` of the run. `start` is the case's `output.average_from`."""

    start: float | None = None
    mean: Array | None = None
    duration: float = 0.0

    def add(self, state: Array, since: float, time: float) -> None:
        """Let the state at `time` stand for the interval that ends there."""
        if self.start is not None and time > max(since, self.start):
            span = time - max(since, self.start)
            self.duration += span
            before = state if self.mean is None else self.mean
            self.mean = before + span / self.duration * (state - before)

    def move_start(self, start: float | None, now: float) -> str | None:
        """Follow a change of the key in the middle of a run, and say what that loses."""
        if start == self.start:
            return None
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
