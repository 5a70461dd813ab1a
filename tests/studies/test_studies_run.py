import os
import shutil

import numpy as np
import pytest
from pyop2 import compilation, global_kernel

from femdynamo import ComputationError, InputError, load_results, resume, run
from femdynamo.files.checkpoint import checkpoints_in, read_checkpoint

OFTEN = {"output.checkpoint_minutes": 1e-9}


def assert_same_run(found, expected):
    assert found.summary["steps"] == expected.summary["steps"]
    for name, column in expected.series.items():
        np.testing.assert_allclose(found.series[name], column, rtol=1e-10, err_msg=name)
    ours, theirs = (read_checkpoint(checkpoints_in(r.directory)[0]) for r in (found, expected))
    for name, field in theirs.states[0].items():
        for a, b in zip(ours.states[0][name].components, field.components, strict=True):
            # Nothing fixes the pressure's constant.
            error = np.ptp(a - b) if name == "pressure" else np.abs(a - b).max()
            assert error < 1e-10 * np.abs(b).max()


@pytest.fixture(scope="module")
def unbroken(small_case, tmp_path_factory):
    return run(small_case(OFTEN), tmp_path_factory.mktemp("unbroken"))


@pytest.fixture
def folder(unbroken, tmp_path):
    return shutil.copytree(unbroken.directory, tmp_path / "copy")


@pytest.mark.parametrize("scheme", ["sbdf2", "cnab2", "sbdf4", "ars222"])
def test_an_extended_run_equals_an_unbroken_one(scheme, small_case, tmp_path):
    whole = run(small_case({"time.scheme": scheme}), tmp_path / "whole")
    end = whole.case.time.end
    run(small_case({"time.scheme": scheme, "time.end": end / 2}), tmp_path / "halves")
    assert_same_run(resume(tmp_path / "halves", {"time.end": end}), whole)


def test_an_adaptive_run_resumed_midway_equals_an_unbroken_one(small_case, tmp_path, monkeypatch):
    monkeypatch.setattr("femdynamo.files.checkpoint.KEPT", 1000)
    whole = run(small_case(OFTEN | {"time.step": None, "time.end": 0.01}), tmp_path / "whole")
    broken = shutil.copytree(whole.directory, tmp_path / "broken")
    for path in checkpoints_in(broken)[:-3]:
        path.unlink()
    time = read_checkpoint(checkpoints_in(broken)[0]).header.times[0]
    assert time > 0
    assert len(set(whole.series["step"][whole.series["time"] >= time])) > 2
    assert_same_run(resume(broken), whole)


@pytest.mark.parametrize("damage", ["truncated", "overwritten"])
def test_a_damaged_checkpoint_gives_way_to_the_one_before(damage, folder, unbroken, capsys):
    newest, before, *_ = checkpoints_in(folder)
    data = newest.read_bytes()
    middle = len(data) // 2
    rest = b"" if damage == "truncated" else b"\x55" * 4096 + data[middle + 4096 :]
    newest.write_bytes(data[:middle] + rest)
    assert_same_run(resume(folder), unbroken)
    complaint = capsys.readouterr().err
    assert f"{newest.name}: is damaged" in complaint
    assert f"using {before.name}" in complaint


def test_with_no_good_checkpoint_resume_refuses(folder):
    for path in checkpoints_in(folder):
        os.truncate(path, 100)
    with pytest.raises(InputError, match="no good checkpoint"):
        resume(folder)


def test_resume_keeps_the_physics(folder):
    with pytest.raises(InputError, match=r"\[physics\] differs"):
        resume(folder, ["physics.rayleigh=1"])


def test_a_blow_up_names_its_cause_and_leaves_good_checkpoints(small_case, tmp_path):
    settings = {
        "physics.ekman": 1e-3,
        "initial.magnetic.amplitude": 10,
        "time.step": 0.002,
        "time.end": 1,
    }
    with pytest.raises(ComputationError, match=r"time\.step = 0\.002 is probably too long"):
        run(small_case(OFTEN | settings), tmp_path)
    assert load_results(tmp_path).summary == {}
    paths = checkpoints_in(tmp_path)
    for path in paths:
        for field in read_checkpoint(path).states[0].values():
            assert all(np.isfinite(component).all() for component in field.components)
    end = read_checkpoint(paths[0]).header.times[0] + 0.002
    mended = resume(tmp_path, {"time.step": None, "time.end": end})
    assert mended.summary["kinetic_energy"] < 1e4


def test_a_solver_that_gives_up_is_named(small_case, tmp_path):
    with pytest.raises(ComputationError, match="flow solver stopped with DIVERGED"):
        run(small_case({"solver.options.flow_ksp_max_it": 1}), tmp_path)


def test_results_are_not_overwritten_unasked(folder, small_case):
    def contents():
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    before, case = contents(), small_case({"time.end": 2**-10})
    with pytest.raises(InputError, match="already holds results"):
        run(case, folder)
    assert contents() == before
    assert run(case, folder, overwrite=True).summary["steps"] == 2


def test_other_parameters_steps_and_mesh_sizes_compile_nothing(small_case, tmp_path, monkeypatch):
    sources, load = set(), compilation.load

    def spy(code, *arguments, **keywords):
        sources.add(code)
        return load(code, *arguments, **keywords)

    for module in (compilation, global_kernel):
        monkeypatch.setattr(module, "load", spy)
    run(small_case(), tmp_path / "first")
    first = sources.copy()
    assert first
    changes = {
        "physics": {"ekman": 0.02, "rayleigh": 0, "prandtl": 0.5, "magnetic_prandtl": 1},
        "geometry.radius_ratio": 0.4,
        "inner.temperature": 2,
        "time.step": 7e-4,
        "mesh.cells": 3,
        "mesh.layers": 4,
    }
    run(small_case(changes), tmp_path / "second")
    assert len(sources - first) == 0
