"""The batch scripts, with stand-ins for SLURM's commands."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
REQUEUE = ["requeue"]


@pytest.fixture
def folder(tmp_path):
    return str(tmp_path / "my results; $x")


@pytest.fixture
def sbatch(tmp_path):
    """`sbatch(script, *words, ending, restarts, nodes)` is one allocation: its status and calls.

    As in SLURM, a requeued script starts from its beginning, with the same arguments.
    """
    stand_in = Path(__file__).with_name("slurm_stand_in.py").read_text()
    (programs := tmp_path / "bin").mkdir()
    for name in ("srun", "scontrol", "femdynamo", "python"):
        (programs / name).write_text(f"#!{sys.executable}\n{stand_in}")
        (programs / name).chmod(0o755)
    calls = tmp_path / "calls"

    def submit(script, *words, ending="SIGUSR1", restarts=0, tasks=256, nodes="32(x8)"):
        calls.write_text("")
        given = {"CALLS": calls, "ENDING": ending, "FEMDYNAMO_BIN": programs}
        given |= {"PATH": f"{programs}:{os.environ['PATH']}", "SLURM_JOB_ID": 7}
        given |= {"SLURM_NTASKS": tasks, "SLURM_TASKS_PER_NODE": nodes}
        given |= {"SLURM_RESTART_COUNT": restarts} if restarts else {}
        environment = {key: value for key, value in os.environ.items() if "SLURM" not in key}
        environment |= {key: str(value) for key, value in given.items()}
        command = ["bash", f"jobs/slurm/{script}.sbatch", *words]
        status = subprocess.run(command, cwd=ROOT, env=environment).returncode
        made = [json.loads(line) for line in calls.read_text().splitlines()]
        return status, made if script == "scaling" else [c for c in made if c[0] != "srun"]

    return submit


def test_requeues_and_resumes_until_the_end(sbatch, folder):
    job = "insulating", folder, "--set", "time.end=2", "-log_view"
    start = ["run", "jobs/cases/insulating.toml", "--out", *job[1:]]
    resume = ["resume", *job[1:]]
    assert sbatch(*job) == (0, [start, REQUEUE])
    assert sbatch(*job, restarts=1, ending="output.limit_minutes") == (0, [resume, REQUEUE])
    assert sbatch(*job, restarts=2, ending="end") == (0, [resume])


@pytest.mark.parametrize("ending", ["the stop file", "the stop file and SIGUSR1", "SIGTERM"])
def test_a_run_that_is_told_to_stop_is_not_requeued(sbatch, folder, ending):
    start = ["run", "a.toml", "--out", folder]
    assert sbatch("run", "a.toml", folder, ending=ending) == (0, [start])


def test_a_stop_while_the_job_waits_ends_it_but_not_the_next_job(sbatch, folder):
    sbatch("run", "a.toml", folder)
    Path(folder, "stop").touch()
    assert sbatch("run", "a.toml", folder, restarts=1) == (0, [])
    assert sbatch("run", "a.toml", folder) == (0, [["resume", folder], REQUEUE])


def test_overwrite_replaces_earlier_results_once_and_then_resumes(sbatch, folder):
    sbatch("run", "old.toml", folder)
    job, start = ("run", "a.toml", folder, "--overwrite"), ["run", "a.toml", "--out", folder]
    assert sbatch(*job, ending="node failure at once") == (137, [[*start, "--overwrite"]])
    assert sbatch(*job, restarts=1) == (0, [[*start, "--overwrite"], REQUEUE])
    assert sbatch(*job, restarts=2) == (0, [["resume", folder], REQUEUE])


def test_neither_failure_nor_standstill_is_requeued_and_no_rank_is_left(sbatch, folder):
    job = "run", "a.toml", folder
    assert sbatch(*job, ending="node failure") == (137, [["run", "a.toml", "--out", folder]])
    assert sbatch(*job, ending="standstill") == (1, [["resume", folder]])


def test_wrong_arguments_start_nothing(sbatch, folder):
    assert sbatch("run", "a.toml") == (2, [])
    assert sbatch("run", "a.toml", folder, "--out", "elsewhere") == (2, [])
    assert sbatch("scaling", tasks=8, nodes="8") == (2, [])


def test_starts_again_if_requeued_before_any_checkpoint(sbatch, folder):
    sbatch("run", "a.toml", folder, ending="node failure in set-up")
    start = ["run", "a.toml", "--out", folder, "--overwrite"]
    assert sbatch("run", "a.toml", folder, restarts=1) == (0, [start, REQUEUE])


def test_a_requeue_does_not_overwrite_another_study(sbatch, folder):
    Path(folder).mkdir()
    for name in ("case.toml", "summary.json"):
        Path(folder, name).touch()
    assert sbatch("run", "a.toml", folder, restarts=1)[0] == 2
    assert Path(folder, "summary.json").exists()


@pytest.mark.parametrize(
    ("tasks", "nodes", "used"),
    [
        (256, "32(x8)", {16: 1, 32: 1, 64: 2, 128: 4, 256: 8}),
        (96, "40,24(x2),8", {16: 1, 32: 1, 64: 2, 96: 4}),
    ],
)
def test_scaling_doubles_the_ranks_on_the_fewest_nodes(sbatch, tasks, nodes, used):
    steps = [["srun", *pair] for pair in used.items()]
    assert sbatch("scaling", tasks=tasks, nodes=nodes) == (
        0,
        [["strong"], *steps, ["weak"], *steps],
    )
