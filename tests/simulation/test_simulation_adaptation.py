"""With mesh.adapt, a run moves itself to another mesh and remains one run."""

import shutil
import sys

import numpy as np
import pytest

from femdynamo import load_results, load_snapshot, resume, run
from femdynamo.case import dump_case
from femdynamo.files.checkpoint import checkpoints_in, verified_header
from femdynamo.meshes.resolution import mesh_keys
from femdynamo.simulation import adaptation, sizes

STEP = 2**-13
PLAIN = {"time.step": STEP, "time.end": 60 * STEP, "output.average_from": 0}
PLAIN |= {"output.diagnostics": ["numbers"], "output.checkpoint_minutes": 1e-9}
PLAIN["physics.ekman"] = 1e-3  # far too low for the small mesh
ADAPT = PLAIN | {"mesh.adapt": True}


@pytest.fixture(scope="module")
def moved(small_case, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("femdynamo.files.checkpoint.KEPT", 1000)
        return run(small_case(ADAPT), tmp_path_factory.mktemp("moved"))


@pytest.fixture(scope="module")
def unmoved(small_case, tmp_path_factory):
    return run(small_case(PLAIN), tmp_path_factory.mktemp("unmoved"))


def test_it_refines_and_keeps_one_series_and_its_average(moved, unmoved):
    (move,) = moved.summary["moves"]
    assert (move["steps"], move["to"]) == (40, "finer")
    assert moved.summary["unknowns"] > 1.5 * unmoved.summary["unknowns"]
    assert (moved.case.mesh.cells, moved.case.mesh.layers) == (move["cells"], move["layers"])
    for table in (moved.series, moved.diagnostics["numbers"]):
        np.testing.assert_array_equal(table["time"] / STEP, range(0, 61, 5))
    for key in ("kinetic_energy", "magnetic_energy"):
        np.testing.assert_allclose(moved.series[key][:9], unmoved.series[key][:9], rtol=1e-9)
        np.testing.assert_allclose(moved.series[key], unmoved.series[key], rtol=0.03)
    paths = [results.directory / "average.h5" for results in (moved, unmoved)]
    assert verified_header(paths[0]).notes["duration"] == pytest.approx(60 * STEP)
    ours, theirs = (load_snapshot(path).at("velocity", [1, 0.2, 0.3]) for path in paths)
    assert np.linalg.norm(ours - theirs) < 0.05 * np.linalg.norm(theirs)


@pytest.mark.parametrize("steps", [35, 45], ids=["before the move", "after it"])
def test_it_resumes_as_if_unbroken(steps, moved, tmp_path):
    folder = shutil.copytree(moved.directory, tmp_path / "copy")
    for path in checkpoints_in(folder):
        if verified_header(path).notes["steps"] > steps:
            path.unlink()
    found = resume(folder)
    assert mesh_keys(found.case) == mesh_keys(moved.case)
    assert [move["time"] for move in found.summary["moves"]] == [40 * STEP]
    for key in ("time", "kinetic_energy", "magnetic_energy"):
        np.testing.assert_allclose(found.series[key], moved.series[key], rtol=1e-7)


def test_it_stays_within_the_memory(unmoved, tmp_path, monkeypatch, capsys):
    needed = sizes.sizes(unmoved.case).run_bytes
    monkeypatch.setattr(sizes, "available_memory", lambda comm: needed)
    folder = shutil.copytree(unmoved.directory, tmp_path / "copy")
    summary = resume(folder, {"mesh.adapt": True, "time.end": 85 * STEP}).summary
    assert "moves" not in summary
    assert capsys.readouterr().err.count("a finer mesh does not fit") == 1


def test_it_coarsens_only_after_a_calm(moved, tmp_path, monkeypatch):
    monkeypatch.setattr(adaptation, "WARN_ABOVE", 100.0)
    monkeypatch.setattr(adaptation, "_CALM_STEPS", 20)
    folder = shutil.copytree(moved.directory, tmp_path / "copy")
    found = resume(folder, {"time.end": 105 * STEP, "output.checkpoint_minutes": 10})
    last = found.summary["moves"][-1]
    assert (last["steps"], last["to"]) == (100, "coarser")
    assert found.summary["unknowns"] < 0.7 * moved.summary["unknowns"]
    before, after = found.series["magnetic_energy"][-2:]
    assert after == pytest.approx(before, rel=0.03)


def test_two_ranks_move_alike(moved, small_case, mpiexec, tmp_path):
    (tmp_path / "case.toml").write_text(dump_case(small_case(ADAPT)))
    done = mpiexec(2, sys.executable, "-m", "femdynamo", "run", "case.toml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("moving to a finer mesh") == 1
    assert "reloaded" not in done.stderr
    found = load_results(tmp_path / "results/case")
    assert mesh_keys(found.case) == mesh_keys(moved.case)
    for key in ("kinetic_energy", "magnetic_energy"):
        assert found.summary[key] == pytest.approx(moved.summary[key], rel=1e-4)
