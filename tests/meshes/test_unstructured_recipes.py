"""The unstructured surface, and the tetrahedral shells, balls and sectors."""

import math

import gmsh
import numpy as np
import pytest
from numpy.polynomial import legendre
from scipy.spatial import KDTree

from femdynamo.errors import InputError
from femdynamo.meshes.hexahedra import (
    EDGES,
    FACES,
    Tetrahedra,
    from_tetrahedra,
    jacobian_ratios,
    split_at_walls,
)
from femdynamo.meshes.tetrahedra import straight_shell
from femdynamo.meshes.unstructured import corner_sines, unstructured_sphere

NODES = np.array([0, 0.3, 0.7, 1])


def tetrahedral_shell(inner, outer, size, nodes, **options):
    return straight_shell(inner, outer, size, nodes, **options).curved(nodes)


def measures(cells, nodes):
    """The volume, and the area of the outer wall."""
    x, w = legendre.leggauss(len(nodes) + 2)
    basis = np.linalg.inv(legendre.legvander(2 * nodes - 1, len(nodes) - 1))
    value, slope = legendre.legval(x, basis), legendre.legval(x, legendre.legder(basis))
    a, b, c = (
        np.einsum("nabcx,ai,bj,ck->nijkx", cells.positions, *tables, optimize=True)
        for tables in [(slope, value, value), (value, slope, value), (value, value, slope)]
    )
    volume = np.einsum("nijk,i,j,k->", np.sum(np.cross(a, b) * c, axis=-1), w, w, w)
    wall = cells.positions[cells.walls["outer"], :, :, -1]
    a, b = (np.einsum("nabx,ai,bj->nijx", wall, *t) for t in [(slope, value), (value, slope)])
    return np.array([volume, np.sum(np.linalg.norm(np.cross(a, b), axis=-1) @ w @ w)])


def unshared_faces(cells):
    """The nodes of the boundary faces, having checked that all other faces match in pairs."""
    ends = [(axis, end) for axis in (1, 2, 3) for end in (0, -1)]
    keys = np.concatenate([cells.vertices.take(end, axis).reshape(-1, 4) for axis, end in ends])
    faces = np.concatenate([cells.positions.take(end, axis) for axis, end in ends])
    _, labels, counts = np.unique(np.sort(keys), axis=0, return_inverse=True, return_counts=True)
    assert counts.max() == 2
    shared = counts[labels] == 2
    heights = np.sort((faces @ [0.3, 0.5, 0.7]).reshape(len(faces), -1))
    pairs = heights[shared][np.argsort(labels[shared])]
    assert np.abs(pairs[::2] - pairs[1::2]).max() < 1e-12
    return faces[~shared]


@pytest.mark.parametrize("size", [2, 0.3, 0.15])
def test_surface_is_closed_and_convex(size):
    surface = unstructured_sphere(size)
    assert len(surface.points) == len(surface.quads) + 2
    edges = {(a, b) for quad in surface.quads for a, b in zip(quad, np.roll(quad, 1), strict=True)}
    assert edges == {(b, a) for a, b in edges}
    assert corner_sines(surface).min() > 0.6
    assert np.allclose(np.linalg.norm(surface.points, axis=1), 1)
    assert math.sqrt(4 * math.pi / len(surface.quads)) == pytest.approx(min(size, 0.5), rel=0.25)


def test_surface_is_refined_where_asked():
    points, quads = unstructured_sphere(0.3, [((0, 2, 0), 0.3, 0.06)])
    lengths = np.linalg.norm(points[quads] - points[np.roll(quads, 1, axis=1)], axis=-1)
    assert lengths[points[quads, 1] > 0.96].mean() == pytest.approx(0.06, rel=0.3)
    assert lengths[points[quads, 1] < -0.5].mean() == pytest.approx(0.3, rel=0.3)


def test_volume_and_area_converge_with_degree():
    exact = np.array([4 / 3 * (8 - 0.7**3), 16]) * math.pi / 8
    for degree, tolerance in [(2, 1e-4), (4, 1e-7), (6, 1e-10)]:
        nodes = (1 - np.cos(np.linspace(0, np.pi, degree + 1))) / 2
        cells = tetrahedral_shell(0.7, 2, 1, nodes, symmetry=4, mirrored=True)
        assert measures(cells, nodes) == pytest.approx(exact, rel=tolerance)


@pytest.mark.parametrize(
    ("inner", "symmetry", "mirrored", "grading"),
    [(0.7, 1, 0, 1), (0, 1, 0, 2), (0, 1, 1, 1), (0, 2, 0, 1), (0, 3, 1, 1), (0.7, 4, 0, 2)],
)
def test_cells_conform_and_fill_the_sector(inner, symmetry, mirrored, grading):
    cells = tetrahedral_shell(
        inner, 2, 0.9, NODES, symmetry=symmetry, mirrored=mirrored, wall_grading=grading
    )
    assert jacobian_ratios(cells.positions, NODES).min() > 0
    volume = 4 / 3 * math.pi * (8 - inner**3) / symmetry / (1 + mirrored)
    assert measures(cells, NODES)[0] == pytest.approx(volume, rel=1e-4)
    assert set(cells.walls) == ({"inner", "outer"} if inner else {"outer"})
    for side, on_wall in cells.walls.items():
        c, radius = (0, inner) if side == "inner" else (-1, 2)
        radii = np.linalg.norm(cells.positions[on_wall, :, :, c], axis=-1)
        assert np.abs(radii - radius).max() < 1e-13

    faces = unshared_faces(cells)
    cos, sin = math.cos(2 * math.pi / symmetry), math.sin(2 * math.pi / symmetry)
    turned = faces @ [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]
    near, far = (
        (np.abs(x[..., 1]) < 1e-12).all(axis=(1, 2)) & (x[..., 0].mean(axis=(1, 2)) > 0)
        for x in (faces, turned)
    )
    equator = (np.abs(faces[..., 2]) < 1e-12).all(axis=(1, 2))
    assert np.sum(~(near | far | equator)) == sum(map(len, cells.walls.values()))
    if symmetry > 1:
        assert near.sum() == far.sum() > 0
        gaps, _ = KDTree(faces[near].reshape(-1, 3)).query(turned[far].reshape(-1, 3))
        assert gaps.max() < 1e-11


def test_refinement_adds_cells_even_on_the_far_cut():
    def count(**options):
        cells = tetrahedral_shell(0, 1, 0.5, NODES[::3], symmetry=4, mirrored=True, **options)
        return len(cells.vertices)

    assert count(refine=[((0, 0.6, 0.3), 0.2, 0.1)]) > 3 * count()
    assert count(wall_size=0.15) > 3 * count()


def test_meshes_ignore_and_keep_the_callers_gmsh_options():
    first = tetrahedral_shell(0, 1, 0.5, NODES)
    gmsh.initialize(interruptible=False)
    try:
        gmsh.option.setNumber("Mesh.ElementOrder", 2)
        assert np.array_equal(tetrahedral_shell(0, 1, 0.5, NODES).positions, first.positions)
        assert gmsh.option.getNumber("Mesh.ElementOrder") == 2
    finally:
        gmsh.finalize()


@pytest.mark.parametrize("arguments", [(0, 1, 0), (0, 1, math.nan), (1, 1, 0.5), (-1, 1, 0.5)])
def test_impossible_shells_are_refused(arguments):
    with pytest.raises(InputError):
        tetrahedral_shell(*arguments, NODES)


def test_tetrahedron_with_several_wall_faces_is_split_and_keeps_its_curvature():
    points = np.array([(1, 1, 1), (1, -1, -1), (-1, -1, 1), (-1, 1, -1)], dtype=float)
    middles = 1.2 * points[EDGES].mean(axis=1)
    mesh = Tetrahedra(points, np.arange(4)[None], {"outer": FACES})

    def bulging(_, weights):
        return weights @ points + 4 * weights[..., EDGES].prod(axis=-1) @ middles / 6

    cells = from_tetrahedra(split_at_walls(mesh), NODES, bulging)
    assert len(cells.vertices) == 16
    assert len(set(cells.walls["outer"])) == len(unshared_faces(cells)) == 12
    assert jacobian_ratios(cells.positions, NODES).min() > 0
    wall = cells.positions[cells.walls["outer"], :, :, -1].reshape(-1, 3)
    assert KDTree(wall).query(middles)[0].max() < 1e-14
