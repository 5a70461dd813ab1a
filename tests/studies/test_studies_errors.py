"""Estimated errors against true ones, and meshes that refine themselves."""

import math
import sys

import numpy as np
import pytest

from femdynamo import Case, InputError, load_results, modes, onset, override, steady
from femdynamo.case import dump_case
from femdynamo.diagnostics.mesh_error import Tails
from femdynamo.estimates.errors import Errors
from femdynamo.meshes.resolution import onset_mesh
from femdynamo.simulation import sizes
from femdynamo.studies import accuracy

ON = {"mesh.estimate": True}
DECAY = ON | {"physics": {"model": "induction", "magnetic_prandtl": 1}, "modes.count": 1}
CONVECTION = ON | {"physics.model": "convection", "geometry.equator": "symmetric"}
LOCKED = CONVECTION | {"physics.ekman": 0.1, "physics.rayleigh": 300, "time.step": None}
LOCKED["outer.temperature"] = {"l": 4, "m": 4, "amplitude": 0.3}
SLOWEST = 4.2423348


def test_a_decay_rate_on_one_rank_and_on_two(small_case, mpiexec, tmp_path):
    (tmp_path / "case.toml").write_text(dump_case(small_case(DECAY)))
    done = mpiexec(2, sys.executable, "-m", "femdynamo", "modes", "case.toml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    summary = modes(small_case(DECAY), tmp_path / "serial").summary
    ((estimate, _),) = summary["errors"]["eigenvalues"]
    assert estimate == pytest.approx(abs(summary["eigenvalues"][0][0] + SLOWEST), rel=0.3)
    both = load_results(tmp_path / "results/case").summary["errors"]["eigenvalues"]
    assert both[0][0] == pytest.approx(estimate, rel=0.1)
    assert f"± {both[0][0]:.1e}" in done.stdout


def test_a_key_turns_it_off(small_case, tmp_path):
    summary = modes(small_case(DECAY | {"mesh.estimate": False}), tmp_path).summary
    assert "errors" not in summary
    assert "estimate" not in summary["timers"]
    with pytest.raises(InputError, match="mesh.tolerance: needs the estimate"):
        small_case({"mesh.tolerance": 1e-3})


def test_the_mesh_is_refined_until_the_tolerance_is_met(small_case, tmp_path):
    results = modes(small_case(DECAY | {"mesh.tolerance": 3e-6}), tmp_path)
    assert results.summary["eigenvalues"][0][0] == pytest.approx(-SLOWEST, rel=3e-6)
    assert results.summary["relative_error"] < 3e-6
    assert results.summary["resolution"] > sizes.sizes(small_case(DECAY)).resolution


def test_it_says_what_memory_the_tolerance_would_take(small_case, tmp_path, monkeypatch, capsys):
    answers = iter([1e12])
    monkeypatch.setattr(accuracy, "available_memory", lambda _: next(answers, 1e6))
    results = modes(small_case(DECAY | {"mesh.tolerance": 1e-9}), tmp_path)
    assert results.case.mesh.degree == 3
    assert results.summary["relative_error"] > 1e-9
    warning = capsys.readouterr().err.splitlines()[-1]
    assert warning.startswith("warning: mesh.tolerance is not met")
    assert warning.endswith(" GB")


def test_onset_warns_of_layers_that_starve_the_interior(small_case, tmp_path, capsys):
    mesh = {"mesh.cells": 6, "mesh.across": 4, "mesh.layers": 3, "mesh.wall_layer": 0.02}
    case = small_case(CONVECTION | mesh | {"physics.ekman": 1e-3})
    summary = onset(case, tmp_path).summary
    true = abs(summary["critical_rayleigh"] - 55.9043)
    assert true > 1
    assert true / 3 < summary["errors"]["critical_rayleigh"] < 3 * true
    assert summary["limited_by"] == "mesh.layers"
    assert "radially in the interior (mesh.layers); try" in capsys.readouterr().err


def test_a_steady_state_moves_by_its_estimate_at_the_next_degree(small_case, tmp_path):
    first = steady(small_case(LOCKED), tmp_path / "first")
    finer = {"mesh.degree": 4, "mesh.estimate": False, "initial": {"file": first.directory}}
    second = steady(small_case(LOCKED | finer), tmp_path / "second").summary
    for key in ("kinetic_energy", "temperature"):
        change = abs(second[key] - first.summary[key])
        assert first.summary["errors"][key] == pytest.approx(change, rel=0.3)


def test_onset_is_refined_until_the_tolerance_is_met(small_case, tmp_path):
    settings = {"flow": {"alpha": 1, "amplitude": 5}, "geometry.equator": "none"}
    settings |= {"geometry.shape": "ball", "onset.orders": (0, 0), "mesh.across": 2}
    results = onset(
        small_case(DECAY | settings | {"mesh.degree": 2, "mesh.tolerance": 1e-4}), tmp_path
    )
    assert results.case.mesh.degree > 2
    assert results.summary["critical_amplitude"] == pytest.approx(4.493409458, rel=1e-4)


def test_the_modes_of_a_steady_state_are_refined_with_it(small_case, tmp_path):
    settings = LOCKED | {"modes": {"about": "steady", "count": 1}}
    results = modes(small_case(settings | {"mesh.degree": 2, "mesh.tolerance": 0.1}), tmp_path)
    assert results.case.mesh.degree > 2
    assert results.summary["relative_error"] < 0.1
    assert {"kinetic_energy", "eigenvalues"} <= results.summary["errors"].keys()


def test_it_sees_that_a_bumpy_wall_has_too_few_harmonics(small_case, tmp_path):
    settings = DECAY | {"geometry.shape": "ball", "mesh.cells": 4, "mesh.degree": 4}
    settings["outer.topography"] = {"l": 8, "m": 4, "amplitude": 0.04}
    few = modes(small_case(settings | {"mesh.harmonics": 4}), tmp_path / "few").summary
    enough = modes(small_case(settings | {"mesh.estimate": False}), tmp_path / "enough").summary
    change = abs(few["eigenvalues"][0][0] - enough["eigenvalues"][0][0])
    assert few["errors"]["eigenvalues"][0][0] == pytest.approx(change, rel=0.1)


@pytest.mark.parametrize("count", [1, 2])
def test_a_free_rotation_with_no_inertia_does_no_harm(count, small_case, tmp_path):
    """The factors are then singular. One mode is judged by its left vector, and two are not."""
    settings = CONVECTION | {
        "physics.prandtl": math.inf,
        "physics.rayleigh": 0,
        "modes.count": count,
    }
    settings |= {"inner.velocity": "stress-free", "outer.velocity": "stress-free"}
    settings |= {"mesh.degree": 4, "solver.options.estimate_ksp_max_it": 20}
    summary = modes(small_case(settings), tmp_path).summary
    true = abs(summary["eigenvalues"][0][0] + math.pi**2)
    assert summary["errors"]["eigenvalues"][0][0] == pytest.approx(true, rel=0.2)


def test_layers_that_are_steeply_graded_are_not_doubled_for_a_small_gain():
    rapid = {"physics.ekman": 1e-5, "geometry.symmetry": 15}
    tails = {"velocity": Tails(0.2, np.array([0.02, 0.3, 0.4, 0.05, 0.02, 0.01, 0]))}
    case = onset_mesh(override(Case(), rapid))
    keys = Errors(case, {}, 6e-3, "critical_rayleigh", tails).mesh_for(1e-3)
    # The error is to fall 11-fold, at order 7.
    for key in ("cells", "layers"):
        assert 1.3 < keys[key] / getattr(case.mesh, key) < 1.7
