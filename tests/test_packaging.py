import shutil
import subprocess
import sys
import tarfile
import zipfile
from pathlib import Path

import pytest

import femdynamo

ROOT = Path(__file__).parents[1]
INSTALLED_AS = {"femdynamo": "femdynamo", "forms": "femdynamo/forms", "meshes": "femdynamo/meshes"}


def python(code, cwd):
    return subprocess.run([sys.executable, "-c", code], cwd=cwd, capture_output=True, text=True)


def test_the_sdist_and_its_wheel_hold_every_source_file(tmp_path):
    source = tmp_path / "source"
    installed = {}
    for folder, home in INSTALLED_AS.items():
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
        for path in filter(Path.is_file, (source / folder).rglob("*")):
            name = path.relative_to(source / folder)
            installed[f"{folder}/{name}"] = f"{home}/{name}"
    for name in ("setup.cfg", "pyproject.toml", "LICENSE", "README.md"):
        shutil.copy(ROOT / name, source)
    build = subprocess.run(
        [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert build.returncode == 0, build.stdout + build.stderr
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as sdist:
        assert {name.partition("/")[2] for name in sdist.getnames()} >= set(installed)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        names = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert names == set(installed.values())
    assert "femdynamo/py.typed" in names


def test_meshes_and_forms_exist_only_inside_the_package(tmp_path):
    names = ["meshes", "forms", "femdynamo.meshes", "femdynamo.forms"]
    code = f"from importlib.util import find_spec; print([n for n in {names} if find_spec(n)])"
    assert python(code, tmp_path).stdout.strip() == str(names[2:])


def test_the_solver_extra_pins_what_the_stack_builds():
    script = (ROOT / "scripts/build-stack.sh").read_text().splitlines()
    lines = (ROOT / "setup.cfg").read_text().splitlines()
    pins = dict(line.strip().split("==") for line in lines if "==" in line)
    assert set(pins) == {"firedrake", "petsc4py", "slepc4py"}
    for name, version in pins.items():
        assert f"{name.removesuffix('4py').upper()}={version}" in script


def test_reading_and_plotting_load_neither_firedrake_nor_mpi(tmp_path):
    code = (
        "import sys, femdynamo.cli, femdynamo.plots.benchmark\n"
        "from femdynamo import Case, load_results\n"
        "print({'firedrake', 'petsc4py', 'mpi4py'} & set(sys.modules))"
    )
    assert python(code, tmp_path).stdout == "set()\n"


def test_threads_default_to_one_but_a_choice_is_kept(tmp_path, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "3")
    code = (
        "import femdynamo, os; print(*map(os.getenv, ['OMP_NUM_THREADS', 'OPENBLAS_NUM_THREADS']))"
    )
    assert python(code, tmp_path).stdout == "1 3\n"


@pytest.mark.parametrize("name", femdynamo.__all__)
def test_each_public_name_loads(name):
    assert getattr(femdynamo, name).__name__ == name


def test_other_names_do_not_exist():
    assert not hasattr(femdynamo, "dump_case")
