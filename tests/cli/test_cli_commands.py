import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

import femdynamo


@pytest.fixture
def command(tmp_path, monkeypatch, command_line):
    monkeypatch.chdir(tmp_path)
    Path("shell.toml").write_text("[time]\nend = 0.5\n")
    return lambda line: command_line(*line.split())


@pytest.fixture
def study(monkeypatch):
    """Replace a study, and return the record of its calls."""

    def replace(name, outcome=None):
        calls = []

        def fake(*args, **options):
            calls.append((args, options, sys.argv[1:]))
            if isinstance(outcome, BaseException):
                raise outcome
            summary = {"kinetic_energy": 30.7731234, "drift": None}
            return outcome or femdynamo.Results(Path("there"), femdynamo.Case(), summary, {})

        monkeypatch.setitem(vars(femdynamo), name, fake)
        return calls

    return replace


@pytest.mark.parametrize("name", ["run", "steady"])
def test_a_case_goes_to_a_fresh_folder(command, study, name):
    calls = study(name)
    Path("results/shell").mkdir(parents=True)
    outcome = command(f"{name} shell.toml --set physics.ekman=2e-3 -shift -1 --set mesh.cells=3")
    assert outcome == (0, "kinetic_energy   30.7731\nResults are in there\n", "")
    [((case, out), options, argv)] = calls
    assert (case.time.end, case.physics.ekman, case.mesh.cells) == (0.5, 2e-3, 3)
    assert (out, options, argv) == (Path("results/shell-2"), {"overwrite": False}, ["-shift", "-1"])


def test_benchmark_passes_its_options_on(command, study):
    calls = study("benchmark")
    assert command("benchmark insulating --no-symmetry --out d --overwrite") == (0, "", "")
    options = {"settings": (), "symmetry": False, "overwrite": True}
    assert calls == [(("insulating", Path("d")), options, [])]


def test_resume_passes_its_settings_on(command, study):
    calls = study("resume")
    assert command("resume d --set time.end=2")[0] == 0
    assert calls == [((Path("d"), ("time.end=2",)), {}, [])]


def test_check_prints_the_report(command, study):
    calls = study("check", "1 GB")
    assert command("check shell.toml") == (0, "1 GB\n", "")
    assert command("check shell.toml --ranks 64")[0] == 0
    assert [arguments[1] for arguments, *_ in calls] == [None, 64]


def test_help_and_version(command):
    assert command("--version") == (0, f"femdynamo {metadata.version('femdynamo')}\n", "")
    status, text, _ = command("benchmark -h")
    assert status == 0 and "--no-symmetry" in text and "PETSc" in text


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "COMMAND"),
        ("walk shell.toml", "invalid choice"),
        ("run", "CASE"),
        ("run missing.toml", "no such file"),
        ("run shell.toml --out=", "is empty"),
        ("run shell.toml -set time.end=2", "two dashes"),
        ("run shell.toml --set physics.ekmann=1", "ekman"),
        ("resume d --out e", "--out"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(command, line, cause):
    status, out, err = command(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("error", "expected", "cause"),
    [
        (femdynamo.ComputationError("diverged"), 1, "diverged"),
        (ModuleNotFoundError(name="firedrake"), 1, "needs Firedrake"),
        (MemoryError(), 1, "out of memory"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_a_failure_gets_one_line(command, study, error, expected, cause):
    study("run", error)
    status, _, err = command("run shell.toml")
    assert (status, err.count("\n")) == (expected, 1)
    assert cause in err


def test_the_script_is_installed():
    script = Path(sys.executable).with_name("femdynamo")
    assert subprocess.check_output([script, "--version"], text=True).startswith("femdynamo ")


@pytest.mark.parametrize(
    ("argv", "status", "text"), [(["--help"], 0, "usage:"), (["run", "no.toml"], 2, "no such file")]
)
def test_two_ranks_speak_once(mpiexec, tmp_path, argv, status, text):
    done = mpiexec(2, sys.executable, "-m", "femdynamo", *argv, cwd=tmp_path, timeout=60)
    assert (done.returncode, (done.stdout + done.stderr).count(text)) == (status, 1)
