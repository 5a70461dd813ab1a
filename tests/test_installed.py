"""The package works when it is installed away from the checkout."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from femdynamo import load_results
from femdynamo.case import dump_case

ROOT = Path(__file__).parents[1]
PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
# Runs the installed command, then lists where each of the package's modules came from.
SCRIPT = """
import runpy, sys
from pathlib import Path
try:
    runpy.run_path(sys.argv.pop(1), run_name="__main__")
finally:
    files = [m.__file__ for name, m in sys.modules.items() if name.split(".")[0] == "femdynamo"]
    Path("modules.txt").write_text("\\n".join(files))
"""


def call(*argv, **keywords):
    done = subprocess.run(argv, capture_output=True, text=True, timeout=600, **keywords)
    assert done.returncode == 0, done.stdout + done.stderr


def wheel(folder):
    source = folder / "source"  # a copy, since building leaves files behind
    for name in ("femdynamo", "forms", "meshes"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "LICENSE", "README.md"):
        shutil.copy(ROOT / name, source)
    call(*PIP, "wheel", *OFFLINE, "--wheel-dir", folder, source)
    shutil.rmtree(source)
    return next(folder.glob("*.whl"))


def git_url(_):
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("origin", [wheel, git_url])
def test_an_installed_copy_runs_a_case(origin, small_case, environment, tmp_path):
    target, elsewhere = tmp_path / "target", tmp_path / "elsewhere"
    call(*PIP, "install", *OFFLINE, "--target", target, origin(tmp_path))
    elsewhere.mkdir()
    (elsewhere / "tiny.toml").write_text(dump_case(small_case()))
    command = [sys.executable, "-c", SCRIPT, target / "bin/femdynamo", "run", "tiny.toml"]
    call(*command, cwd=elsewhere, env=environment | {"PYTHONPATH": str(target)})
    modules = [Path(line) for line in (elsewhere / "modules.txt").read_text().splitlines()]
    assert target / "femdynamo/forms/momentum.py" in modules
    assert [path for path in modules if not path.is_relative_to(target)] == []
    summary = load_results(elsewhere / "results/tiny").summary
    assert summary["steps"] == 10
    assert summary["kinetic_energy"] > 0
