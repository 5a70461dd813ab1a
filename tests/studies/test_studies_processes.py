"""Whole commands, on one rank and on several."""

import shutil
import subprocess
import sys

import pytest

from femdynamo import load_results, resume, run
from femdynamo.case import dump_case

COMMAND = (sys.executable, "-m", "femdynamo")
VALUES = ("kinetic_energy", "magnetic_energy", "drift", "temperature", "u_phi", "b_theta", "steps")


def assert_same_values(found, expected):
    values = {name: expected.summary[name] for name in VALUES}
    assert {name: found.summary[name] for name in VALUES} == pytest.approx(values, rel=1e-7)


@pytest.fixture(scope="module")
def case_file(small_case, tmp_path_factory):
    path = tmp_path_factory.mktemp("case") / "case.toml"
    path.write_text(dump_case(small_case({"mesh.cells": 4}, tight=True)))
    return path


@pytest.fixture(scope="module")
def serial(small_case, tmp_path_factory):
    return run(small_case({"mesh.cells": 4}, tight=True), tmp_path_factory.mktemp("serial"))


@pytest.fixture(scope="module")
def on_two_ranks(case_file, mpiexec, tmp_path_factory):
    """The results folder, and what the command printed."""
    folder = tmp_path_factory.mktemp("two")
    options = ["--set", "output.checkpoint_minutes=1e-9", "-heat_ksp_converged_reason"]
    done = mpiexec(2, *COMMAND, "run", case_file, "--out", folder, *options)
    assert done.returncode == 0, done.stderr
    return folder, done.stdout


@pytest.fixture
def interrupted(on_two_ranks, tmp_path):
    folder = shutil.copytree(on_two_ranks[0], tmp_path / "copy")
    max((folder / "checkpoints").iterdir()).unlink()
    (folder / "summary.json").unlink()
    return folder


def test_two_ranks_agree_with_one(on_two_ranks, serial):
    results = load_results(on_two_ranks[0])
    assert results.summary["ranks"] == 2
    assert_same_values(results, serial)


def test_eight_ranks_agree_with_one(case_file, serial, mpiexec, tmp_path):
    done = mpiexec(8, *COMMAND, "run", case_file, "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert load_results(tmp_path).summary["ranks"] == 8
    assert_same_values(load_results(tmp_path), serial)


def test_a_checkpoint_from_two_ranks_resumes_on_one(interrupted, serial):
    assert_same_values(resume(interrupted), serial)


def test_a_checkpoint_from_two_ranks_resumes_on_three(interrupted, serial, mpiexec):
    done = mpiexec(3, *COMMAND, "resume", interrupted)
    assert done.returncode == 0, done.stderr
    assert load_results(interrupted).summary["ranks"] == 3
    assert_same_values(load_results(interrupted), serial)


def test_a_petsc_option_on_the_command_line_takes_effect(on_two_ranks, serial):
    assert on_two_ranks[1].count("Linear heat_ solve converged") == serial.summary["steps"]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("physics.eckman=1e-3", ["eckman", "ekman"]),
        ("physics.ekman=-1e-3", ["physics.ekman"]),
        ("initial.temperature.m=2", ["breaks geometry.symmetry"]),
        ("mesh.cells=100000", ["mesh", "memory"]),
    ],
)
def test_bad_input_gets_one_line_and_status_2(setting, words, case_file, tmp_path, environment):
    cache = tmp_path / "cache"
    done = subprocess.run(
        [*COMMAND, "run", case_file, "--set", setting, "--out", tmp_path / "out"],
        env=environment | {"PYOP2_CACHE_DIR": str(cache)},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert (done.returncode, done.stdout) == (2, "")
    (line,) = done.stderr.splitlines()
    assert all(word in line for word in words), line
    assert not (tmp_path / "out").exists()
    assert not list(cache.rglob("*.so"))
