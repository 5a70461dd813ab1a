"""Eigenvalues against exact values, and against what time steps do."""

import json
import sys

import numpy as np
import pytest

from femdynamo import ComputationError, InputError, load_results, modes, onset, run
from femdynamo.case import dump_case
from femdynamo.studies import marginal
from femdynamo.studies.marginal import Marginal, ModeLostError

DECAY = {"physics": {"model": "induction", "magnetic_prandtl": 1}, "mesh.degree": 4}
CONVECTION = {"physics.model": "convection", "geometry.equator": "symmetric"}
SLIDING = {"inner.velocity": "stress-free", "outer.velocity": "stress-free"}
BALL = {"geometry.shape": "ball", "mesh.degree": 4, "mesh.layers": 3}


def values(results):
    return np.array([complex(*pair) for pair in results.summary["eigenvalues"]])


@pytest.mark.parametrize(
    ("wall", "parity", "rate"),
    [
        ("insulating", "same", 4.2423348),
        ("perfect-conductor", "same", 5.8539535),  # toroidal, l = 2; the walls' voltage is no mode
        ("perfect-conductor", "opposite", 2.2279042),
    ],
)
def test_the_slowest_decay_comes_first(wall, parity, rate, small_case, tmp_path):
    settings = {"inner.magnetic": wall, "outer.magnetic": wall, "modes.parity": parity}
    case = small_case(DECAY | settings | {"modes.count": 1, "modes.order": 0, "mesh.layers": 3})
    results = modes(case, tmp_path)
    assert values(results) == pytest.approx([-rate], rel=2e-4)
    assert results.summary["residuals"][0] < 1e-4


def test_each_of_three_equal_rates_is_found(small_case, tmp_path):
    whole = {"geometry.symmetry": 1, "geometry.equator": "none", "modes.count": 4}
    results = modes(small_case(DECAY | BALL | whole), tmp_path)
    assert values(results) == pytest.approx([-(np.pi**2)] * 3 + [-20.1907286], rel=1e-5)


@pytest.mark.parametrize("frequency", [0, 6])
def test_iterations_find_the_modes_that_factors_do(frequency, small_case, tmp_path):
    settings = CONVECTION | {
        "physics.rayleigh": 90,
        "modes": {"count": 2, "target": (1, frequency)},
    }
    direct, *others = (
        values(modes(small_case(settings | {"solver.factorised_degree": k}), tmp_path / str(k)))
        for k in (3, 2, 0)
    )
    for found in others:
        assert found == pytest.approx(direct, rel=1e-5)


def test_iterations_that_stall_give_way_to_factors(small_case, tmp_path):
    crippled = DECAY | {"modes.count": 1, "solver.options.modes_ksp_rtol": 1e-9}
    crippled["solver.options.modes_ksp_max_it"] = 8
    crippled["solver.options.modes_fieldsplit_potential_pc_type"] = "none"
    assert values(modes(small_case(crippled), tmp_path / "a")) == pytest.approx(
        [-4.2423348], rel=1e-4
    )
    with pytest.raises(ComputationError, match="raise solver.factorised_degree"):
        modes(small_case(crippled | {"solver.factorised_degree": 0}), tmp_path / "b")


@pytest.mark.parametrize("degree", [4, 2])
def test_a_rigid_rotation_is_no_mode(degree, small_case, tmp_path):
    """Without rotation, the slowest symmetric flow of even m in a ball has j₃′(k) k = j₃(k)."""
    settings = {"physics": {"model": "flow", "rotation": 0}, "outer.velocity": "stress-free"}
    settings |= {"geometry.symmetry": 2, "modes.count": 1, "solver.factorised_degree": degree}
    results = modes(small_case(CONVECTION | BALL | settings), tmp_path)
    assert values(results) == pytest.approx([-(3.8646998**2)], rel=2e-3)


def test_the_spin_over_mode_by_a_complex_shift_and_by_a_drifting_frame(small_case, tmp_path):
    ekman = 1e-3 / 0.65**2
    settings = {"physics": {"model": "flow", "ekman": ekman}, "geometry.symmetry": 1}
    settings |= {"mesh.layers": 4, "modes.parity": "opposite", "modes.count": 1}
    settings |= {"modes.target": (-0.1 / ekman, 1 / ekman)}
    shifted = modes(small_case(CONVECTION | settings), tmp_path / "shifted")
    settings |= {"modes.order": 1, "solver.factorised_degree": 3}
    drifting = modes(small_case(CONVECTION | settings), tmp_path / "drifting")
    assert values(shifted) * ekman == pytest.approx([-0.10199471 + 1.00573369j], abs=0.02)
    assert values(drifting) == pytest.approx(values(shifted), rel=2e-3)
    assert shifted.summary["orders"] == [1]
    assert max(shifted.summary["residuals"] + drifting.summary["residuals"]) < 1e-5


def test_a_mode_grows_under_run_at_its_rate(small_case, tmp_path):
    settings = CONVECTION | {"physics.rayleigh": 160, "modes.count": 1, "modes.order": 4}
    settings |= {"modes.target": (8, 0), "mesh.cells": 3, "mesh.layers": 3}
    (value,) = values(modes(small_case(settings), tmp_path / "modes"))
    settings |= {"initial": {"file": tmp_path / "modes/modes/mode-0.h5"}, "time.end": 0.25}
    series = run(small_case(settings), tmp_path / "run").series
    late = series["time"] > 0.18  # the mode has outgrown the flow that this coarse mesh drives
    rate = np.polyfit(series["time"][late], np.log(series["kinetic_energy"][late]), 1)[0] / 2
    assert value.real > 1
    assert rate == pytest.approx(value.real, rel=0.01)


def test_a_drifting_state_is_stable_and_its_phase_is_no_mode(small_case, tmp_path):
    settings = CONVECTION | {"physics.rayleigh": 160, "modes.count": 2, "modes.about": "steady"}
    settings |= {"mesh": {"cells": 4, "layers": 3, "degree": 4}}
    results = modes(small_case(settings | {"time.step": None}), tmp_path / "first")
    assert results.summary["kinetic_energy"] > 1
    assert np.all(values(results).real < -1)
    again = modes(small_case(settings | {"modes.about": tmp_path / "first"}), tmp_path / "again")
    assert values(again) == pytest.approx(values(results), rel=1e-4)


def test_two_ranks_find_the_same_modes(small_case, mpiexec, tmp_path):
    case = small_case({"physics.imposed_field": (0, 0, 1), "modes.count": 3})
    (tmp_path / "case.toml").write_text(dump_case(case))
    done = mpiexec(2, sys.executable, "-m", "femdynamo", "modes", "case.toml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    expected = values(modes(case, tmp_path / "serial"))
    assert values(load_results(tmp_path / "results/case")) == pytest.approx(expected, rel=1e-5)


def test_onset_finds_the_order_from_a_poor_guess(small_case, tmp_path):
    settings = {"physics.ekman": 1e-3, "physics.rayleigh": 25, "onset.orders": (4, 5)}
    settings |= {"mesh": {"cells": 4, "layers": 4, "degree": 4, "across": 2}}
    summary = onset(small_case(CONVECTION | settings), tmp_path).summary
    assert summary["order"] == 4
    assert summary["critical_rayleigh"] == pytest.approx(55.9043, rel=0.01)
    assert summary["drift"] == pytest.approx(5.773, rel=0.03)
    assert json.loads((tmp_path / "summary.json").read_text())["by_order"][1][0] == 5


def test_the_alpha_squared_dynamo_sets_in_at_the_first_zero_of_j1(small_case, tmp_path):
    settings = {"flow": {"alpha": 1, "amplitude": 9}, "geometry.equator": "none"}
    settings |= {"onset.orders": (0, 0), "mesh.across": 2}
    summary = onset(small_case(DECAY | BALL | settings), tmp_path).summary
    assert summary["critical_amplitude"] == pytest.approx(4.493409458, rel=1e-4)


def test_a_search_that_fails_gives_its_bracket(small_case, tmp_path, monkeypatch):
    monkeypatch.setattr(marginal, "_TRIALS", 2)
    with pytest.raises(ComputationError, match=r"did not converge.* between 1 and 1.6") as caught:
        onset(small_case(CONVECTION | {"physics.rayleigh": 1}), tmp_path)
    assert caught.value.exit_status == 1


def test_onset_needs_something_to_drive_it(small_case, tmp_path):
    with pytest.raises(InputError, match="needs a model with heat"):
        onset(small_case(DECAY), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_onset_searches_one_degree_higher_if_it_loses_its_mode(small_case, tmp_path, monkeypatch):
    refine, degrees = Marginal.refine, []

    def losing(search, *arguments):
        degrees.append(search.case.mesh.degree)
        if degrees == [4]:
            raise ModeLostError("lost")
        return refine(search, *arguments)

    monkeypatch.setattr(Marginal, "refine", losing)
    settings = {"flow": {"alpha": 1, "amplitude": 5}, "geometry.equator": "none"}
    settings |= {"onset.orders": (0, 0), "mesh.across": 2, "mesh.degree": 5, "mesh.layers": 1}
    summary = onset(small_case(DECAY | BALL | settings), tmp_path).summary
    assert degrees == [4, 5, 5]
    assert summary["critical_amplitude"] == pytest.approx(4.493409458, rel=1e-3)
