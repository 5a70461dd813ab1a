"""The environment of every test, and a way to run a command on several ranks."""

import os
import subprocess

import pytest

os.environ.update(
    OMP_NUM_THREADS="1",
    OPENBLAS_NUM_THREADS="1",
    OMPI_ALLOW_RUN_AS_ROOT="1",
    OMPI_ALLOW_RUN_AS_ROOT_CONFIRM="1",
)

_MPI_PREFIXES = ("OMPI_", "OPAL_", "ORTE_", "PMI_", "PMIX_", "PRTE_", "HYDRA_")
# What the user set, before any test has initialised MPI.
_MPI_SETTINGS = {
    name: value
    for name, value in os.environ.items()
    if name.startswith(("OMPI_ALLOW_", "OMPI_MCA_btl", "OMPI_MCA_pml", "OPAL_PREFIX"))
}


def _run_on_ranks(ranks, *argv, timeout=300, cwd=None):
    # MPI_Init leaves variables behind that make a child mpiexec take itself for part of this job.
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(_MPI_PREFIXES)}
    with subprocess.Popen(
        ["mpiexec", "--oversubscribe", "-n", str(ranks), *map(str, argv)],
        env=inherited | _MPI_SETTINGS,
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        finally:
            # Killing mpiexec, as subprocess.run does on a timeout, would orphan the ranks.
            process.terminate()
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


@pytest.fixture(scope="session")
def mpiexec():
    """`mpiexec(ranks, *argv, timeout=300, cwd=None)` runs a command and returns its outcome."""
    return _run_on_ranks
