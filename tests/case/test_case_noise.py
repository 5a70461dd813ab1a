"""Random starts are repeatable, symmetric, solenoidal and of the size asked for."""

import numpy as np
import pytest

from femdynamo.case import Case, override
from femdynamo.case.functions.starts import initial_magnetic, scalar_start
from femdynamo.case.functions.surfaces import sample_directions, wall_points

SHAPES = [
    {},
    {"geometry.shape": "ball"},
    {"geometry.axes": [1.2, 1, 0.8], "inner.offset": [0.1, 0, 0.1]},
    {"outer.topography": {"l": 3, "m": 2, "amplitude": 0.2}},
]
MIRROR = np.array([1, 1, -1])


def noisy(settings=()):
    base = Case(composition={"rayleigh": 1}, initial={"noise": {"amplitude": 0.3}})
    return override(base, settings)


def points(case, count=300):
    directions = sample_directions(count)
    inner, outer = (wall_points(case, side, directions) for side in ("inner", "outer"))
    return inner + np.random.default_rng(1).uniform(0.01, 0.99, (count, 1)) * (outer - inner)


def fields(case, x):
    """Temperature, composition and the magnetic field, as five columns."""
    scalars = [scalar_start(case, name, x)[0] for name in ("temperature", "composition")]
    return np.column_stack([*scalars, initial_magnetic(case, x)])


def test_noise_depends_on_the_seed_and_the_position_alone():
    x = points(noisy())
    values = fields(noisy(), x)
    np.testing.assert_allclose(fields(noisy(["mesh.cells=3"]), x[::-7]), values[::-7], atol=1e-11)
    other = fields(noisy(["initial.noise.seed=1"]), x)
    assert np.abs(other - values).max(axis=0).min() > 0.1
    assert np.abs(values[:, 0] - values[:, 1]).max() > 0.1


@pytest.mark.parametrize("shape", SHAPES)
def test_noise_has_its_amplitude_and_vanishes_on_the_walls(shape):
    case = noisy(shape)
    squares = np.mean(fields(case, points(case, 3000)) ** 2, axis=0)
    assert np.sqrt([*squares[:2], squares[2:].sum()]) == pytest.approx([0.3] * 3, rel=0.2)
    for side in case.sides:
        assert np.abs(fields(case, wall_points(case, side, sample_directions(50)))).max() < 1e-7


@pytest.mark.parametrize("shape", SHAPES)
def test_magnetic_noise_is_solenoidal(shape):
    case, h = noisy(shape), 1e-5
    x = points(case, 50)
    steps = [
        (initial_magnetic(case, x + h * e) - initial_magnetic(case, x - h * e)) for e in np.eye(3)
    ]
    assert np.abs(np.einsum("ini->n", steps)).max() / (2 * h) < 1e-5


@pytest.mark.parametrize("shape", ["shell", "ball"])
@pytest.mark.parametrize(
    ("symmetry", "equator"), [(2, "dipole"), (3, "quadrupole"), (19, "dipole")]
)
def test_noise_keeps_the_symmetry_and_no_more(shape, symmetry, equator):
    case = noisy({"geometry": {"shape": shape, "symmetry": symmetry, "equator": equator}})
    x = points(case)
    values = fields(case, x)

    def mismatch(angle):
        cos, sin = np.cos(angle), np.sin(angle)
        turn = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
        expected = np.column_stack([values[:, :2], values[:, 2:] @ turn])
        return np.abs(fields(case, x @ turn) - expected).max()

    assert mismatch(2 * np.pi / symmetry) < 1e-9
    assert mismatch(np.pi / symmetry) > 1e-4
    parity = [1, 1, *(-MIRROR if equator == "dipole" else MIRROR)]
    np.testing.assert_allclose(fields(case, x * MIRROR), values * parity, atol=1e-9)


def test_a_given_field_gets_no_noise():
    case = noisy(["initial.magnetic.name=christensen"])
    x, quiet = points(case), override(case, ["initial.noise=none"])
    assert np.array_equal(initial_magnetic(case, x), initial_magnetic(quiet, x))
