import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose

from femdynamo.case.functions.formulas import christensen
from femdynamo.errors import InputError
from femdynamo.files.foreign.harmonics import Modes
from femdynamo.files.foreign.radial import Profiles, chebyshev_radii
from femdynamo.files.foreign.spectral import SpectralSolution, analyse
from femdynamo.harmonics import real_harmonic

RI, RO = 7 / 13, 20 / 13
DIRECTIONS = np.vstack([np.random.default_rng(0).normal(size=(20, 3)), [[0, 0, 1], [0, 0, -1]]])
DIRECTIONS /= np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)


def sampler(function):
    def sample(name, directions, radii):
        points = directions[:, None] * np.asarray(radii)[:, None]
        return function(points.reshape(-1, 3)).reshape(*points.shape[:2], -1)

    return sample


@pytest.mark.parametrize("radii", [chebyshev_radii(RI, RO, 28), np.linspace(RI, RO, 60)])
def test_the_benchmark_field_is_reproduced_between_the_nodes(radii):
    exact = sampler(lambda x: christensen(x, RI, RO))
    solution = analyse(exact, ["magnetic"], radii, 3)
    between = np.linspace(RI, RO, 7)
    found = solution.sample("magnetic", DIRECTIONS, between)
    assert_allclose(found, exact("", DIRECTIONS, between), atol=1e-6)


def test_a_coefficient_multiplies_twice_the_harmonic_of_the_case_files():
    modes = Modes(np.array([4]), np.array([3]))
    profiles = Profiles(chebyshev_radii(RI, RO, 3), np.ones((1, 3, 1), complex))
    found = SpectralSolution(modes, {"temperature": profiles}).sample("temperature", DIRECTIONS, 1)
    assert_allclose(found[:, 0, 0], 2 * real_harmonic(4, 3, DIRECTIONS), atol=1e-9)


def test_a_ball_is_regular_at_its_centre_and_on_its_axis():
    gradient = np.array([[1.0, 2, 3], [-4, 5, 6], [7, 8, -6]])
    exact = sampler(lambda x: x @ gradient + [1, -2, 3])
    solution = analyse(exact, ["velocity"], chebyshev_radii(0, 1, 6), 3)
    radii = [0, 1e-5, 0.4, 1]
    found = solution.sample("velocity", DIRECTIONS, radii)
    assert_allclose(found, exact("", DIRECTIONS, radii), atol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_analysis_undoes_sampling(seed, random_solution):
    first = random_solution(seed, symmetry=seed + 1)
    second = analyse(first.sample, first.names, first.radii, 4, seed + 1)
    for name in first.names:
        assert_allclose(second.fields[name].values, first.fields[name].values, atol=1e-8)


def test_fields_continue_beyond_the_walls(random_solution):
    solution = dataclasses.replace(random_solution(1), inner_rotation=2.0)
    assert_allclose(solution.sample("velocity", [1, 0, 0], [0.25, 2]), [[[0, 0.5, 0], [0, 0, 0]]])
    field = solution.sample("magnetic", DIRECTIONS, [RI - 2e-6, RI, RO, RO + 2e-6, 0])
    radial = np.einsum("drc,dc->dr", field, DIRECTIONS)
    assert_allclose(radial[:, [0, 3]], radial[:, [1, 2]], atol=1e-2)
    assert_allclose(field[:, 4] - field[0, 4], 0, atol=1e-7)


def test_a_mass_flux_is_divided_by_the_density(random_solution):
    plain = random_solution(2)
    dense = dataclasses.replace(plain, density=lambda r: 2 * r)
    assert_allclose(*(k * s.sample("velocity", DIRECTIONS, 1) for k, s in ((1, plain), (2, dense))))


def test_an_absent_field_is_named(random_solution):
    with pytest.raises(InputError, match="no composition"):
        random_solution(0).sample("composition", DIRECTIONS, [1])
