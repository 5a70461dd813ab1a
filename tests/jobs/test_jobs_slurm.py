"""The batch scripts, with stand-ins for SLURM's commands."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
_LOG = 'echo "$(basename "$0") $*" >> "$CALLS"\n'
# Leaves what a run does that gets to the time REACHED; with none, there is no summary.
_SRUN = """
mkdir -p "$FOLDER/checkpoints"
printf '[time]\\nend = 2\\n' > "$FOLDER/case.toml"
touch "$FOLDER/checkpoints/checkpoint-$NUMBER.h5"
rm -f "$FOLDER/summary.json"
[ -z "$REACHED" ] || echo "{\\"format\\": 1, \\"time\\": $REACHED}" > "$FOLDER/summary.json"
exit "${STATUS:-0}"
"""


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "my results; $x"


@pytest.fixture
def sbatch(tmp_path, folder):
    """`sbatch(script, *words, **variables)` gives the exit status and the commands called."""
    python = '[ "$1" = - ] || { ' + _LOG + 'exit; }\nexec "$REAL_PYTHON" "$@"\n'
    for name, text in {"srun": _LOG + _SRUN, "scontrol": _LOG, "python": python}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}")
        (tmp_path / name).chmod(0o755)
    calls = tmp_path / "calls"

    def submit(script, *words, **variables):
        calls.write_text("")
        given = {"CALLS": calls, "FOLDER": folder, "NUMBER": 1, "REAL_PYTHON": sys.executable}
        given |= {"PATH": f"{tmp_path}:{os.environ['PATH']}", "FEMDYNAMO_BIN": tmp_path}
        given |= {"SLURM_JOB_ID": 7, "SLURM_RESTART_COUNT": 0} | variables
        environment = {**os.environ, **{key: str(value) for key, value in given.items()}}
        command = ["bash", f"jobs/slurm/{script}.sbatch", *words]
        status = subprocess.run(command, cwd=ROOT, env=environment).returncode
        return status, calls.read_text().replace(f"{tmp_path}/femdynamo ", "").splitlines()

    return submit


def test_requeues_and_resumes_until_the_end(sbatch, folder):
    start, resume = f"srun run jobs/cases/insulating.toml --out {folder}", f"srun resume {folder}"
    assert sbatch("insulating", folder) == (0, [start, "scontrol requeue 7"])
    assert sbatch("insulating", folder, NUMBER=2, REACHED=1) == (0, [resume, "scontrol requeue 7"])
    assert sbatch("insulating", folder, "-a", NUMBER=3, REACHED=2) == (0, [f"{resume} -a"])


def test_neither_failure_nor_standstill_is_requeued(sbatch, folder):
    assert sbatch("run", "a.toml", folder, STATUS=1) == (1, [f"srun run a.toml --out {folder}"])
    assert sbatch("run", "a.toml", folder) == (1, [f"srun resume {folder}"])
    assert sbatch("run", "a.toml") == (2, [])


def test_starts_again_if_requeued_before_any_checkpoint(sbatch, folder):
    _, calls = sbatch("run", "a.toml", folder, SLURM_RESTART_COUNT=1, REACHED=2)
    assert calls == [f"srun run a.toml --out {folder} --overwrite"]


def test_scaling_doubles_the_ranks(sbatch):
    status, calls = sbatch("scaling", SLURM_NTASKS=96)
    assert (status, [call.split()[2] for call in calls]) == (0, ["strong", "weak"])
    assert all("--ranks 16 32 64 96 --steps" in call for call in calls)
    assert sbatch("scaling", SLURM_NTASKS=8) == (2, [])
