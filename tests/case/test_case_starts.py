"""The initial fields against their published forms, and the checks on them."""

import numpy as np
import pytest

from femdynamo.case import Case, Harmonic, NamedField
from femdynamo.case.formulas import real_harmonic
from femdynamo.case.starts import (
    check_start,
    conduction,
    initial_magnetic,
    initial_temperature,
    initial_velocity,
)
from femdynamo.errors import InputError

RI, RO = 7 / 13, 20 / 13


def shell_quadrature(n=16):
    """Points in the benchmark shell, and weights that average over it."""
    nodes, weights = np.polynomial.legendre.leggauss(n)
    r, cos, phi = np.meshgrid(RI + (nodes + 1) / 2, nodes, np.pi * np.arange(2 * n) / n)
    sin = np.sqrt(1 - cos**2)
    x = np.stack([r * sin * np.cos(phi), r * sin * np.sin(phi), r * cos], axis=-1)
    volume = np.outer(weights, weights)[:, :, None] * r**2
    return x.reshape(-1, 3), volume.ravel() / volume.sum()


X, WEIGHTS = shell_quadrature()
R = np.linalg.norm(X, axis=1)


def named(name, **keys):
    return Case(initial={"magnetic": NamedField(name=name, **keys)})


def test_conduction_meets_the_walls():
    case = Case(inner={"temperature": 3}, outer={"temperature": -2})
    assert conduction(case, np.array([[RI, 0, 0], [0, 0, RO]])) == pytest.approx([3, -2])


def test_omitted_starts_are_conduction_and_zero():
    assert initial_temperature(Case(), X) == pytest.approx(RI * RO / R - RI)
    assert not initial_magnetic(Case(), X).any()
    assert not initial_velocity(Case(), X).any()


def test_the_harmonic_4_4_is_the_published_start():
    case = Case(initial={"temperature": Harmonic(l=4, m=4, amplitude=0.2)})
    pattern = ((X[:, 0] + 1j * X[:, 1]) ** 4).real / R**4
    bump = 21 / np.sqrt(17920 * np.pi) * (1 - (2 * R - RI - RO) ** 2) ** 3 * pattern
    np.testing.assert_allclose(initial_temperature(case, X), RI * RO / R - RI + bump, atol=1e-14)


def test_harmonics_are_orthonormal_without_the_condon_shortley_sign():
    modes = [(degree, order) for degree in range(8) for order in range(degree + 1)]
    values = np.array([real_harmonic(*mode, X) for mode in modes])
    norms = [0.5 if order else 1 for _, order in modes]
    np.testing.assert_allclose(4 * np.pi * values * WEIGHTS @ values.T, np.diag(norms), atol=1e-13)
    assert all(real_harmonic(*mode, np.array([[0.01, 0, 1]])) > 0 for mode in modes)


@pytest.mark.parametrize(("name", "energy"), [("christensen", 1215.403), ("jackson", 882.254)])
def test_named_fields_have_the_published_energy(name, energy):
    squared = (initial_magnetic(named(name), X) ** 2).sum(axis=1)
    assert WEIGHTS @ squared / (2 * 1e-3 * 5) == pytest.approx(energy, abs=1e-3)


@pytest.mark.parametrize("name", ["christensen", "jackson"])
@pytest.mark.parametrize("ratio", [0.35, 0.2])
def test_named_fields_are_solenoidal(name, ratio):
    case = Case(geometry={"radius_ratio": ratio}, initial=named(name).initial)
    x, h = np.vstack([X[::37], [0, 0, 1]]), 1e-5
    divergence = sum(
        (initial_magnetic(case, x + h * e) - initial_magnetic(case, x - h * e)) @ e / (2 * h)
        for e in np.eye(3)
    )
    assert np.abs(divergence).max() < 1e-6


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
    check_start(case)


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
