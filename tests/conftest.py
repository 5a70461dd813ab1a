"""The environment of every test, a small case, and ways to step it and to run on ranks."""

import gc
import os
import subprocess
import sys

import pytest

from femdynamo import Case, override
from femdynamo.cli.commands import main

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


_CORES = sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


def pytest_configure():
    """Give each worker its own cores. Ranks that wait for each other would slow the others."""
    count = int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "0"))
    if 0 < count <= len(_CORES):
        number = int(os.environ["PYTEST_XDIST_WORKER"].removeprefix("gw")) % count
        os.sched_setaffinity(0, _CORES[number::count])


@pytest.fixture
def all_cores():
    """For a test that must run beside its child, to catch it in the act."""
    own = os.sched_getaffinity(0) if _CORES else None
    if own:
        os.sched_setaffinity(0, _CORES)
    yield
    if own:
        os.sched_setaffinity(0, own)


def pytest_collection_finish():
    gc.freeze()  # every study collects its garbage, and need not scan all that is imported


def _environment():
    # MPI_Init leaves variables behind that make a child mpiexec take itself for part of this job.
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(_MPI_PREFIXES)}
    # Ranks that spin while they wait are many times slower on a busy machine.
    sharing = {"OMPI_MCA_mpi_yield_when_idle": "1", "OMPI_MCA_hwloc_base_binding_policy": "none"}
    return inherited | _MPI_SETTINGS | sharing


@pytest.fixture
def environment():
    """The variables for a child process that starts MPI afresh."""
    return _environment()


@pytest.fixture
def command_line(monkeypatch, capsys):
    """`command_line(*words)` runs femdynamo in this process: its status, output and errors."""

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["femdynamo", *map(str, words)])
        try:
            main()
            status = 0
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return call


def _run_on_ranks(ranks, *argv, timeout=300, cwd=None):
    with subprocess.Popen(
        ["mpiexec", "--oversubscribe", "-n", str(ranks), *map(str, argv)],
        env=_environment(),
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


_SMALL = {
    "geometry.symmetry": 4,
    "geometry.equator": "dipole",
    "mesh.cells": 2,
    "mesh.layers": 2,
    "mesh.degree": 3,
    "mesh.estimate": False,
    "physics.ekman": 1e-2,
    "physics.rayleigh": 100,
    "initial.temperature": {"l": 4, "m": 4, "amplitude": 0.2},
    "initial.magnetic": {"name": "christensen"},
    "time.step": 2**-11,
    "time.end": 10 * 2**-11,
}
_TIGHT = {f"solver.options.{name}_ksp_rtol": 1e-10 for name in ("flow", "heat", "induction")}


@pytest.fixture(scope="session")
def small_case():
    """`small_case(settings, tight=False)` is ten steps of a dynamo on six cells, with changes.

    With `tight`, the Krylov solvers leave next to no error.
    """

    def build(settings=(), tight=False):
        base, changes = _SMALL | (_TIGHT if tight else {}), dict(settings)
        # Settings apply in order, so the changes must all come last.
        return override(Case(), {k: v for k, v in base.items() if k not in changes} | changes)

    return build


@pytest.fixture(scope="session")
def stepped():
    """`stepped(model, step, count, state=None)` is a stepper that has taken so many even steps."""
    from femdynamo.model.starts import initial_state
    from femdynamo.solvers.time.stepper import Stepper

    def take(model, step, count, state=None):
        stepper = Stepper(model, [initial_state(model) if state is None else state], [0.0])
        for number in range(1, count + 1):
            stepper.advance(number * step, step)
        return stepper

    return take
