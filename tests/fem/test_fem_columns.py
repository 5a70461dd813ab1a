"""Sampling and renumbering fields on columns, against fields known in closed form."""

from dataclasses import replace

import numpy as np
import pytest

from femdynamo.case import Case
from femdynamo.errors import InputError
from femdynamo.fem.columns.elements import Element, lobatto
from femdynamo.fem.columns.grid import ColumnField, Grid
from femdynamo.fem.columns.locating import frames, locate_points, locate_rays
from femdynamo.fem.columns.matching import align, centres, match_axes, match_columns
from femdynamo.fem.columns.sampling import PointSampler, Sampler
from femdynamo.meshes.extrusion import curved_cells, radial_nodes
from femdynamo.meshes.recipes import layering, shaped, surface_mesh
from femdynamo.meshes.tetrahedra import straight_shell

RADII = np.array([7 / 13, 0.7, 27 / 26, 1.3, 20 / 13])
QUANTITIES = [("vector", "value"), ("scalar", "value"), ("edge", "value"), ("edge", "curl")]


def shell(cells=4, layers=2, degree=4, **geometry):
    case = Case(geometry=geometry, mesh={"cells": cells, "layers": layers})
    points, quads = surface_mesh(case)
    rays = curved_cells(points[quads[:, [[0, 3], [1, 2]]]], lobatto(degree + 1))
    radii, fluid = layering(case)
    nodes = np.append(radial_nodes(radii, lobatto(degree + 1))[:, :-1], radii[-1])
    positions, touches = shaped(case, rays[..., None, :], nodes), np.ones((len(quads), 2), bool)
    sector = case.geometry
    return Grid(positions, rays, touches, radii, fluid, sector.symmetry, sector.mirrored)


def interpolated(grid, family, function, parity=1):
    element, components = Element(family, grid.degree), []
    for i in range(3):
        values = function(grid.at_nodes(element, i))
        along = grid.at_nodes(element, i, i) if family == "edge" else np.eye(3)[i]
        components.append(np.sum(values * along, axis=-1))
    return ColumnField(element, parity, components)


def noise(grid, family, seed):
    element, generator = Element(family, grid.degree), np.random.default_rng(seed)
    shapes = [grid.at_nodes(element, i).shape[:-1] for i in range(element.components)]
    return ColumnField(element, 1, [generator.normal(size=shape) for shape in shapes])


def directions(seed):
    """Random ones, and the awkward ones: poles, seams, the equator and a corner of the cube."""
    awkward = [*np.eye(3), *-np.eye(3), [1, 1, 1], [1, -1e-17, 1], [-1, 1, 0]]
    found = np.vstack([np.random.default_rng(seed).normal(size=(300, 3)), awkward])
    return found / np.linalg.norm(found, axis=1, keepdims=True)


def swirl(x):
    return np.cross([0, 0, 1], x)


def velocity(x):
    r = np.linalg.norm(x, axis=-1, keepdims=True)
    return (r - RADII[0]) * (RADII[-1] - r) * (x + swirl(x))


@pytest.mark.parametrize(
    ("symmetry", "equator"), [(1, "none"), (2, "dipole"), (3, "quadrupole"), (7, "dipole")]
)
def test_samples_match_known_fields_all_round_the_shell(symmetry, equator):
    grid, asked = shell(symmetry=symmetry, equator=equator), directions(symmetry)
    sampler, x = Sampler(grid, 3 * asked), asked[:, None] * RADII[:, None]
    if equator == "quadrupole":
        potential = interpolated(grid, "edge", lambda x: x[..., 2:] * swirl(x), parity=-1)
        magnetic = x * [-1, -1, 2]
    else:
        potential = interpolated(grid, "edge", lambda x: swirl(x) + x * [1, 1, 0] * x[..., 2:] ** 2)
        magnetic = [0, 0, 2] + 2 * x[..., 2:] * swirl(x)
    assert np.abs(sampler(interpolated(grid, "vector", velocity), RADII) - velocity(x)).max() < 1e-4
    assert np.abs(sampler(potential, RADII, "curl") - magnetic).max() < 5e-3


def test_points_are_found_in_an_ellipsoid_and_are_nan_beyond_it():
    axes = np.array([1.2, 1, 0.8])
    grid = shell(axes=axes, symmetry=2, equator="dipole")
    field, x = interpolated(grid, "edge", swirl), axes * directions(0)
    sampler = PointSampler(grid, 1.3 * x)
    assert np.abs(sampler(field) - swirl(1.3 * x)).max() < 1e-3
    assert np.abs(sampler(field, "curl") - [0, 0, 2]).max() < 5e-3
    assert np.isnan(PointSampler(grid, np.vstack([0.4 * x, 1.7 * x]))(field)).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_sampled_curl_is_the_curl_of_the_sampled_values(seed):
    """To within the mesh's departure from a sphere, since radii are measured along its columns."""
    grid = shell(symmetry=4, equator="dipole")
    field, direction = noise(grid, "edge", seed), directions(seed)[0]

    def sample(x, quantity="value"):
        return Sampler(grid, x[None])(field, np.linalg.norm(x, keepdims=True), quantity)[0, 0]

    d = np.array([sample(direction + h) - sample(direction - h) for h in 1e-6 * np.eye(3)]) / 2e-6
    expected = [d[1, 2] - d[2, 1], d[2, 0] - d[0, 2], d[0, 1] - d[1, 0]]
    assert np.linalg.norm(sample(direction, "curl") - expected) < 1e-4 * np.linalg.norm(expected)


@pytest.mark.parametrize("seed", range(3))
def test_fields_are_the_same_after_columns_are_shuffled_and_turned(seed):
    grid = shell(cells=3, degree=3)
    order = np.random.default_rng(seed).permutation(len(grid.positions))

    def turned(values):
        columns = enumerate(values[order])
        return np.array([np.rot90(c.swapaxes(0, 1) if i % 8 < 4 else c, i % 4) for i, c in columns])

    other = replace(grid, positions=turned(grid.positions), directions=turned(grid.directions))
    columns = match_columns(centres(grid.positions), other)
    turns = match_axes(grid.positions[columns], other)
    assert np.array_equal(columns, order)
    assert len(set(turns)) == 8
    before, after = (Sampler(each, directions(seed)) for each in (grid, other))
    for family, quantity in QUANTITIES:
        field = noise(grid, family, seed)
        moved = align(field._replace(components=[c[columns] for c in field.components]), turns)
        expected = before(field, RADII, quantity)
        error = np.abs(after(moved, RADII, quantity) - expected).max()
        assert error < 1e-10 * np.abs(expected).max()


@pytest.mark.parametrize(
    "change", [{"cells": 3}, {"layers": 3}, {"degree": 2}, {"axes": [1, 1, 0.9]}]
)
def test_another_mesh_does_not_match(change):
    stored, wanted = shell().positions, shell(**change)
    with pytest.raises(InputError, match="mesh"):
        match_axes(stored[match_columns(centres(stored), wanted)], wanted)


def test_rays_pass_by_a_face_that_lies_along_them():
    across = [[(2, -1, -1), (2, -1, 1)], [(2, 1, -1), (2, 1, 1)]]
    along = [[(1, 0, -1), (1, 0, 1)], [(2, 0, -1), (2, 0, 1)]]
    _, found, place, _ = locate_rays(np.array([along, across], float), np.eye(3)[:1])
    assert found.tolist() == [1] and place[0] == pytest.approx([0.5, 0.5])


def test_points_are_found_in_strongly_distorted_cells():
    shell = straight_shell(7 / 13, 20 / 13, 0.9, lobatto(4), wall_grading=2.5)
    cells = shell.curved(lobatto(4)).positions
    random = np.random.default_rng(0)
    homes, places = random.integers(len(cells), size=2000), random.beta(0.4, 0.4, (2000, 3))
    points, found, place, _ = locate_points(cells, frames(cells[homes], places)[..., 3])
    at_home = found == homes[points]
    assert sorted(points[at_home]) == list(range(2000))
    assert np.abs(place[at_home] - places[points[at_home]]).max() < 1e-8
