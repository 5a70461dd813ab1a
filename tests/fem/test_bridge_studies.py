"""Whole studies give the same results with either assembly. See also jobs/verify_assembly.py."""

import sys

import pytest

from femdynamo import load_results, modes, override, steady
from femdynamo.case import dump_case

FIREDRAKE = {"solver.assembly": "firedrake"}


def test_a_steady_state(small_case, tmp_path):
    """Newton's method starts from the state at another Rayleigh number."""
    settings = {
        "physics": {"model": "convection", "ekman": 0.1, "rayleigh": 100},
        "geometry.equator": "symmetric",
        "mesh.degree": 2,
        "outer.temperature": {"l": 4, "m": 4, "amplitude": 0.3},
        "time.step": None,
    }
    first = steady(small_case(settings), tmp_path / "first").summary
    changes = {"physics.rayleigh": 110, "initial": {"file": tmp_path / "first"}}
    case = override(small_case(settings), changes)
    expected = steady(case, tmp_path / "ours").summary
    found = steady(override(case, FIREDRAKE), tmp_path / "theirs").summary
    assert expected["kinetic_energy"] > 1.1 * first["kinetic_energy"]
    assert found["kinetic_energy"] == pytest.approx(expected["kinetic_energy"], rel=1e-8)


def test_a_decay_rate_with_firedrake_on_two_ranks(small_case, mpiexec, tmp_path):
    settings = {"physics": {"model": "induction", "magnetic_prandtl": 1}, "mesh.degree": 2}
    case = small_case(settings | {"modes.count": 1})
    (tmp_path / "case.toml").write_text(dump_case(override(case, FIREDRAKE)))
    command = [sys.executable, "-m", "femdynamo", "modes", "case.toml", "--out", "theirs"]
    done = mpiexec(2, *command, cwd=tmp_path, timeout=900)
    assert done.returncode == 0, done.stderr
    ((found, _),) = load_results(tmp_path / "theirs").summary["eigenvalues"]
    ((expected, _),) = modes(case, tmp_path / "ours").summary["eigenvalues"]
    assert expected == pytest.approx(-4.2423348, rel=0.05)  # the dipole's exact rate
    assert found == pytest.approx(expected, rel=1e-8)
