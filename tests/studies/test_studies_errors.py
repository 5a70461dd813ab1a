"""Estimated errors against true ones, and meshes that refine themselves."""

import sys

import pytest

from femdynamo import InputError, load_results, modes, onset, steady
from femdynamo.case import dump_case
from femdynamo.simulation import sizes
from femdynamo.studies import accuracy

ON = {"mesh.estimate": True}
DECAY = ON | {"physics": {"model": "induction", "magnetic_prandtl": 1}, "modes.count": 1}
CONVECTION = ON | {"physics.model": "convection", "geometry.equator": "symmetric"}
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
    settings = CONVECTION | {"physics.ekman": 0.1, "physics.rayleigh": 300, "time.step": None}
    settings["outer.temperature"] = {"l": 4, "m": 4, "amplitude": 0.3}
    first = steady(small_case(settings), tmp_path / "first")
    finer = {"mesh.degree": 4, "mesh.estimate": False, "initial": {"file": first.directory}}
    second = steady(small_case(settings | finer), tmp_path / "second").summary
    for key in ("kinetic_energy", "temperature"):
        change = abs(second[key] - first.summary[key])
        assert first.summary["errors"][key] == pytest.approx(change, rel=0.3)
