"""The test-field method, and the mean-field model that it drives."""

import numpy as np
import pytest

import femdynamo
from femdynamo import InputError, Simulation
from femdynamo.case.rules.checks import check_case
from femdynamo.diagnostics.tracers import tensors
from femdynamo.fem.zonal import spherical_frames
from femdynamo.model.kinematic import from_equator

KINEMATIC = {"physics": {"model": "induction", "magnetic_prandtl": 1}, "initial": {}}


def last_row(case, folder):
    table = femdynamo.run(case, folder).diagnostics["test-fields"]
    return {key: column[-1] for key, column in table.items()}


def columns(x):
    """Helical columns of order 4, which are symmetric about the equator."""
    wave, z = (x[:, 0] + 1j * x[:, 1]) ** 4, x[:, 2]
    slope = 4 * (x[:, 0] + 1j * x[:, 1]) ** 3
    return np.column_stack([-slope.imag, -slope.real, 3 * z * wave.real])


def test_a_tilted_rotation_has_its_exact_force(small_case, tmp_path):
    settings = {"geometry": {"shape": "ball"}, "flow.velocity": lambda x: np.cross([1, 0, 0], x)}
    settings |= {"test_fields": {"field": [0, 0, 1], "smoothing": True}}
    row = last_row(small_case(KINEMATIC | settings | {"time": {"end": 1, "step": 0.1}}), tmp_path)
    r, exact = row["radius"], np.zeros_like(row["emf"])
    exact[..., 2] = -np.outer(np.cos(np.radians(row["latitude"])), r * (5 - 3 * r**2)) / 60
    assert row["emf"] == pytest.approx(exact, abs=0.01 * abs(exact).max())


def test_a_fields_own_mean_gives_its_own_force(small_case, tmp_path):
    """The field starts axisymmetric, so its fluctuating part starts from 0, as b does."""
    settings = {"flow": {"velocity": columns, "amplitude": 3}, "test_fields.field": "mean"}
    settings |= {"initial.magnetic.name": "christensen", "mesh.cells": 4}
    case = small_case(KINEMATIC | settings | {"time": {"end": 0.02, "step": 1e-3}})
    row = last_row(case, tmp_path)
    assert np.linalg.norm(row["emf"] - row["own_emf"]) < 0.02 * np.linalg.norm(row["own_emf"])
    assert abs(row["own_emf"]).max() > 1


def test_the_tensors_of_an_isotropic_medium_are_isotropic():
    x = np.array([[0.6, 0.0, 0.3], [0.4, 0.0, -1.1]])
    r, angle = np.linalg.norm(x, axis=1), from_equator(x)
    forces = []
    for f, df_dr, df_dtheta in ((1 + 0 * r, 0, 0), (r, 1, 0), (angle, 0, 1)):
        curls = (
            [0 * r, 0 * r, -df_dtheta / r],
            [0 * r, 0 * r, df_dr + f / r],
            [(df_dtheta - np.tan(angle) * f) / r, -df_dr - f / r, 0 * r],
        )
        forces += [2 * np.outer(f, np.eye(3)[i]) - 5 * np.transpose(curls[i]) for i in range(3)]
    found = tensors(np.array(forces), x)
    for name, size in (("alpha", 2), ("beta", 5), ("kappa", 0)):
        assert found[name] == pytest.approx(np.tile(size * np.eye(3), (2, 1, 1)), abs=1e-12)


def test_a_sector_has_the_whole_shells_tensors_and_they_drive_a_mean_field(small_case, tmp_path):
    settings = {"flow.velocity": columns, "test_fields": {}, "time": {"end": 0.04, "step": 0.01}}
    north = last_row(small_case(KINEMATIC | settings), tmp_path / "north")
    both = last_row(small_case(KINEMATIC | settings | {"geometry.equator": "none"}), tmp_path / "b")
    for name in ("alpha", "beta"):
        assert north[name] == pytest.approx(both[name], abs=5e-3 * abs(both[name]).max())
    mean = {"flow.test_fields": tmp_path / "north", "initial.magnetic.name": "christensen"}
    simulation = Simulation(small_case(KINEMATIC | mean))
    model = simulation._loop.model
    x = model.domain.positions()
    east = spherical_frames(x)[:, :, 2]
    values = simulation._expressions.values(simulation.setting.alpha).reshape(*x.shape, 3)
    weights = model.domain.weights * np.einsum("cqi,cqij,cqj->cq", east, values, east)
    rings = np.cos(np.radians(north["latitude"][:5, None])) * north["radius"] ** 2
    rings = rings * np.tile([5, 8, 8, 5], 2)  # about the weights of Gauss's rule
    expected = np.average(north["alpha"][:5, :, 2, 2], weights=rings)
    assert weights.sum() / model.domain.volume == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("beta", [1.0, lambda x: np.tile(np.eye(3), (len(x), 1, 1))])
def test_a_turbulent_diffusivity_adds_to_the_molecular_one(beta, small_case, tmp_path):
    """With β = η, α² dynamos in a ball set in at twice the first zero of j₁."""
    settings = {"geometry": {"shape": "ball", "symmetry": 4}, "modes.count": 1}
    settings |= {"flow": {"alpha": 2 * 4.493409, "beta": beta}, "modes.target": [1, 0]}
    summary = femdynamo.modes(small_case(KINEMATIC | settings), tmp_path).summary
    assert summary["eigenvalues"][0] == pytest.approx([0, 0], abs=0.3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (KINEMATIC | {"test_fields": {}}, "test_fields: needs a flow"),
        ({"test_fields.drift": 1}, "test_fields.drift: is for a given"),
        ({"test_fields.field": [1, 0, 0], "geometry": {}}, "test_fields.field: must be the same"),
        ({"test_fields": {}, "geometry": {"axes": [1.1, 1, 1]}}, "need axisymmetric walls"),
        (KINEMATIC | {"flow.beta": -1}, "flow.beta: must leave"),
        (KINEMATIC | {"flow.test_fields": "nowhere"}, "flow.test_fields: .* is not the folder"),
    ],
)
def test_faults_are_refused_by_their_key(settings, message, small_case):
    with pytest.raises(InputError, match=message):
        check_case(small_case(settings))
