"""Stopping, killing and reloading a run, and restarting it elsewhere."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from femdynamo import ComputationError, Diagnostic, InputError, load_results, resume, run
from femdynamo.case import dump_case
from femdynamo.files import checkpoint
from femdynamo.simulation import interrupts

STEP = 2**-11
RECORDED = {"output.diagnostics": {"numbers": 0, "power": 12 * STEP}, "output.average_from": 0.01}
RECORDED |= {"output.snapshot_every": 40 * STEP}


def acting(action, at):
    """Settings under which a function is called once, in the middle of the run."""

    def watch(state):
        if state.time == at * STEP:
            action()
        return 0

    return {"output.diagnostics.watch": Diagnostic(function=watch), "time.end": 40 * STEP}


@pytest.fixture(autouse=True)
def _always_looking(monkeypatch):
    monkeypatch.setattr(interrupts, "_SECONDS_BETWEEN_LOOKS", 0)


@pytest.mark.parametrize("reason", ["SIGTERM", "SIGUSR1", "the stop file"])
def test_a_stop_ends_with_a_checkpoint(reason, small_case, tmp_path):
    def stop():
        if reason.startswith("SIG"):
            os.kill(os.getpid(), getattr(signal, reason))
        else:
            (tmp_path / "stop").touch()

    case = small_case(acting(stop, 10))
    summary = run(case, tmp_path).summary
    assert (summary["stopped"], summary["steps"]) == (reason, 10)
    summary = resume(tmp_path, {"output.diagnostics": {}}).summary
    assert (summary.get("stopped"), summary["steps"]) == (None, 40)
    assert signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL


def test_the_wall_clock_limit(small_case, tmp_path):
    summary = run(small_case({"output.limit_minutes": 0.04, "time.end": 1e3}), tmp_path).summary
    assert summary["stopped"] == "output.limit_minutes"
    assert checkpoint.newest_good(tmp_path)[1].times[0] == summary["time"]


def test_output_is_reloaded_and_a_bad_edit_is_survived(small_case, tmp_path, capsys):
    def edit(state):
        path = tmp_path / "case.toml"
        if state.time == 10 * STEP:
            path.write_text(path.read_text() + "\n[output.diagnostics.numbers]\nevery = 0\n")
        if state.time == 30 * STEP:
            path.write_text(path.read_text().replace("checkpoint_minutes", "checkpoint_minute"))
        if state.time == 35 * STEP:
            path.write_text(path.read_text().replace("checkpoint_minute", "checkpoint_minutes"))
        return 0

    settings = {"output.diagnostics.edit": Diagnostic(function=edit), "time.end": 40 * STEP}
    results = run(small_case(settings), tmp_path)
    np.testing.assert_array_equal(results.diagnostics["numbers"]["time"] / STEP, range(15, 41, 5))
    assert "stays as it was" in capsys.readouterr().err


def test_a_second_run_in_the_folder_is_refused(small_case, tmp_path):
    refusals = []

    def intrude():
        for attempt in (
            lambda: resume(tmp_path),
            lambda: run(small_case(), tmp_path, overwrite=True),
        ):
            with pytest.raises(InputError, match="another run") as caught:
                attempt()
            refusals.append(caught.value)

    assert run(small_case(acting(intrude, 10)), tmp_path).summary["steps"] == 40
    assert len(refusals) == 2


def test_a_full_disk_is_named_and_the_checkpoint_before_serves(small_case, tmp_path, monkeypatch):
    def fill():
        def refuse(_):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        monkeypatch.setattr(os, "fsync", refuse)

    case = small_case(acting(fill, 20) | {"output.checkpoint_minutes": 1e-9})
    with pytest.raises(ComputationError, match="No space left.*earlier checkpoints are intact"):
        run(case, tmp_path / "full")
    monkeypatch.undo()
    found = resume(tmp_path / "full", {"output.diagnostics": {}}).series
    expected = run(small_case({"time.end": 40 * STEP}), tmp_path / "unbroken").series
    np.testing.assert_allclose(found["kinetic_energy"], expected["kinetic_energy"], rtol=1e-8)


@pytest.mark.usefixtures("all_cores")
def test_a_run_that_is_killed_twelve_times_equals_an_unbroken_one(
    small_case, environment, tmp_path
):
    """jobs/kills.py does so twenty times, on two ranks."""
    settings = RECORDED | {"output.checkpoint_minutes": 1e-9, "time.end": 1000 * STEP}
    case, folder = small_case(settings), tmp_path / "killed"
    (tmp_path / "case.toml").write_text(dump_case(case))
    random, torn = np.random.default_rng(3), 0

    def newest():
        return checkpoint.checkpoints_in(folder)[:1]

    def writing():
        return any(folder.glob("checkpoints/.*.partial"))

    for number in range(12):
        before = newest()
        words = ["resume", folder] if before else ["run", tmp_path / "case.toml", "--out", folder]
        with subprocess.Popen(
            [sys.executable, "-m", "femdynamo", *words], env=environment, stderr=subprocess.DEVNULL
        ) as process:
            while newest() == before and process.poll() is None:
                time.sleep(0.002)
            time.sleep(random.uniform(0, 0.05))
            while number % 2 and not writing() and process.poll() is None:
                pass
            process.kill()
        assert process.returncode == -signal.SIGKILL
        torn += writing()
    assert torn >= 2
    seldom = {"output.checkpoint_minutes": 10}
    found = resume(folder, seldom)
    expected = run(small_case(settings | seldom), tmp_path / "unbroken")
    tables = [(found.series, expected.series)]
    tables += [(found.diagnostics[name], rows) for name, rows in expected.diagnostics.items()]
    for ours, theirs in tables:
        np.testing.assert_array_equal(ours["time"], theirs["time"])
        for name, column in theirs.items():
            # The imbalance is a small difference, and has the round-off of the terms in it.
            size = np.nanmax(abs(theirs["viscous"] if name == "imbalance" else column))
            np.testing.assert_allclose(ours[name], column, atol=1e-7 * size)
    snapshots, averages = [], []
    for results in (found, expected):
        snapshots.append(sorted(p.name for p in results.directory.glob("snapshots/*.h5")))
        average = checkpoint.read_checkpoint(results.directory / "average.h5")
        averages.append(average.states[0]["temperature"].components)
    assert snapshots[0] == snapshots[1]
    np.testing.assert_allclose(*averages, atol=1e-8)


@pytest.fixture(scope="module")
def earlier(small_case, mpiexec, tmp_path_factory):
    folder = tmp_path_factory.mktemp("earlier")
    (folder / "case.toml").write_text(dump_case(small_case({"mesh.cells": 4, "mesh.layers": 3})))
    done = mpiexec(2, sys.executable, "-m", "femdynamo", "run", "case.toml", cwd=folder)
    assert done.returncode == 0, done.stderr
    return load_results(folder / "results/case")


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        ({"mesh": {"cells": 6, "layers": 5, "degree": 4}}, 1e-3),
        ({"geometry.symmetry": 2, "geometry.equator": "none"}, 1e-3),
        ({"geometry.axes": (1, 1, 0.95), "composition.rayleigh": 1}, 0.05),
        ({"physics.model": "convection", "geometry.equator": "symmetric"}, 1e-3),
    ],
)
def test_a_restart_elsewhere_keeps_the_energies(settings, tolerance, earlier, small_case, tmp_path):
    source = shutil.copytree(earlier.directory, tmp_path / "source")
    start = {"mesh.cells": 4, "mesh.layers": 3, "initial": {"file": source}, "time.end": STEP}
    results = run(small_case(start | settings), tmp_path / "out")
    for key in ["kinetic_energy"] + ["magnetic_energy"] * results.case.physics.has_field:
        assert results.series[key][0] == pytest.approx(earlier.summary[key], rel=tolerance)
