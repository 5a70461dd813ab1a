"""The one set of spherical harmonics, and the fields that are built on them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import factorial, lpmv

from femdynamo.case.functions.differences import gradient, hessian
from femdynamo.case.schema.potentials import Potential, Potentials
from femdynamo.harmonics import RealHarmonics, real_harmonic

X = np.vstack([np.random.default_rng(0).normal(size=(20, 3)), [[0, 0, 1.2], [0, 0, -0.7]]])


@pytest.mark.parametrize(("symmetry", "mirror"), [(1, 0), (3, 1), (4, -1)])
def test_the_harmonics_of_a_sector_are_scipys(symmetry, mirror):
    harmonics = RealHarmonics(0, 20, symmetry, mirror)
    n, m = harmonics.degrees, harmonics.orders
    norm = np.sqrt((2 - (m == 0)) * (2 * n + 1) / (4 * np.pi) * factorial(n - m) / factorial(n + m))
    cos, phi = X[:, 2:] / np.linalg.norm(X, axis=1)[:, None], np.arctan2(X[:, 1:2], X[:, :1])
    waves = np.cos(m * phi - harmonics.sines * np.pi / 2)
    assert_allclose(harmonics(X), (-1.0) ** m * norm * lpmv(m, n, cos) * waves, atol=1e-12)


@pytest.mark.parametrize("seed", range(12))
def test_a_potential_gives_the_curls_that_define_it(seed):
    rng = np.random.default_rng(seed)
    degree, (power, poloidal, toroidal, phase) = 1 + seed // 3, rng.normal(size=4)
    order = seed % (degree + 1)
    term = Potential(
        l=degree, m=order, power=power, poloidal=poloidal, toroidal=toroidal, phase=phase
    )

    def scalar(x):
        return np.linalg.norm(x, axis=1) ** power * real_harmonic(degree, order, x, phase)

    first, second = gradient(scalar, X), hessian(scalar, X)
    twice = 2 * first + np.einsum("nij,nj->ni", second, X) - np.einsum("nii,nj->nj", second, X)
    assert_allclose(term.at(X), poloidal * twice + toroidal * np.cross(first, X), atol=1e-6)


def test_a_uniform_field_holds_at_the_centre_too():
    field = Potentials([Potential(l=1, m=1, power=1, poloidal=np.sqrt(2 * np.pi / 3))])
    x = np.vstack([X, [0, 0, 0]])
    assert_allclose(pickle.loads(pickle.dumps(field))(x), [[1, 0, 0]] * len(x), atol=1e-14)
