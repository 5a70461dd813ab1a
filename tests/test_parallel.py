import subprocess
import sys
from contextlib import nullcontext

import pytest

from femdynamo.errors import ComputationError, InputError
from femdynamo.parallel import on_root, require_one_job

PRELUDE = """
from mpi4py import MPI
from femdynamo.errors import ComputationError, InputError
from femdynamo.parallel import install_excepthook, on_root, together
comm = MPI.COMM_WORLD
install_excepthook()
install_excepthook()
"""

SHARING = """
from femdynamo.parallel import require_one_job
require_one_job()

class Awkward(Exception):
    def __init__(self, first, second):
        super().__init__("cannot be unpickled")

def outcome(function, *args):
    try:
        return function(*args)
    except Exception as error:
        return f"{type(error).__name__}: {error}"

def fail_on_one(error):
    with together(comm):
        if comm.rank == 1:
            raise error

seen = [
    outcome(on_root, comm, lambda n: n + comm.rank, 7),
    outcome(on_root, comm, open, "missing.txt"),
    outcome(fail_on_one, InputError("bad")),
    "pickle" in outcome(on_root, comm, lambda: lambda: 0),
    "cannot be unpickled" in outcome(fail_on_one, Awkward(1, 2)),
]
assert seen == [
    7, "ComputationError: missing.txt: No such file or directory", "InputError: bad", True, True
], seen
agreed = comm.allreduce(1)
if comm.rank == 0:
    print(agreed)
"""


def our_lines(stderr):
    return [line for line in stderr.splitlines() if line.startswith("femdynamo:")]


def test_results_and_errors_reach_every_rank(mpiexec, tmp_path):
    done = mpiexec(2, sys.executable, "-c", PRELUDE + SHARING, cwd=tmp_path, timeout=60)
    assert (done.returncode, done.stdout) == (0, "2\n"), done.stderr


@pytest.mark.parametrize(
    ("variables", "advice"),
    [
        ({"SLURM_STEP_NUM_TASKS": "16"}, "started 16 processes, but MPI sees 1.*srun --mpi=pmix"),
        ({"PMI_SIZE": "4"}, "started 4 processes, but MPI sees 1.*; use the mpiexec"),
        ({"OMPI_COMM_WORLD_SIZE": "2"}, "started 2 processes"),
        ({"SLURM_NTASKS": "16", "SLURM_PROCID": "0"}, None),  # a batch script's own command
        ({"SLURM_STEP_NUM_TASKS": "16", "SLURM_PTY_PORT": "1"}, None),  # an interactive shell
        ({"SLURM_STEP_NUM_TASKS": "8", "OMPI_COMM_WORLD_SIZE": "1"}, None),  # mpiexec in a job
        ({"SLURM_STEP_NUM_TASKS": "1"}, None),
    ],
)
def test_separate_copies_from_a_launcher_are_refused(variables, advice, monkeypatch):
    from mpi4py import MPI

    assert MPI.COMM_WORLD.size == 1  # and it has started before it can see these variables
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=advice) if advice else nullcontext():
        require_one_job()


def test_on_root_works_without_mpi(tmp_path):
    assert on_root(None, max, 1, 2) == 2
    with pytest.raises(ComputationError, match="gone: No such file"):
        on_root(None, (tmp_path / "gone").read_text)


@pytest.mark.parametrize(
    ("body", "status", "aborts"),
    [
        ("raise InputError('why')", 2, False),
        ("raise ComputationError('why')", 1, False),
        ("if comm.rank == 0: raise InputError('why')\ncomm.barrier()", 2, True),
        ("if comm.rank == 1: raise InputError('why')\ncomm.barrier()", 2, True),
    ],
)
def test_an_uncaught_error_is_one_line(mpiexec, body, status, aborts):
    done = mpiexec(2, sys.executable, "-c", PRELUDE + body, timeout=60)
    assert (done.returncode, our_lines(done.stderr)) == (status, ["femdynamo: why"])
    assert "Traceback" not in done.stderr
    assert aborts or "MPI_ABORT" not in done.stderr


def test_a_bug_on_one_rank_shows_its_traceback_and_ends_the_job(mpiexec):
    body = "if comm.rank == 1: 1 / 0\ncomm.barrier()"
    done = mpiexec(2, sys.executable, "-c", PRELUDE + body, timeout=60)
    assert done.returncode == 1
    assert "ZeroDivisionError" in done.stderr


def test_a_serial_script_gets_the_same_line_and_status():
    code = (
        "from femdynamo import InputError, parallel\n"
        "parallel.install_excepthook()\n"
        "raise InputError('why')"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (2, "femdynamo: why\n")
