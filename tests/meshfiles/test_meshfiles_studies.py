"""Studies on mesh files, against exact results."""

import sys
import tomllib

import numpy as np
import pytest
import tomli_w

from femdynamo import InputError, check, load_case, load_results, load_snapshot, modes, resume, run
from femdynamo.case import dump_case, parse_case
from femdynamo.case.functions import background, starts

CONVECTION = {
    "physics": {"model": "convection", "ekman": 1e-2, "rayleigh": 300},
    "time": {"end": 2e-4, "step": 1e-4},
    "output.snapshot_every": 1,
}
HARMONIC = {"initial.temperature": {"l": 2, "m": 2, "amplitude": 0.5}}
SOLIDS = {"radii": (0, 0.5, 1, 1.5), "cells": "hexahedra", "volumes": ("core", "fluid", "mantle")}


def test_a_ball_s_radii_come_from_its_mesh(spheres, on_file):
    for ratio in ({}, {"geometry.radius_ratio": 0}):
        case = on_file(spheres((0, 1)), CONVECTION | HARMONIC | ratio)
        assert case.sides == ("outer",)
        assert background.gravity(case, np.array([[0, 0, 1.0]])) == pytest.approx(np.eye(3)[2:])
        check(case)
    with pytest.raises(InputError, match="inner.temperature: a ball has no inner wall"):
        check(on_file(spheres((0, 1)), CONVECTION | {"inner.temperature": 2}))


@pytest.mark.parametrize(
    ("radii", "built_in", "named"),
    [((0.5, 1), {"radius_ratio": 0.5}, "christensen"), ((0, 2), {"shape": "ball"}, "marti")],
)
def test_starts_and_backgrounds_follow_the_mesh_s_size(spheres, on_file, radii, built_in, named):
    settings = HARMONIC | {"initial.magnetic": {"name": named}, "initial.noise.amplitude": 0.1}
    settings |= {"anelastic.scale_heights": 2} if radii[0] else {}
    case = on_file(spheres(radii), settings)
    usual = on_file(spheres(radii), settings | {"geometry": built_in})
    x = np.outer(np.linspace(*radii, 7)[1:-1], (0.48, 0.6, 0.64))
    for function in (
        lambda case, x: starts.scalar_start(case, "temperature", x)[0],
        starts.initial_magnetic,
        background.density,
    ):
        assert function(case, x) == pytest.approx(function(usual, x / (radii[1] - radii[0])))


def test_saved_cases_keep_their_radii(spheres, on_file, tmp_path):
    case = on_file(spheres((0.5, 1)), {"geometry.radius_ratio": 0.5})
    assert parse_case(dump_case(case)) == case
    assert parse_case(dump_case(case)).geometry.outer_radius == 1
    # The first release wrote no radius, and gave every mesh a gap of 1.
    released = tomllib.loads(dump_case(case))
    del released["geometry"]["radius"]
    geometry = parse_case(tomli_w.dumps(released)).geometry
    assert (geometry.inner_radius, geometry.outer_radius) == (1, 2)


def test_a_start_lies_on_the_mesh_and_the_results_open_without_it(spheres, on_file, tmp_path):
    mesh = tmp_path / "half.msh"
    mesh.write_bytes(spheres((0.5, 1), "hexahedra", around=12, layers=2).read_bytes())
    # The start is a least-squares fit, and its radial profile is of degree six.
    settings = CONVECTION | HARMONIC | {"geometry.radius_ratio": 0.5, "mesh.degree": 4}
    run(on_file(mesh, settings), tmp_path / "out")
    assert resume(tmp_path / "out", {"time.end": 3e-4}).series["time"][-1] == pytest.approx(3e-4)
    mesh.unlink()
    assert load_case(tmp_path / "out/case.toml").geometry.inner_radius == 0.5
    start = load_snapshot(tmp_path / "out/snapshots/snapshot-000000000.h5")
    harmonic = 0.5 * np.sqrt(15 / (32 * np.pi))
    found = start.at("temperature", [(0.75, 0, 0), (0, 0.75, 0)])
    assert found == pytest.approx([1 / 3 + harmonic, 1 / 3 - harmonic], abs=0.02)


def test_a_conducting_core_and_mantle_have_the_exact_decay_rate(
    spheres, on_file, slowest_dipole, tmp_path
):
    walls = {"magnetic": "conducting"}
    settings = {"inner": walls | {"conductivity": 3}, "outer": walls | {"conductivity": 0.5}}
    settings |= {"physics": {"model": "induction", "magnetic_prandtl": 1}, "modes.count": 1}
    summary = modes(on_file(spheres(**SOLIDS), settings), tmp_path).summary
    exact = slowest_dipole((0.5, 1, 1.5), (3, 1, 0.5))
    assert -summary["eigenvalues"][0][0] == pytest.approx(exact, rel=0.01)
    mode = load_snapshot(tmp_path / "modes/mode-0.h5")
    assert np.isfinite(mode.at("magnetic", np.outer((0.1, 0.7, 1.3), (0.48, 0.6, 0.64)))).all()


def test_a_dynamo_with_solids_is_the_same_on_two_ranks(spheres, on_file, mpiexec, tmp_path):
    settings = HARMONIC | {"physics.ekman": 1e-2, "time": {"end": 2e-3, "step": 1e-3}}
    settings |= {"initial.magnetic.name": "christensen-core", "inner.rotation": "free"}
    settings |= {"inner.magnetic": "conducting", "outer.magnetic": "conducting"}
    settings |= {f"solver.options.{n}_ksp_rtol": 1e-10 for n in ("flow", "heat", "induction")}
    case = on_file(spheres(**SOLIDS), settings)
    (tmp_path / "case.toml").write_text(dump_case(case))
    done = mpiexec(2, sys.executable, "-m", "femdynamo", "run", "case.toml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    one, two = run(case, tmp_path / "one").series, load_results(tmp_path / "results/case").series
    for name in ("kinetic_energy", "magnetic_energy", "inner_rotation"):
        assert one[name][-1] != 0
        assert two[name] == pytest.approx(one[name], rel=1e-5)
    points = np.outer((0.3, 0.7, 1.3), (0.48, 0.6, 0.64))
    temperature = load_snapshot(tmp_path / "results/case").at("temperature", points)
    assert np.isnan(temperature).tolist() == [True, False, True]


def test_check_refuses_what_a_run_does(spheres, on_file, small_case, tmp_path):
    bumpy = {"geometry": {}, "inner.topography": {"l": 12, "m": 7, "amplitude": 0.9}}
    field = {"physics.model": "induction", "initial.noise.amplitude": 1}
    for case, message in [
        (on_file(spheres(), field | {"outer.name": "cmb"}), "no surface is called 'cmb'"),
        (on_file(spheres((0, 0.5, 1.5, 2)), field), "curved cell is inverted"),
        (on_file(spheres(), field | {"inner.magnetic": "conducting"}), "needs cells for the core"),
        (small_case(bumpy), "mesh: a cell is inverted"),
    ]:
        for study in (check, lambda case: run(case, tmp_path / "out")):
            with pytest.raises(InputError, match=message):
                study(case)
        assert not (tmp_path / "out").exists()
