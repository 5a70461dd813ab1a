"""A short version of jobs/kills.py."""

import json
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

JOBS = Path(__file__).resolve().parents[2] / "jobs"
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(JOBS)
    kills = import_module("kills")


@pytest.mark.usefixtures("all_cores")
def test_a_kill_and_a_failed_write_on_two_ranks_lose_nothing(environment, tmp_path):
    launcher = "mpiexec --oversubscribe --mca odls_base_sigkill_timeout 0 -n"
    command = [sys.executable, JOBS / "kills.py", "--kills", "1", "--launcher", launcher]
    done = subprocess.run(
        [*command, "--out", tmp_path], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    report = json.loads((tmp_path / "kills.json").read_text())
    killed, full = report["rows"]
    assert "killed while writing" in killed["event"]
    assert "cannot be written (File too large)" in full["event"]
    assert report["steps"] > full["steps"] > killed["steps"]
    assert report["difference"] < 1e-7


@pytest.mark.parametrize(
    "found", [{}, {"a": [1.0, 2.0, 2.0]}, {"a": [1.0, np.nan]}, {"a": [1.0, 2.00001]}]
)
def test_the_comparison_notices_a_loss(found):
    with pytest.raises(kills.JobError):
        kills.largest_difference(
            {name: np.array(values) for name, values in found.items()}, {"a": np.array([1.0, 2.0])}
        )
