"""Showing how far a long stage has come: a bar on a terminal, plain lines anywhere else."""

import math
import sys
from time import monotonic
from typing import Self

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

_SECONDS_BETWEEN_LINES = 10.0


class Progress:
    """The progress of one stage, on standard error. Under MPI, enable it on one rank only."""

    def __init__(self, stage: str, *, enabled: bool) -> None:
        self._stage = stage
        self._enabled = enabled
        self._fraction: float | None = None
        self._detail = ""
        self._started = self._printed = monotonic()
        self._first: tuple[float, float] | None = None
        self._live: Live | None = None

    def __enter__(self) -> Self:
        self._started = self._printed = monotonic()
        if not self._enabled:
            return self
        console = Console(stderr=True)
        # rich alone would also draw into a log file when colour is forced.
        if sys.stderr.isatty() and console.is_interactive:
            # It redraws from its own thread, so the clock runs on between updates.
            self._live = Live(
                console=console,
                get_renderable=self._bar,
                transient=True,
                redirect_stdout=sys.stdout.isatty(),
            )
            self._live.start(refresh=True)
        else:
            self.note(f"{self._stage}: started")
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._live is not None:
            self._live.stop()
            self._live = None
        outcome = "done in" if kind is None else "stopped after"
        self.note(self._line(f"{outcome} {_clock(monotonic() - self._started)}"))

    def update(self, fraction: float | None, detail: str = "") -> None:
        """Record the fraction done, or None if it is unknown. Cheap enough for an inner loop."""
        if not self._enabled:
            return
        now = monotonic()
        known = fraction is not None and math.isfinite(fraction)
        self._fraction = min(max(fraction or 0.0, 0.0), 1.0) if known else None
        self._detail = detail
        if self._fraction is not None and (self._first is None or self._fraction < self._first[1]):
            # The rate counts from here: a resumed run starts part-way, and a first step compiles.
            self._first = (now, self._fraction)
        if self._live is None and now - self._printed >= _SECONDS_BETWEEN_LINES:
            self._printed = now
            self.note(self._line(self._status()))

    def note(self, text: str) -> None:
        """Print a line that stays."""
        if self._live is not None:
            self._live.console.print(Text(text), soft_wrap=True)
        elif self._enabled:
            print(text, file=sys.stderr, flush=True)

    def _line(self, status: str) -> str:
        return f"{self._stage}: {status}" + (f" ({self._detail})" if self._detail else "")

    def _status(self) -> str:
        now, fraction, first = monotonic(), self._fraction, self._first
        elapsed = f"{_clock(now - self._started)} elapsed"
        if fraction is None:
            return elapsed
        if first is None or fraction <= first[1]:
            return f"{fraction:.0%}, {elapsed}"
        left = (now - first[0]) * (1 - fraction) / (fraction - first[1])
        return f"{fraction:.0%}, {elapsed}, {_clock(left)} left"

    def _bar(self) -> Table:
        fraction = self._fraction
        bar = ProgressBar(None if fraction is None else 1.0, fraction or 0.0, width=20)
        row = Table.grid(padding=(0, 1))
        row.add_row(Text(self._stage, "bold"), bar, Text(self._status()), Text(self._detail, "dim"))
        return row


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(min(seconds, 1e9)), 60)
    hours, minute = divmod(minutes, 60)
    return f"{hours}:{minute:02}:{second:02}" if hours else f"{minute}:{second:02}"
