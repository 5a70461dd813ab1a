"""The demos of driven flows, melting, particles and test fields, at a size that costs seconds."""

import pytest

TINY = {"mesh": {"cells": 2, "layers": 2, "degree": 3}}


def assert_near(compared, tolerance):
    found, wanted = zip(*compared.values(), strict=True)
    assert found == pytest.approx(wanted, rel=tolerance)


def test_the_librating_ellipsoid_has_its_exact_energy_and_torque(demo):
    assert_near(demo("librating_ellipsoid", {"time.end": 2.5}).compared, 3e-3)


def test_a_viscous_librating_ellipsoid_is_stable(demo):
    settings = {"geometry.symmetry": 2, "geometry.equator": "symmetric", "time": {"step": 0.3}}
    compared = demo(
        "libration_instability", TINY | settings | {"physics.viscosity": 0.3, "mesh.degree": 2}
    ).compared
    assert -1 < compared["growth"][0] < 0


def test_melting_follows_magic(demo):
    assert_near(
        demo("melting", {"mesh.cells": 4, "mesh.layers": 8, "mesh.degree": 3}).compared, 0.1
    )


def test_a_particle_comes_back(demo):
    assert_near(demo("particles", TINY | {"time.step": 0.15, "physics.rayleigh": 0}).compared, 0.02)


def test_a_gentle_flow_is_no_mean_field_dynamo(demo, tmp_path):
    gentle = {"physics.ekman": 0.03, "physics.rayleigh": 300, "physics.magnetic_prandtl": 0.3}
    compared = demo("alpha_tensor", TINY | gentle | {"time.end": 0.02}).compared
    assert compared["growth"][0] < -1
    assert (tmp_path / "results/run/pictures/alpha.png").stat().st_size > 5000
