"""What a user or a batch system can tell a running study: to stop, or to reload [output]."""

import signal
import threading
from time import perf_counter
from typing import Any, Self

import numpy as np
from mpi4py import MPI

from femdynamo.case import Output, load_case, override
from femdynamo.errors import ComputationError, InputError
from femdynamo.parallel import on_root
from femdynamo.printing import warn
from femdynamo.simulation.observers import Observer
from femdynamo.simulation.writer import ResultsWriter, tell

_SIGNALS = (signal.SIGTERM, signal.SIGUSR1)
_REASONS = (None, "reload", "output.limit_minutes", "the stop file", "SIGUSR1", "SIGTERM")
_SECONDS_BETWEEN_LOOKS = 0.5  # spares a cluster's file system


class StoppedError(ComputationError):
    """A study was told to stop. `reason` says by what."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


class Interrupts(Observer):
    """Within `with`, the signals ask for a stop instead of ending the process."""

    def __init__(self, writer: ResultsWriter) -> None:
        self._writer, self._signalled = writer, 0
        self._handlers: dict[int, Any] = {}
        self._looked = -np.inf
        self._edited = self._stamp()

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._handlers = {number: signal.signal(number, self._note) for number in _SIGNALS}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, number: int, _: Any) -> None:
        self._signalled = _REASONS.index(signal.Signals(number).name)

    def _stamp(self) -> int | None:
        try:
            return (self._writer.folder / "case.toml").stat().st_mtime_ns
        except OSError:
            return None

    def overlook_edits(self) -> None:
        """The study has rewritten case.toml itself."""
        self._edited = self._stamp()

    def _look(self) -> str | None:
        writer, now = self._writer, perf_counter()
        limit = writer.case.output.limit_minutes
        if limit and now - writer.started > 60 * limit:
            return "output.limit_minutes"
        if now - self._looked < _SECONDS_BETWEEN_LOOKS:
            return None
        self._looked, before, self._edited = now, self._edited, self._stamp()
        if (writer.folder / "stop").exists():
            return "the stop file"
        return "reload" if self._edited not in (before, None) else None

    def reason(self) -> str | None:
        """Why to stop, if at all. It is the same on every rank, and all must ask."""
        comm = self._writer.comm
        code = np.array([max(self._signalled, 0 if comm.rank else _REASONS.index(self._look()))])
        comm.Allreduce(MPI.IN_PLACE, code, MPI.MAX)
        if _REASONS[code[0]] == "reload":
            self._reload()
            return None
        return _REASONS[code[0]]

    def before_step(self) -> None:
        if reason := self.reason():
            folder = self._writer.folder
            raise StoppedError(f"stopped by {reason}; resume {folder} to carry on", reason)

    def _reload(self) -> None:
        writer = self._writer
        try:
            output = on_root(writer.comm, self._read)
            # The file has only the word "function" for each of the user's own diagnostics.
            known, keys = writer.case.output.diagnostics, dict(output)
            keys["diagnostics"] = {
                name: known.get(name, new).model_copy(update={"every": new.every})
                for name, new in output.diagnostics.items()
                if name in known or not new.is_own
            }
            writer.case = override(writer.case, {f"output.{k}": v for k, v in keys.items()})
            tell("[output] was reloaded")
        except InputError as error:
            warn(f"[output] stays as it was: {error}")

    def _read(self) -> Output:
        return load_case(self._writer.folder / "case.toml").output
