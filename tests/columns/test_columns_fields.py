from dataclasses import replace

import numpy as np
import pytest

from femdynamo.columns.matching import align, match_columns
from femdynamo.columns.sampling import Sampler
from femdynamo.discretisation.model import Model
from femdynamo.errors import InputError
from femdynamo.solvers.fitting import initial_state

RADII = np.array([7 / 13, 0.7, 27 / 26, 1.3, 20 / 13])
QUANTITIES = [("velocity", "value"), ("pressure", "value"), ("potential", "value")]
QUANTITIES += [("potential", "curl")]


def directions(seed):
    """Random ones, and the awkward ones: poles, seams, the equator and a corner of the cube."""
    awkward = [*np.eye(3), *-np.eye(3), [1, 1, 1], [1, -1e-17, 1], [-1, 1, 0]]
    found = np.vstack([np.random.default_rng(seed).normal(size=(300, 3)), awkward])
    return found / np.linalg.norm(found, axis=1, keepdims=True)


def noise(model, seed):
    return model.columns(np.random.default_rng(seed).normal(size=model.layout.size))


@pytest.mark.parametrize(
    ("symmetry", "equator"), [(1, "none"), (2, "dipole"), (3, "quadrupole"), (7, "dipole")]
)
def test_samples_match_known_fields_all_round_the_shell(symmetry, equator, small_case):
    def velocity(x):
        r = np.linalg.norm(x, axis=-1, keepdims=True)
        return (r - RADII[0]) * (RADII[-1] - r) * (x + np.cross([0, 0, 1], x))

    def magnetic(x):
        swirl = np.cross([0, 0, 1], x)
        return x * [1, 1, -2] + swirl if equator == "quadrupole" else [0, 0, 1] + x[..., 2:] * swirl

    settings = {
        "geometry": {"symmetry": symmetry, "equator": equator},
        "mesh": {"cells": 4, "layers": 2, "degree": 4},
        "initial": {"velocity": velocity, "magnetic": magnetic},
    }
    model = Model(small_case(settings))
    fields, asked = model.columns(initial_state(model)), directions(symmetry)
    sampler, x = Sampler(model.domain.grid, 3 * asked), asked[:, None] * RADII[:, None]
    assert np.abs(sampler(fields["velocity"], RADII) - velocity(x)).max() < 1e-4
    assert np.abs(sampler(fields["potential"], RADII, "curl") - magnetic(x)).max() < 5e-3


@pytest.mark.parametrize("seed", range(3))
def test_the_sampled_curl_is_the_curl_of_the_sampled_values(seed, small_case):
    """To within the mesh's departure from a sphere, since radii are measured along its columns."""
    model = Model(small_case({"mesh.cells": 4, "mesh.degree": 4}))
    field = noise(model, seed)["potential"]
    direction = directions(seed)[0]

    def sample(x, quantity="value"):
        radius = np.linalg.norm(x, keepdims=True)
        return Sampler(model.domain.grid, x[None])(field, radius, quantity)[0, 0]

    d = np.array([sample(direction + h) - sample(direction - h) for h in 1e-6 * np.eye(3)]) / 2e-6
    expected = [d[1, 2] - d[2, 1], d[2, 0] - d[0, 2], d[0, 1] - d[1, 0]]
    assert np.linalg.norm(sample(direction, "curl") - expected) < 1e-4 * np.linalg.norm(expected)


@pytest.mark.parametrize("seed", range(3))
def test_fields_are_the_same_after_columns_are_shuffled_and_turned(seed, small_case):
    model = Model(small_case({"geometry": {}, "mesh.cells": 3}))
    grid, fields, generator = model.domain.grid, noise(model, seed), np.random.default_rng(seed)
    order = generator.permutation(len(grid.directions))
    turned = [
        np.rot90(column.swapaxes(0, 1) if i % 8 < 4 else column, i % 4)
        for i, column in enumerate(grid.directions[order])
    ]
    other = replace(grid, directions=np.array(turned))
    columns, turns = match_columns(grid, other)
    assert np.array_equal(columns, order)
    assert len(set(turns)) == 8
    before, after = (Sampler(each, directions(seed)) for each in (grid, other))
    for name, quantity in QUANTITIES:
        field = fields[name]
        moved = align(field._replace(components=[c[columns] for c in field.components]), turns)
        expected = before(field, RADII, quantity)
        error = np.abs(after(moved, RADII, quantity) - expected).max()
        assert error < 1e-10 * np.abs(expected).max()


@pytest.mark.parametrize("change", [{"mesh.cells": 3}, {"mesh.layers": 3}, {"mesh.degree": 2}])
def test_another_mesh_does_not_match(change, small_case):
    with pytest.raises(InputError, match="mesh"):
        match_columns(Model(small_case()).domain.grid, Model(small_case(change)).domain.grid)
