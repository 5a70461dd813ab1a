import numpy as np
import pytest

from femdynamo import InputError, follow, modes, onset, resume, steady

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
    found = resume(tmp_path / "a", {"continuation.points": 20, "mesh.estimate": True}).summary
    expected = steady(small_case(settings | {"physics.rayleigh": 445}), tmp_path / "b").summary
    assert found["kinetic_energy"] == pytest.approx(expected["kinetic_energy"], rel=1e-4)
    rows = branch(tmp_path / "a")
    assert np.all(np.diff(rows["physics.rayleigh"]) < 0)
    assert np.all(rows["growth"] < 0)
    assert found["folds"] == []
    finer = {"physics.rayleigh": 445, "modes.about": tmp_path / "b", "mesh.degree": 4}
    ((growth, _),) = modes(small_case(settings | finer), tmp_path / "c").summary["eigenvalues"]
    assert found["errors"]["growth"] == pytest.approx(abs(growth - found["growth"]), rel=0.3)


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


def test_a_branch_in_the_shape_resumes_and_ends_where_steady_does(small_case, tmp_path):
    settings = {
        "physics": {"model": "induction", "magnetic_prandtl": 1, "imposed_field": (0, 0, 1)}
    }
    settings |= {"geometry.shape": "ball", "flow": {"name": "polynomial-t1s2", "amplitude": 10}}
    settings |= {"time.step": None, "initial": {}}
    plan = {"parameter": "geometry.axes[2]", "stop": 0.9, "step": 0.03, "stability": False}
    follow(small_case(settings | {"continuation": plan | {"points": 2}}), tmp_path / "a")
    found = resume(tmp_path / "a", {"continuation.points": 20}).summary
    flat = steady(small_case(settings | {"geometry.axes": (1, 1, 0.9)}), tmp_path / "b").summary
    assert found["geometry.axes[2]"] == 0.9
    assert "drift" not in flat  # an axisymmetric field has none
    assert abs(found["magnetic_energy"] / branch(tmp_path / "a")["magnetic_energy"][0] - 1) > 0.01
    assert found["magnetic_energy"] == pytest.approx(flat["magnetic_energy"], rel=1e-4)


def test_it_switches_from_conduction_to_the_wave_that_sets_in(small_case, tmp_path):
    settings = CONVECTION | {"physics.ekman": 1e-2, "mesh.cells": 4, "mesh.layers": 3}
    settings |= {"modes": {"count": 1, "order": 4, "target": (0, 6)}}
    plan = {"parameter": "physics.rayleigh", "stop": 95, "step": 7, "switch": True}
    at_rest = {"physics.rayleigh": 80, "initial": {}, "continuation": plan}
    summary = follow(small_case(settings | at_rest), tmp_path / "a").summary
    expected = steady(small_case(settings | {"physics.rayleigh": 95}), tmp_path / "b").summary
    assert summary["bifurcations"][0] == pytest.approx(85, rel=0.01)  # as `onset` finds
    assert summary["folds"] == []
    assert summary["kinetic_energy"] == pytest.approx(expected["kinetic_energy"], rel=0.01)
    assert summary["drift"] == pytest.approx(expected["drift"], rel=0.02)


def test_it_switches_to_the_branch_that_breaks_the_equatorial_symmetry(small_case, tmp_path):
    """Without rotation, the first cells in a thick shell have l = 1. It is a pitchfork."""
    settings = CONVECTION | {"physics.rotation": 0, "geometry.radius_ratio": 0.1}
    settings |= {"geometry.equator": "none", "modes.count": 1, "initial": {}}
    critical = onset(small_case(settings | {"onset.orders": (0, 0)}), tmp_path / "onset").summary
    critical = critical["critical_rayleigh"]
    plan = {"parameter": "physics.rayleigh", "stop": 1.1 * critical, "step": 0.05 * critical}
    below = {"physics.rayleigh": 0.92 * critical, "continuation": plan | {"switch": True}}
    summary = follow(small_case(settings | below), tmp_path / "a").summary
    above = {"physics.rayleigh": 1.1 * critical}
    above["initial.temperature"] = {"l": 1, "m": 0, "amplitude": 0.1}
    expected = steady(small_case(settings | above), tmp_path / "b").summary
    assert summary["bifurcations"][0] == pytest.approx(critical, rel=0.02)
    assert expected["kinetic_energy"] > 0.1
    assert summary["kinetic_energy"] == pytest.approx(expected["kinetic_energy"], rel=0.01)


@pytest.mark.parametrize(
    ("parameter", "message"),
    [("time.end", "is no coefficient"), ("geometry.axes[0]", "breaks geometry.symmetry")],
)
def test_what_cannot_be_followed_is_refused_at_once(parameter, message, small_case, tmp_path):
    with pytest.raises(InputError, match=message):
        follow(small_case({"continuation": {"parameter": parameter, "stop": 2}}), tmp_path / "out")
    assert not (tmp_path / "out").exists()
