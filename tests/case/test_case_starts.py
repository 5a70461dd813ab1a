"""The initial fields against their published forms, and the checks on them."""

from functools import partial

import numpy as np
import pytest

from femdynamo.case import Case, Harmonic, NamedField
from femdynamo.case.functions.starts import initial_magnetic, initial_velocity, scalar_start
from femdynamo.case.rules.starts import check_start
from femdynamo.errors import InputError
from femdynamo.harmonics import real_harmonic

RI, RO = 7 / 13, 20 / 13


def quadrature(ri=RI, n=16):
    """Points in a shell of unit gap or the unit ball, and weights that average over it."""
    nodes, weights = np.polynomial.legendre.leggauss(n)
    r, cos, phi = np.meshgrid(ri + (nodes + 1) / 2, nodes, np.pi * np.arange(2 * n) / n)
    sin = np.sqrt(1 - cos**2)
    x = np.stack([r * sin * np.cos(phi), r * sin * np.sin(phi), r * cos], axis=-1)
    volume = np.outer(weights, weights)[:, :, None] * r**2
    return x.reshape(-1, 3), volume.ravel() / volume.sum()


X, WEIGHTS = quadrature()
R = np.linalg.norm(X, axis=1)
IN_BALL = quadrature(0, 7)[0]


def named(name, **keys):
    return Case(initial={"magnetic": NamedField(name=name, **keys)})


def spherical(x):
    r = np.linalg.norm(x, axis=1)
    return r, np.arccos(x[:, 2] / r), np.arctan2(x[:, 1], x[:, 0])


def components(vectors, x):
    """Along r, θ and φ."""
    outward = x / np.linalg.norm(x, axis=1, keepdims=True)
    east = np.cross([0, 0, 1], x) / np.hypot(x[:, :1], x[:, 1:2])
    return np.array([np.sum(vectors * e, axis=1) for e in (outward, np.cross(east, outward), east)])


def divergence(field, x, h=1e-5):
    return sum((field(x + h * e) - field(x - h * e)) @ e / (2 * h) for e in np.eye(3))


def test_omitted_starts_are_conduction_and_zero():
    departure, whole = scalar_start(Case(), "temperature", X)
    assert not whole
    assert not departure.any()
    assert not initial_magnetic(Case(), X).any()
    assert not initial_velocity(Case(), X).any()


def test_the_harmonic_4_4_is_the_published_start():
    case = Case(initial={"temperature": Harmonic(l=4, m=4, amplitude=0.2)})
    pattern = ((X[:, 0] + 1j * X[:, 1]) ** 4).real / R**4
    bump = 21 / np.sqrt(17920 * np.pi) * (1 - (2 * R - RI - RO) ** 2) ** 3 * pattern
    np.testing.assert_allclose(scalar_start(case, "temperature", X)[0], bump, atol=1e-14)


def test_harmonics_are_summed_and_a_function_is_the_whole():
    terms = [{"l": 0, "m": 0, "amplitude": 2}, {"l": 1, "m": 1, "amplitude": 1, "phase": np.pi / 2}]
    case = Case(
        composition={"rayleigh": 1},
        initial={"composition": terms, "temperature": lambda x: x[:, 2]},
    )
    pattern = (2 + np.sqrt(1.5) * X[:, 1] / R) / np.sqrt(4 * np.pi)
    expected = (1 - (2 * R - RI - RO) ** 2) ** 3 * pattern
    np.testing.assert_allclose(scalar_start(case, "composition", X)[0], expected, atol=1e-14)
    np.testing.assert_equal(scalar_start(case, "temperature", X), (X[:, 2], True))


def test_harmonics_are_orthonormal_without_the_condon_shortley_sign():
    modes = [(degree, order) for degree in range(8) for order in range(degree + 1)]
    values = np.array([real_harmonic(*mode, X) for mode in modes])
    norms = [0.5 if order else 1 for _, order in modes]
    np.testing.assert_allclose(4 * np.pi * values * WEIGHTS @ values.T, np.diag(norms), atol=1e-13)
    assert all(real_harmonic(*mode, np.array([[0.01, 0, 1]])) > 0 for mode in modes)


@pytest.mark.parametrize(
    ("name", "energy"), [("christensen", 1215.403), ("jackson", 882.254), ("magic-core", 1015.220)]
)
def test_named_fields_have_the_published_energy(name, energy):
    squared = (initial_magnetic(named(name), X) ** 2).sum(axis=1)
    assert WEIGHTS @ squared / (2 * 1e-3 * 5) == pytest.approx(energy, abs=1e-3)


@pytest.mark.parametrize("name", ["christensen", "jackson", "christensen-core", "magic-core"])
@pytest.mark.parametrize("ratio", [0.35, 0.2])
def test_named_fields_are_solenoidal(name, ratio):
    case = Case(geometry={"radius_ratio": ratio}, initial=named(name).initial)
    x = np.vstack([X[::37], [0, 0, 1], IN_BALL[::7] * 0.2 + [0, 0, 0.3]])
    assert np.abs(divergence(partial(initial_magnetic, case), x, 1e-6)).max() < 1e-6


def test_the_field_of_case_2_is_the_published_one():
    x = RO * IN_BALL
    r, theta, _ = spherical(x)
    expected = [
        5 * (4 * RO - 3 * r) * np.cos(theta) / (3 + RO),
        5 * (9 * r - 8 * RO) * np.sin(theta) / (2 * RO + 6),
        5 * np.sin(np.pi * r / RO) * np.sin(2 * theta),
    ]
    found = components(initial_magnetic(named("christensen-core"), x), x)
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("ratio", [0.2, 0.35, 0.5, 0.7])
def test_magics_field_is_continuous_at_the_core(ratio):
    case = Case(geometry={"radius_ratio": ratio}, initial=named("magic-core").initial)
    wall = case.geometry.inner_radius * X[::37] / R[::37, None]
    below, above = (initial_magnetic(case, (1 + step) * wall) for step in (-1e-9, 1e-9))
    np.testing.assert_allclose(below, above, atol=1e-6)


def test_magics_field_does_not_jump_at_a_radius_ratio_of_one_half():
    start = named("magic-core").initial
    cases = (Case(geometry={"radius_ratio": ratio}, initial=start) for ratio in (0.5, 0.5 + 1e-7))
    np.testing.assert_allclose(*(initial_magnetic(case, IN_BALL) for case in cases), atol=1e-4)


def marti(**geometry):
    starts = {key: {"name": "marti"} for key in ("temperature", "velocity", "magnetic")}
    return Case(geometry={"shape": "ball", **geometry}, initial=starts)


def test_martis_temperature_is_the_published_one():
    r, theta, phi = spherical(IN_BALL)
    wave = (np.cos(3 * phi) + np.sin(3 * phi)) * np.sin(theta) ** 3
    expected = 0.1 / 8 * np.sqrt(35 / np.pi) * r**3 * (1 - r**2) * wave
    found, _ = scalar_start(marti(), "temperature", IN_BALL)
    np.testing.assert_allclose(found, expected, atol=1e-15)


def test_martis_flow_is_the_published_one_in_viscous_units():
    r, theta, phi = spherical(IN_BALL)
    a = 3 * (-147 + 343 * r**2 - 217 * r**4 + 29 * r**6)
    b = 14 * (-9 - 125 * r**2 + 39 * r**4 + 27 * r**6)
    south = -10 * r**2 * np.cos(theta) * (a * np.cos(phi) + b * np.sin(phi)) / (7 * np.sqrt(3))
    east = (-5 * r / 5544) * (
        7 * (43700 - 58113 * r**2 - 15345 * r**4 + 1881 * r**6 + 20790 * r**8) * np.sin(theta)
        + 10395 * r**2 * (-9 + 115 * r**2 - 167 * r**4 + 70 * r**6) * np.sin(3 * theta)
        + 528 * np.sqrt(3) * r * np.cos(2 * theta) * (b * np.cos(phi) - a * np.sin(phi))
    )
    found = components(7 * initial_velocity(marti(), IN_BALL), IN_BALL)
    np.testing.assert_allclose(found, [0 * r, south, east], atol=1e-10)


def test_martis_field_is_the_published_one_in_standard_units():
    r, theta, phi = spherical(IN_BALL)
    h = 1 - 3 * r**2 + 3 * r**4
    south = 1.5 * r * (1 - r**2) * h * (np.cos(phi) + np.sin(phi))
    bracket = 3 * r * (2 - 5 * r**2 + 4 * r**4) * np.sin(theta)
    bracket += 2 * h * (np.cos(phi) - np.sin(phi))
    east = 0.75 * r * (1 - r**2) * np.cos(theta) * bracket
    found = components(initial_magnetic(marti(), IN_BALL) / np.sqrt(2), IN_BALL)
    np.testing.assert_allclose(found, [0 * r, south, east], atol=1e-13)


@pytest.mark.parametrize("start", [initial_velocity, initial_magnetic])
def test_martis_starts_are_solenoidal_even_when_stretched(start):
    field = partial(start, marti(axes=[1.2, 1, 0.8]))
    assert np.abs(divergence(field, 0.8 * IN_BALL)).max() < 1e-7 * np.abs(field(IN_BALL)).max()


@pytest.mark.parametrize("name", ["christensen", "jackson"])
def test_the_amplitude_is_the_peak_of_b_phi_and_scales_everything(name):
    peak = (RI + 0.5) * np.array([[1, 0, 1]]) / np.sqrt(2)
    assert initial_magnetic(named(name, amplitude=2), peak)[0, 1] == pytest.approx(2)
    np.testing.assert_allclose(
        initial_magnetic(named(name, amplitude=-2), X),
        -2 * initial_magnetic(named(name, amplitude=1), X),
    )


def spin(x):
    return np.cross([0, 0, 1], x)


def uniform(*vector):
    return lambda x: np.tile(vector, (len(x), 1))


def sector(equator="dipole", model="dynamo", **starts):
    return Case(
        geometry={"symmetry": 4, "equator": equator},
        physics={"model": model},
        initial={"magnetic": NamedField(name="christensen"), **starts},
    )


@pytest.mark.parametrize(
    "case",
    [
        sector(temperature=Harmonic(l=10, m=8, amplitude=1), velocity=spin),
        sector(temperature=Harmonic(l=2, m=1, amplitude=0)),
        sector(temperature=lambda x: x[:, 0] ** 4 + x[:, 1] ** 4),
        sector(magnetic=NamedField(name="jackson")),
        sector(magnetic=uniform(0, 0, 1)),
        sector("quadrupole", magnetic=spin),
        sector("symmetric", "flow", temperature="function", magnetic="function"),
        sector(model="induction", velocity="function"),
    ],
)
def test_symmetric_or_unused_starts_pass(case):
    assert check_start(case) is None


@pytest.mark.parametrize(
    ("case", "message"),
    [
        (sector(temperature=Harmonic(l=3, m=3, amplitude=1e-30)), "multiple of 4"),
        (sector(temperature=Harmonic(l=5, m=4, amplitude=1)), "l - m must be even"),
        (sector(temperature=lambda x: 1 + 1e-4 * x[:, 0]), "temperature: breaks geometry.symmetry"),
        (sector(temperature=lambda x: x[:, 2]), "temperature: breaks geometry.equator"),
        (sector(velocity=uniform(0, 0, 1)), "velocity: breaks geometry.equator"),
        (sector(magnetic=uniform(1, 0, 0)), "magnetic: breaks geometry.symmetry"),
        (sector(magnetic=spin), "magnetic: breaks geometry.equator"),
        (sector("quadrupole"), "magnetic: breaks geometry.equator"),
        (marti(symmetry=2), "temperature: breaks geometry.symmetry"),
        (named("marti"), "initial.magnetic: 'marti' is not defined in a shell"),
        (Case(geometry=marti().geometry, initial=named("magic-core").initial), "in a ball"),
        (Case(inner={"magnetic": "conducting"}, initial=named("jackson").initial), "is infinite"),
        (sector(magnetic=None), "stay zero"),
        (sector(model="induction", magnetic=None), "stay zero"),
        (sector(velocity=lambda x: 1 / 0), "raised ZeroDivisionError"),
        (sector(velocity=lambda x: x.T), "must return shape"),
        (sector(velocity=lambda x: None), "real numbers"),
        (sector(velocity=lambda x: 1j * x), "real numbers"),
        (sector(velocity=uniform(0, 0, np.nan)), "not finite at"),
    ],
)
def test_bad_starts_are_refused(case, message):
    with pytest.raises(InputError, match=message):
        check_start(case)


def test_a_function_cannot_move_the_points():
    x = X.copy()
    initial_velocity(sector(velocity=lambda x: np.multiply(x, 2, out=x)), x)
    np.testing.assert_array_equal(x, X)
