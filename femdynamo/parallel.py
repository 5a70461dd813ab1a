"""Failing on all MPI ranks together, so that none is left waiting for the others."""

from __future__ import annotations

import os
import pickle
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import TracebackType
from typing import TYPE_CHECKING, Any, NoReturn, TypeVar

from femdynamo.errors import ComputationError, FemdynamoError, InputError

if TYPE_CHECKING:
    from mpi4py import MPI

T = TypeVar("T")

_LAUNCHER_VARIABLES = ("OMPI_COMM_WORLD_SIZE", "PMI_RANK", "PMIX_RANK")
# In order of trust: mpiexec starts its daemons by srun, and the ranks inherit that step's count.
_LAUNCHER_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_STOP_TAG = 32749  # every MPI allows tags up to 32767
_PATIENCE = 3.0  # seconds that rank 0 waits for the others to fail too
_INTERRUPTED = 130  # the shell's status for Ctrl-C


def world() -> MPI.Intracomm | None:
    """All the ranks, or None in a serial process, which is spared the start-up of MPI."""
    if "mpi4py.MPI" not in sys.modules and not any(v in os.environ for v in _LAUNCHER_VARIABLES):
        return None
    from mpi4py import MPI

    running = MPI.Is_initialized() and not MPI.Is_finalized()
    return MPI.COMM_WORLD if running and MPI.COMM_WORLD.size > 1 else None


def require_one_job() -> None:
    """Refuse to be one of many copies that a launcher started, but that MPI has not joined up."""
    name = next((name for name in _LAUNCHER_COUNTS if os.environ.get(name, "").isdecimal()), None)
    if name is None or (started := int(os.environ[name])) < 2:
        return
    by_srun = name.startswith("SLURM")
    if by_srun and "SLURM_PTY_PORT" in os.environ:  # a shell of `srun --pty`, on one of its tasks
        return
    from mpi4py import MPI

    if (joined := MPI.COMM_WORLD.size) < started:
        remedy = "use the mpiexec of the MPI that Firedrake was built with"
        if by_srun or "SLURM_STEP_NUM_TASKS" in os.environ:
            remedy = f"try srun --mpi=pmix (srun --mpi=list has the choices), or {remedy}"
        raise InputError(
            f"{name}: the launcher started {started} processes, but MPI sees {joined}, "
            f"so they would run as separate copies; {remedy}"
        )


def on_root(comm: MPI.Comm | None, function: Callable[..., T], *args: Any) -> T:
    """Call `function` on rank 0, and return its result or raise its error on every rank.

    The result must be picklable. An OSError becomes a ComputationError.
    """
    result: Any = None
    parcel = b""
    with together(comm):
        if comm is None or comm.rank == 0:
            try:
                result = function(*args)
            except OSError as error:
                place = f"{error.filename}: " if error.filename else ""
                raise ComputationError(f"{place}{error.strerror or error}") from error
            if comm is not None and comm.size > 1:
                parcel = pickle.dumps(result)  # here, where a failure reaches every rank
    if comm is None or comm.size == 1:
        return result
    parcel = comm.bcast(parcel)
    return result if comm.rank == 0 else pickle.loads(parcel)


@contextmanager
def together(comm: MPI.Comm | None) -> Iterator[None]:
    """If the body raises on any rank, raise the error of the lowest such rank on all of them.

    The body must make no collective call after the point where it may fail.
    """
    if comm is None or comm.size == 1:
        yield
        return
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    from mpi4py import MPI

    rank = comm.allreduce(comm.size if failure is None else comm.rank, MPI.MIN)
    if rank == comm.size:
        return
    if failure is not None and rank == comm.rank:
        comm.bcast(_pack(failure), rank)
        raise failure
    copy, trace = pickle.loads(comm.bcast(None, rank))
    if not isinstance(copy, FemdynamoError):
        # This rank may abort the job before the one that failed has printed anything.
        copy.add_note(f"Raised on rank {rank}:\n{trace}")
    raise copy


def _pack(error: Exception) -> bytes:
    trace = "".join(traceback.format_exception(error))
    try:
        parcel = pickle.dumps((error, trace))
        pickle.loads(parcel)
    except Exception:
        return pickle.dumps((RuntimeError(f"{type(error).__name__}: {error}"), trace))
    return parcel


def install_excepthook() -> None:
    """End a script through `stop` when an exception goes uncaught. Safe to call repeatedly."""
    sys.excepthook = _excepthook


def _excepthook(kind: type[BaseException], error: BaseException, tb: TracebackType | None) -> None:
    if hasattr(sys, "ps1") or sys.flags.inspect:  # an interactive prompt must survive its errors
        sys.__excepthook__(kind, error, tb)
    else:
        stop(error)


def stop(error: BaseException) -> NoReturn:
    """Report an error and end every rank, whether or not the others have failed too.

    Our own errors and Ctrl-C get one line. Anything else is a bug, and gets its traceback.
    """
    comm = world()
    if isinstance(error, FemdynamoError):
        line, status = str(error), error.exit_status
    elif isinstance(error, KeyboardInterrupt):
        line, status = "interrupted", _INTERRUPTED
    else:
        _say("".join(traceback.format_exception(error)))
        if comm is not None:
            comm.Abort(1)
        sys.exit(1)
    if comm is None or comm.rank == 0:
        _say(f"femdynamo: {line}\n")
    if comm is not None and not _all_are_stopping(comm):
        if comm.rank > 0:
            _say(f"femdynamo: {line}\n")
        comm.Abort(status)
    sys.exit(status)


def _say(text: str) -> None:
    with suppress(OSError):
        sys.stdout.flush()  # an abort would lose it
    sys.stderr.write(text)
    sys.stderr.flush()


def _all_are_stopping(comm: MPI.Comm) -> bool:
    """A barrier with a time limit, made of messages that cannot match a collective call."""
    if comm.rank == 0:
        deadline = time.monotonic() + _PATIENCE
        others = range(1, comm.size)
        if not all(_hears_from(comm, rank, deadline) for rank in others):
            return False
        for rank in others:
            comm.send(None, rank, _STOP_TAG)
        return True
    comm.isend(None, 0, _STOP_TAG)
    # Later than rank 0 and staggered, so that one rank reports and aborts ahead of the rest.
    deadline = time.monotonic() + 2 * _PATIENCE + min(0.5 * comm.rank, 20.0)
    return _hears_from(comm, 0, deadline)


def _hears_from(comm: MPI.Comm, rank: int, deadline: float) -> bool:
    while not comm.iprobe(rank, _STOP_TAG):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.001)
    comm.recv(source=rank, tag=_STOP_TAG)
    return True
