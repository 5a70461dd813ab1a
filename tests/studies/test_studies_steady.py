import math
import shutil

import numpy as np
import pytest

from femdynamo import resume, run, steady
from femdynamo.files.checkpoint import checkpoints_in, verified_header

CONVECTION = {
    "geometry.equator": "symmetric",
    "mesh": {"cells": 4, "layers": 3, "degree": 3},
    "physics": {"model": "convection", "ekman": 5e-3, "rayleigh": 90},
    "time": {},
}
# So coarse a mesh is far from axisymmetric: values swing this much as the pattern drifts past it.
WOBBLE = {"kinetic_energy": 0.015, "drift": 0.025}


@pytest.fixture(scope="module")
def convection(small_case, tmp_path_factory):
    case = small_case(CONVECTION | {"output.checkpoint_minutes": 1e-9})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("femdynamo.files.checkpoint.KEPT", 1000)
        return steady(case, tmp_path_factory.mktemp("steady"))


def test_a_drifting_state_agrees_with_long_time_stepping(convection, small_case, tmp_path):
    series = run(small_case(CONVECTION | {"time": {"end": 1.5, "step": 2e-3}}), tmp_path).series
    assert convection.summary["kinetic_energy"] > 1
    assert convection.summary["newton_steps"] > 0
    for name, wobble in WOBBLE.items():
        late = series[name][series["time"] > 1]
        assert np.ptp(late) < wobble * abs(late.mean())
        assert late.min() <= convection.summary[name] <= late.max()


@pytest.mark.parametrize("stage", ["stepping", "solved"])
def test_it_resumes_from_either_stage(stage, convection, tmp_path):
    folder = shutil.copytree(convection.directory, tmp_path / "copy")
    (folder / "summary.json").unlink()
    paths = checkpoints_in(folder)
    lost = len(paths) // 2 if stage == "stepping" else 0
    for path in paths[:lost]:
        path.unlink()
    assert ("solved" in verified_header(paths[lost]).notes) == (stage == "solved")
    summary = resume(folder).summary
    for name in ("kinetic_energy", "drift"):
        assert summary[name] == pytest.approx(convection.summary[name], rel=1e-4)


def test_below_onset_it_finds_conduction(small_case, tmp_path):
    summary = steady(small_case(CONVECTION | {"physics.rayleigh": 5}), tmp_path).summary
    assert summary["kinetic_energy"] < 1e-6
    assert "drift" not in summary


@pytest.mark.parametrize("wall", ["insulating", "pseudo-vacuum", "perfect-conductor"])
def test_a_failed_dynamo_ends_as_convection(wall, convection, small_case, tmp_path):
    settings = {
        "geometry.equator": "dipole",
        "physics.model": "dynamo",
        "physics.magnetic_prandtl": 0.2,
        "initial.magnetic.amplitude": 0.1,
        "inner.magnetic": wall,
        "outer.magnetic": wall,
    }
    summary = steady(small_case(CONVECTION | settings), tmp_path).summary
    assert summary["magnetic_energy"] < 1e-8
    assert summary["kinetic_energy"] == pytest.approx(
        convection.summary["kinetic_energy"], rel=WOBBLE["kinetic_energy"]
    )


def test_a_free_field_between_perfect_conductors_decays_to_nothing(small_case, tmp_path):
    settings = {"physics": {"model": "induction", "magnetic_prandtl": 1}, "time": {}}
    settings |= {"inner.magnetic": "perfect-conductor", "outer.magnetic": "perfect-conductor"}
    results = steady(small_case(settings), tmp_path)
    assert results.summary["magnetic_energy"] < 1e-12 * results.series["magnetic_energy"][0]


def test_a_neighbouring_steady_state_spares_the_time_steps(small_case, tmp_path):
    settings = {"physics.model": "convection", "geometry.equator": "symmetric", "time.step": None}
    settings["physics.ekman"] = 0.1
    settings["outer.temperature"] = {"l": 4, "m": 4, "amplitude": 0.3}
    steady(small_case(settings | {"physics.rayleigh": 450}), tmp_path / "first")
    settings["physics.rayleigh"] = 460
    expected = steady(small_case(settings), tmp_path / "stepped").summary
    found = steady(small_case(settings | {"initial": {"file": tmp_path / "first"}}), tmp_path / "b")
    assert found.summary["steps"] == 0 < expected["steps"]
    assert found.summary["kinetic_energy"] == pytest.approx(expected["kinetic_energy"], rel=1e-4)


def test_steps_at_infinite_prandtl_number_settle_where_newton_does(small_case, tmp_path):
    settings = {
        "physics": {"model": "convection", "ekman": 0.01, "rayleigh": 30, "prandtl": math.inf}
    }
    settings |= {"inner.velocity": "stress-free", "outer.velocity": "stress-free"}
    settings |= {"outer.temperature": {"l": 4, "m": 4, "amplitude": 0.1}}
    case = small_case(
        settings
        | {"geometry.equator": "symmetric", "time": {"end": 1.5}, "mesh": {"cells": 4, "layers": 3}}
    )
    stepped, solved = run(case, tmp_path / "run").summary, steady(case, tmp_path / "steady").summary
    assert stepped["kinetic_energy"] == pytest.approx(solved["kinetic_energy"], rel=2e-3)
    assert stepped["steps"] < 400
