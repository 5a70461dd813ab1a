import numpy as np
import pytest

from femdynamo import InputError, follow, resume, steady

CONVECTION = {"physics.model": "convection", "geometry.equator": "symmetric", "time.step": None}
CONVECTION["physics.ekman"] = 0.1
PLAN = {"parameter": "physics.rayleigh", "stop": 445, "step": 3}


def branch(folder):
    return np.genfromtxt(folder / "branch.csv", delimiter=",", names=True, deletechars="")


def test_a_resumed_branch_ends_on_the_state_that_steady_finds(small_case, tmp_path):
    settings = CONVECTION | {"physics.rayleigh": 460, "modes.count": 1}
    settings["outer.temperature"] = {
        "l": 4,
        "m": 4,
        "amplitude": 0.3,
    }  # which holds the cells still
    first = follow(small_case(settings | {"continuation": PLAN | {"points": 3}}), tmp_path / "a")
    assert first.summary["points"] == 3
    found = resume(tmp_path / "a", {"continuation.points": 20}).summary
    expected = steady(small_case(settings | {"physics.rayleigh": 445}), tmp_path / "b").summary
    assert found["kinetic_energy"] == pytest.approx(expected["kinetic_energy"], rel=1e-4)
    rows = branch(tmp_path / "a")
    assert np.all(np.diff(rows["physics.rayleigh"]) < 0)
    assert np.all(rows["growth"] < 0)
    assert found["folds"] == []


def test_it_goes_around_the_fold_at_which_locked_convection_breaks_free(small_case, tmp_path):
    pattern = {"l": 4, "m": 4, "amplitude": 0.3}
    settings = CONVECTION | {
        "physics.rayleigh": 460,
        "modes.count": 1,
        "outer.temperature": pattern,
    }
    plan = {"parameter": "outer.temperature.amplitude", "stop": -0.1, "step": 0.05, "points": 8}
    summary = follow(small_case(settings | {"continuation": plan}), tmp_path).summary
    rows = branch(tmp_path)
    amplitudes = rows["outer.temperature.amplitude"]
    turn = np.flatnonzero(np.diff(amplitudes) > 0)[0]
    assert summary["folds"][0] == pytest.approx(amplitudes[turn], abs=0.01)
    assert np.all(rows["growth"][:turn] < 0)
    assert rows["growth"][turn + 1] > 0


def test_a_shape_is_no_parameter(small_case, tmp_path):
    plan = {"parameter": "geometry.radius_ratio", "stop": 0.5}
    with pytest.raises(InputError, match="continuation.parameter"):
        follow(small_case({"continuation": plan}), tmp_path / "out")
