"""Given flows against their published scalars."""

import numpy as np
import pytest
from scipy.special import lpmv

from femdynamo.case import Case
from femdynamo.case.functions.flows import alpha, prescribed_velocity
from femdynamo.case.functions.named_flows import NAMED_FLOWS

_GENERATOR = np.random.default_rng(0)
WALL = _GENERATOR.normal(size=(200, 3))
WALL /= np.linalg.norm(WALL, axis=1, keepdims=True)
X = WALL * _GENERATOR.uniform(0.1, 1, size=(200, 1))


def of_position(scalar):
    """From a function of r, cos θ and φ."""

    def function(x):
        r = np.linalg.norm(x, axis=1)
        return scalar(r, x[:, 2] / r, np.arctan2(x[:, 1], x[:, 0]))

    return function


def y(degree, cos):
    return np.sqrt((2 * degree + 1) / (4 * np.pi)) * lpmv(0, degree, cos)


def kumar_roberts(r, cos, phi):
    spiral = np.cos(3 * np.pi * r) * np.sin(2 * phi) + np.sin(3 * np.pi * r) * np.cos(2 * phi)
    cells = 0.04 * r**3 * (1 - r**2) ** 2 * np.sqrt(3) / 2 * (1 - cos**2) * spiral
    return 0.03 * r**5 * (1 - r**2) ** 3 * lpmv(0, 2, cos) + cells


SCALARS = {
    "dudley-james-t1s2": (
        lambda r, cos, _: np.sin(np.pi * r) * cos,
        lambda r, cos, _: 0.13 * r * np.sin(np.pi * r) * lpmv(0, 2, cos),
    ),
    "polynomial-t1s2": (
        lambda r, cos, _: 8.107929179422066 * r * (1 - r**2) * y(1, cos),
        lambda r, cos, _: 1.193271237996972 * r**2 * (1 - r**2) ** 2 * y(2, cos),
    ),
    "kumar-roberts": (lambda r, cos, _: r * (1 - r**2) * cos, kumar_roberts),
}


def kinematic(axes=(1, 1, 1), **flow):
    return Case(geometry={"shape": "ball", "axes": axes}, physics={"model": "induction"}, flow=flow)


def slopes(field, x, h):
    """[derivative, point, component]."""
    return np.array([field(x + h * e) - field(x - h * e) for e in np.eye(3)]) / (2 * h)


def curl(field):
    def result(x):
        return np.cross(np.eye(3)[:, None], slopes(field, x, 1e-4)).sum(axis=0)

    return result


@pytest.mark.parametrize("name", SCALARS)
def test_flows_are_the_curls_of_their_published_scalars(name):
    toroidal, poloidal = map(of_position, SCALARS[name])
    expected = curl(lambda x: toroidal(x)[:, None] * x)(X)
    expected += curl(curl(lambda x: poloidal(x)[:, None] * x))(X)
    named = prescribed_velocity(kinematic(name=name), X)
    np.testing.assert_allclose(named, expected, atol=2e-6)
    from_scalars = prescribed_velocity(kinematic(toroidal=toroidal, poloidal=poloidal), X)
    np.testing.assert_allclose(from_scalars, named, atol=1e-8)


@pytest.mark.parametrize("axes", [(1, 1, 1), (1.2, 1, 0.8)])
@pytest.mark.parametrize("name", NAMED_FLOWS)
def test_named_flows_are_solenoidal_and_lie_along_the_wall(name, axes):
    case = kinematic(axes, name=name)
    divergence = np.einsum("ini->n", slopes(lambda x: prescribed_velocity(case, x), axes * X, 1e-6))
    assert np.abs(divergence).max() < 1e-7
    through = np.sum(prescribed_velocity(case, axes * WALL) * WALL / axes, axis=1)
    assert np.abs(through).max() < 1e-13
    assert np.abs(prescribed_velocity(case, axes * X)).max() > 0.3


@pytest.mark.parametrize("name", NAMED_FLOWS)
def test_named_flows_are_continuous_at_the_centre(name):
    centre, near = prescribed_velocity(kinematic(name=name), np.array([[0, 0, 0], [1e-9, 0, 1e-9]]))
    np.testing.assert_allclose(centre, near, atol=1e-7)


def test_alpha_is_a_number_a_scalar_or_a_tensor_by_rows():
    def tensor(x):
        return np.tile(np.arange(9).reshape(3, 3), (len(x), 1, 1))

    assert alpha(kinematic(name="kumar-roberts"), X) is None
    assert np.array_equal(alpha(kinematic(alpha=4), X), np.full((len(X), 1), 4))
    assert np.array_equal(alpha(kinematic(alpha=lambda x: x[:, 2]), X), X[:, 2:])
    assert np.array_equal(alpha(kinematic(alpha=tensor), X)[7], np.arange(9))
    assert not prescribed_velocity(kinematic(alpha=4), X).any()
