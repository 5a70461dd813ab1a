"""Studies on meshes other than the cubed sphere."""

import subprocess
import sys
from pathlib import Path

import gmsh
import numpy as np
import pytest

from femdynamo import load_results, modes, run
from femdynamo.case import dump_case
from femdynamo.model.model import Model

ENERGIES = ("kinetic_energy", "magnetic_energy")
FORMATS = [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1)]
TETRAHEDRA = {"kind": "tetrahedra", "degree": 2}


@pytest.fixture(scope="module")
def from_files(small_case, tmp_path_factory):
    """A case for each format of the demo's mesh."""
    folder, cases = tmp_path_factory.mktemp("meshes"), []
    script = Path(__file__).parents[2] / "demos/user_mesh/make_mesh.py"
    subprocess.run([sys.executable, script], cwd=folder, check=True)
    gmsh.initialize(interruptible=False)
    gmsh.open(str(folder / "shell.msh"))
    for version, binary in FORMATS:
        path = folder / f"{version}-{binary}.msh"
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.write(str(path))
        settings = {"geometry": {"shape": "file", "file": path}, "time.end": 2**-11}
        settings |= {"mesh": {"degree": 2}, "outer.magnetic": "pseudo-vacuum"}
        cases.append(small_case(settings, tight=True))
    gmsh.finalize()
    return cases


@pytest.fixture(scope="module")
def expected(from_files, tmp_path_factory):
    summary = run(from_files[0], tmp_path_factory.mktemp("expected")).summary
    assert summary["kinetic_energy"] > 1e-3
    return pytest.approx([summary[key] for key in ENERGIES], rel=1e-7)


@pytest.mark.parametrize("number", range(4))
def test_each_format_on_two_ranks_agrees_with_one(number, from_files, expected, mpiexec, tmp_path):
    (tmp_path / "case.toml").write_text(dump_case(from_files[number]))
    done = mpiexec(2, sys.executable, "-m", "femdynamo", "run", "case.toml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert [load_results(tmp_path / "results/case").summary[key] for key in ENERGIES] == expected


@pytest.mark.parametrize("number", range(1, 4))
def test_the_formats_agree_on_one_rank(number, from_files, expected, tmp_path):
    summary = run(from_files[number], tmp_path).summary
    assert [summary[key] for key in ENERGIES] == expected


def test_an_unstructured_surface_has_the_shell_s_decay_rate(small_case, tmp_path):
    spot = {"centre": (0, 0, 1.5), "radius": 0.5, "size": 0.5}
    mesh = {"kind": "unstructured", "size": 1.0, "layers": 2, "degree": 3, "refine": [spot]}
    settings = {"physics": {"model": "induction", "magnetic_prandtl": 1}, "modes.count": 1}
    summary = modes(small_case(settings | {"geometry": {}, "mesh": mesh}), tmp_path).summary
    assert summary["eigenvalues"][0][0] == pytest.approx(-4.2423348, rel=1e-3)


def test_iteration_counts_on_tetrahedra_barely_grow(small_case, stepped):
    counts, unknowns = [], []
    for size in (0.8, 0.3):
        model = Model(small_case({"mesh": TETRAHEDRA | {"size": size}}))
        stages = stepped(model, 1e-3 * size, 2).stages
        counts.append(np.array([s.solver.iterations / s.solver.solves for s in stages]))
        unknowns.append(model.layout.size)
    print(counts, unknowns)
    assert unknowns[1] > 2.5 * unknowns[0]
    assert np.all(counts[1] <= 1.3 * counts[0] + 1)
