"""Environments that femdynamo cannot compute in, and how it says so."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import petsctools
import pytest

from femdynamo import FemdynamoError, stack

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize(
    ("name", "old", "new"), [("scipy", "1.14.1", "1.15.0rc1"), ("numpy", "1.26.4", "10.0")]
)
def test_an_old_library_is_named(name, old, new, monkeypatch):
    monkeypatch.setattr(f"{name}.__version__", old)
    with pytest.raises(FemdynamoError, match=f"^{name} .* or later is needed.* has {old};"):
        stack.require_libraries.__wrapped__()
    monkeypatch.setattr(f"{name}.__version__", new)
    stack.require_libraries.__wrapped__()


def test_petsc_is_as_its_configuration_says():
    from firedrake.petsc import PETSc

    stack.require_real_petsc()
    assert stack.petsc_can_number(2**31 - 1)
    assert stack.petsc_can_number(2**31) == (PETSc.IntType(0).nbytes == 8)


@pytest.mark.parametrize(("key", "value"), [("SCALAR", "complex"), ("PRECISION", "single")])
def test_other_numbers_in_petsc_are_named(key, value, monkeypatch):
    variables = petsctools.get_petscvariables()
    assert f"PETSC_{key}" in variables
    changed = variables | {f"PETSC_{key}": value}
    monkeypatch.setattr(petsctools, "get_petscvariables", lambda: changed)
    with pytest.raises(FemdynamoError, match=f"this one has .*{value}"):
        stack.require_real_petsc()


@pytest.mark.parametrize(
    ("modules", "status", "cause"),
    [
        ({"firedrake": "raise ImportError('libpetsc.so: not found')"}, 2, "libpetsc.so: not found"),
        ({"firedrake": "import sys; sys.exit('-----\\nMPI_Init failed')"}, 2, "MPI_Init failed"),
        ({"firedrake": "import os; os._exit(9)"}, 2, "status 9"),
        ({"firedrake": "", "scipy": "__version__ = '1.14.1'"}, 1, "scipy 1.15 or later"),
        (
            {
                "firedrake": "",
                "petsctools": "def get_petscvariables(): return {'PETSC_SCALAR': 'complex'}",
            },
            1,
            "has complex numbers",
        ),
    ],
)
def test_the_installer_names_a_faulty_stack_and_builds_no_other(modules, status, cause, tmp_path):
    checkout = tmp_path / "checkout"
    (checkout / "scripts").mkdir(parents=True)
    shutil.copy(ROOT / "scripts/install.sh", checkout / "scripts")
    (checkout / "scripts/build-stack.sh").write_text("#!/bin/sh\necho building >&2\nexit 99\n")
    (checkout / "scripts/build-stack.sh").chmod(0o755)
    (checkout / "setup.cfg").touch()
    (checkout / "femdynamo").symlink_to(ROOT / "femdynamo")
    for name, text in modules.items():
        (tmp_path / f"{name}.py").write_text(text)
    done = subprocess.run(
        [checkout / "scripts/install.sh"],
        env=os.environ | {"PYTHON": sys.executable, "PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    (line,) = done.stderr.splitlines()
    assert done.returncode == status
    assert cause in line
    assert not (checkout / ".venv").exists()


def test_the_container_is_built_on_the_tested_firedrake_from_files_that_exist():
    lines = (ROOT / "scripts/Dockerfile").read_text().splitlines()
    (version,) = (line.removeprefix("ARG ") for line in lines if line.startswith("ARG "))
    assert version in (ROOT / "scripts/build-stack.sh").read_text().splitlines()
    copied = {word for line in lines if line.startswith("COPY") for word in line.split()[1:-1]}
    assert copied >= {"setup.cfg", "femdynamo", "forms", "meshes"}
    assert [name for name in copied if not (ROOT / name).exists()] == []


WITHOUT_SLEPC = """
import sys
sys.modules["slepc4py"] = None
import femdynamo

for name in femdynamo.__all__:
    getattr(femdynamo, name)
plan = {"parameter": "physics.rayleigh", "stop": 120, "stability": True}
case = femdynamo.override(femdynamo.Case(), {"continuation": plan})
for study in (femdynamo.modes, femdynamo.onset, femdynamo.follow):
    try:
        study(case, "out")
    except femdynamo.FemdynamoError as error:
        print(*str(error).split()[:4])
"""


def test_all_loads_without_slepc_and_eigenproblems_are_refused_at_once(environment, tmp_path):
    command = [sys.executable, "-c", WITHOUT_SLEPC]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    keys = ("modes", "onset", "continuation.stability")
    assert done.stdout.splitlines() == [f"{key}: eigenvalues need SLEPc," for key in keys], (
        done.stderr
    )
    assert os.listdir(tmp_path) == []
