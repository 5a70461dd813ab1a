import meshio
import numpy as np
import pytest

from femdynamo.case import Case
from femdynamo.fem.columns.elements import gauss, lagrange, lobatto
from femdynamo.files.mesh_view import write_mesh
from femdynamo.meshes.cubed_sphere import cubed_sphere, wedges
from femdynamo.meshes.extrusion import curved_cells, graded_layers
from femdynamo.meshes.partition import bisect

SECTORS = [(symmetry, mirrored) for symmetry in (1, 2, 3, 4, 7) for mirrored in (False, True)]


def area_and_volume(surface, degree):
    """Of the curved surface, and of the cone from it to the centre."""
    nodes, (points, weights) = lobatto(degree + 1), gauss(degree + 4)
    cells = curved_cells(surface.points[surface.quads[:, [[0, 3], [1, 2]]]], nodes)
    value, slope = lagrange(nodes, points), lagrange(nodes, points, 1)
    d, da, db = (
        np.einsum("ia,jb,cabx->cijx", *tables, cells, optimize=True)
        for tables in [(value, value), (slope, value), (value, slope)]
    )
    normal = np.cross(da, db)
    densities = [np.linalg.norm(normal, axis=-1), np.abs(np.sum(normal * d, axis=-1)) / 3]
    return np.einsum("qcij,i,j->q", densities, weights, weights)


@pytest.mark.parametrize(("symmetry", "mirrored"), SECTORS)
def test_area_and_volume_converge_at_twice_the_degree(symmetry, mirrored):
    exact = 4 * np.pi / (symmetry * (1 + mirrored)) * np.array([1, 1 / 3])
    degrees = np.arange(2, 7)
    coarse, fine = (
        np.abs([area_and_volume(surface, int(degree)) / exact - 1 for degree in degrees])
        for surface in (cubed_sphere(cells, symmetry, mirrored) for cells in (3, 6))
    )
    assert np.all(coarse[1:] < coarse[:-1] / 10)
    assert coarse[-1].max() < 1e-10
    assert np.all(fine < coarse / 2.0 ** (2 * degrees[:, None] - 2) + 1e-13)


@pytest.mark.parametrize(("symmetry", "mirrored"), SECTORS)
def test_a_sector_is_one_piece_within_its_bounds(symmetry, mirrored):
    points, quads = cubed_sphere(4, symmetry, mirrored)
    assert len(quads) == wedges(4, symmetry).quads * (2 - mirrored)
    sides = np.sort(np.stack([quads, np.roll(quads, 1, axis=1)], axis=-1).reshape(-1, 2))
    euler = len(points) - len(np.unique(sides, axis=0)) + len(quads)
    assert euler == (2 if (symmetry, mirrored) == (1, False) else 1)
    assert points[:, 2].min() == pytest.approx(0 if mirrored else -1, abs=1e-8)
    x, y, _ = points[np.abs(points[:, 2]) < 1 - 1e-9].T
    assert np.max((np.arctan2(y, x) + 1e-7) % (2 * np.pi)) < 2 * np.pi / symmetry + 1e-6


@pytest.mark.parametrize("layers", [3, 6, 11])
def test_layers_are_graded_evenly_to_both_walls(layers):
    edges = graded_layers(layers, 0.03)
    thickness = np.diff(edges)
    assert [edges[0], edges[1], edges[-1]] == pytest.approx([0, 0.03, 1])
    assert thickness == pytest.approx(thickness[::-1])
    assert np.all(np.diff(thickness[: (layers + 1) // 2]) > 0)
    assert graded_layers(layers, 0.5) == pytest.approx(np.linspace(0, 1, layers + 1))


def test_the_written_mesh_reads_back(tmp_path):
    case = Case(geometry={"radius_ratio": 1 / 3}, mesh={"cells": 2, "layers": 3, "wall_layer": 0.2})
    write_mesh(tmp_path / "mesh.vtu", case)
    mesh = meshio.read(tmp_path / "mesh.vtu")
    cells = mesh.points[mesh.cells_dict["hexahedron27"]]
    assert cells.shape == (24 * 3, 27, 3)
    assert len(mesh.points) == (24 * 4 + 2) * 7
    radii = np.unique(np.linalg.norm(mesh.points, axis=1).round(8))
    assert radii == pytest.approx([0.5, 0.6, 0.7, 1, 1.3, 1.4, 1.5])
    assert np.all(np.linalg.det(cells[:, [1, 3, 4]] - cells[:, :1]) > 0)


@pytest.mark.parametrize("parts", [1, 2, 3, 7, 8, 50, 96])
def test_parts_are_balanced_and_hold_each_cell_once(parts):
    points, quads = cubed_sphere(4)
    shares = bisect(points[quads].mean(axis=1), parts)
    assert len(shares) == parts
    assert {len(share) for share in shares} <= {96 // parts, -(-96 // parts)}
    assert sorted(np.concatenate(shares)) == list(range(96))


def test_eight_parts_of_the_sphere_are_its_octants():
    points, quads = cubed_sphere(4)
    centres = points[quads].mean(axis=1)
    for share in bisect(centres, 8):
        assert len(np.unique(np.sign(centres[share]), axis=0)) == 1
