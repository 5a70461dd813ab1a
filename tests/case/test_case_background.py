"""Reference states, gravity, walls and the automatic mesh."""

import numpy as np
import pytest

from femdynamo.case import Case, override
from femdynamo.case.functions.background import (
    density,
    dissipation_number,
    gravity,
    reference_temperature,
)
from femdynamo.case.functions.evaluate import profile
from femdynamo.case.functions.scalars import hydrostatic_profile, scalar_cases
from femdynamo.case.functions.surfaces import height_above, sample_directions
from femdynamo.case.rules.shapes import is_axisymmetric, is_spherical, wall_points
from femdynamo.meshes.resolution import resolved, with_resolution

RI, RO = 7 / 13, 20 / 13
R = np.linspace(RI, RO, 11)
DIRECTIONS = sample_directions(len(R))
X = R[:, None] * DIRECTIONS
Y22 = {"l": 2, "m": 2, "amplitude": 0.1}


def case_with(settings):
    return override(Case(), settings)


@pytest.mark.parametrize(("heights", "index"), [(5, 2), (3, 2), (1, 1.5), (0, 2)])
def test_the_polytrope_spans_its_scale_heights_in_hydrostatic_balance(heights, index):
    case = Case(anelastic={"scale_heights": heights, "index": index})
    rho = density(case, X)
    assert np.log(rho[0] / rho[-1]) == pytest.approx(heights)
    assert rho[len(R) // 2] == pytest.approx(1)
    assert rho == pytest.approx(reference_temperature(case, X) ** index)
    above, below = (reference_temperature(case, X + h * DIRECTIONS) for h in (1e-6, -1e-6))
    lapse = (below - above)[:, None] / 2e-6 * DIRECTIONS
    np.testing.assert_allclose(lapse, dissipation_number(case) * gravity(case, X), atol=1e-7)


def test_the_polytrope_of_jones_has_magics_outer_density():
    assert density(Case(anelastic={"scale_heights": 5}), X)[-1] == pytest.approx(0.065774, abs=1e-6)


def test_default_gravity_follows_the_polytrope_but_a_given_one_stays():
    polytrope = case_with(["anelastic.scale_heights=3"])
    assert polytrope.physics.gravity == "inverse-square"
    assert override(polytrope, ["anelastic=none"]) == Case()
    given = case_with(["anelastic.scale_heights=3", "physics.gravity=linear"])
    assert given.physics.gravity == "linear"


@pytest.mark.parametrize(
    ("spec", "strength"),
    [
        ("linear", R / RO),
        ("uniform", R**0),
        ("inverse-square", (RO / R) ** 2),
        ({"radii": [0, 1, 2], "values": [1, 3, 5]}, 1 + 2 * R),
        (lambda x: np.log(np.linalg.norm(x, axis=1)), 1 / R),
    ],
)
def test_gravity_has_its_strength(spec, strength):
    found = gravity(Case(physics={"gravity": spec}), X)
    np.testing.assert_allclose(found, strength[:, None] * DIRECTIONS, atol=1e-9)


def test_a_stretched_outer_wall_is_an_equipotential():
    axes = np.array([1.2, 1, 0.8])
    case = Case(geometry={"axes": axes})
    x = wall_points(case, "outer", DIRECTIONS)
    assert np.linalg.norm(x / axes, axis=1) == pytest.approx(RO)
    assert np.abs(np.cross(gravity(case, x), x / axes**2)).max() < 1e-14


def test_a_table_never_overshoots_and_is_constant_beyond_its_ends():
    case = case_with(["physics.viscosity={radii=[0.7, 1, 1.05, 1.3], values=[1, 1, 9, 9]}"])
    values = profile(case, case.physics.viscosity, X, "physics.viscosity")
    assert np.all(np.diff(values) > -1e-14)
    assert values[[0, 4, 6, -1]] == pytest.approx([1, 1, 9, 9])


def test_topography_comes_before_the_stretch_and_the_offset():
    bump = {"l": 1, "m": 0, "amplitude": 0.1 * np.sqrt(4 * np.pi / 3)}
    case = Case(inner={"topography": bump, "axes": [1, 1, 0.5], "offset": [0.2, 0, 0]})
    poles = wall_points(case, "inner", np.array([[0, 0, 1.0], [0, 0, -1.0]]))
    np.testing.assert_allclose(poles, [[0.2, 0, (RI + 0.1) / 2], [0.2, 0, (0.1 - RI) / 2]])
    assert np.abs(height_above(case, "inner", wall_points(case, "inner", DIRECTIONS))).max() < 1e-14


@pytest.mark.parametrize(
    ("settings", "spherical", "axisymmetric"),
    [
        ({}, True, True),
        ({"geometry.shape": "ball"}, True, True),
        ({"geometry.axes": [1, 1, 0.8]}, False, True),
        ({"outer.axes": [1.1, 1, 1]}, False, False),
        ({"inner.offset": [0, 0, 0.1]}, False, True),
        ({"inner.offset": [0.1, 0, 0]}, False, False),
        ({"outer.topography": Y22}, False, False),
        ({"outer.heat_flux": Y22}, True, False),
        ({"outer.temperature": Y22, "physics.model": "flow"}, True, True),
        ({"physics.imposed_field": [1, 0, 0]}, True, False),
        ({"precession": {"rate": 0.1, "angle": 20}}, True, False),
    ],
)
def test_shapes_and_forcing_are_classified(settings, spherical, axisymmetric):
    case = case_with(settings)
    assert (is_spherical(case), is_axisymmetric(case)) == (spherical, axisymmetric)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, (-RI, RI * RO, 0)),
        ({"outer.heat_flux": RI / RO}, (-RI, RI * RO, 0)),
        ({"geometry.shape": "ball", "physics.heating": 3}, (0.5, 0, -0.5)),
    ],
)
def test_the_hydrostatic_profile_is_the_published_conduction_state(settings, expected):
    case = case_with(settings)
    assert hydrostatic_profile(case, scalar_cases(case)["temperature"]) == pytest.approx(expected)


def test_the_automatic_mesh_resolves_every_harmonic_of_the_start():
    fine = {"l": 19, "m": 19, "amplitude": 1}
    for settings in (
        {"initial.temperature": fine},
        {"initial.temperature": [Y22, fine]},
        {"initial.composition": fine, "composition.rayleigh": 1},
    ):
        assert resolved(case_with(settings)).cells == 10
    assert resolved(case_with({"initial.composition": fine})).cells == 8


@pytest.mark.parametrize("kind", ["cubed-sphere", "unstructured", "tetrahedra"])
def test_a_mesh_that_is_spelt_out_stays_as_it_is(kind):
    case = with_resolution(Case(mesh={"kind": kind, "layers": 5}))
    assert case.mesh.layers == 5
    assert with_resolution(override(case, ["physics.ekman=1e-5"])).mesh == case.mesh
