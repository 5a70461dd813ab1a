import numpy as np
import pytest

from femdynamo import InputError, follow, resume, steady

CONVECTION = {"physics.model": "convection", "geometry.equator": "symmetric", "time.step": None}
PLAN = {"parameter": "physics.rayleigh", "stop": 145, "step": 3}


def branch(folder):
    return np.genfromtxt(folder / "branch.csv", delimiter=",", names=True, deletechars="")


def test_a_resumed_branch_ends_on_the_state_that_steady_finds(small_case, tmp_path):
    settings = CONVECTION | {"physics.rayleigh": 160, "modes.count": 1}
    first = follow(small_case(settings | {"continuation": PLAN | {"points": 3}}), tmp_path / "a")
    assert first.summary["points"] == 3
    found = resume(tmp_path / "a", {"continuation.points": 20}).summary
    expected = steady(small_case(settings | {"physics.rayleigh": 145}), tmp_path / "b").summary
    for key in ("kinetic_energy", "drift"):
        assert found[key] == pytest.approx(expected[key], rel=1e-4)
    rows = branch(tmp_path / "a")
    assert np.all(np.diff(rows["physics.rayleigh"]) < 0)
    assert np.all(rows["growth"] < 0)
    assert found["folds"] == []


def test_it_goes_around_the_fold_of_an_imperfect_bifurcation(small_case, tmp_path):
    """A wall pattern against which convection holds out, up to some amplitude, without rotation."""
    pattern = {"l": 2, "m": 0, "amplitude": 1e-3}
    settings = CONVECTION | {"physics": {"model": "convection", "ekman": 1, "rotation": 0}}
    settings |= {"physics.rayleigh": 5500, "modes.count": 1, "outer.temperature": pattern}
    settings |= {"initial.temperature": {"l": 2, "m": 0, "amplitude": -0.2}, "geometry.symmetry": 8}
    plan = {"parameter": "outer.temperature.amplitude", "stop": 0.1, "step": 0.004, "points": 25}
    summary = follow(small_case(settings | {"continuation": plan}), tmp_path).summary
    rows = branch(tmp_path)
    (fold,) = summary["folds"]
    turn = np.argmax(rows["outer.temperature.amplitude"])
    assert fold >= rows["outer.temperature.amplitude"][turn] - 1e-12
    assert np.all(rows["growth"][:turn] < 0)
    assert np.all(rows["growth"][turn + 1 :] > 0)


def test_a_shape_is_no_parameter(small_case, tmp_path):
    plan = {"parameter": "geometry.radius_ratio", "stop": 0.5}
    with pytest.raises(InputError, match="continuation.parameter"):
        follow(small_case({"continuation": plan}), tmp_path / "out")
