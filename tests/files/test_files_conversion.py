"""Converted files against the fields in closed form that they came from."""

from pathlib import Path
from runpy import run_path

import meshio
import numpy as np
import pytest

from femdynamo import InputError, convert, load_case
from femdynamo.case import dump_case
from femdynamo.fem.columns.elements import gauss, lagrange
from femdynamo.files.foreign.solutions import read_solution
from femdynamo.files.vtk import node_order

exact = run_path(Path(__file__).with_name("exact_states.py"))["Exact"]()
DECK = "&grid minc=4 /\n&phys_param ra=1.1D5, ek=1D-3, prmag=5 /\n&start_field init_s1=404 /\n"


def volumes(cells):
    """Of cells [cell, a, b, c, 3] with even nodes; negative for a left-handed one."""
    nodes, (points, weights) = np.linspace(0, 1, cells.shape[1]), gauss(cells.shape[1] + 1)
    slopes = [
        np.einsum(
            "ia,jb,kc,nabcx->nijkx",
            *(lagrange(nodes, points, int(axis == d)) for axis in range(3)),
            cells,
            optimize=True,
        )
        for d in range(3)
    ]
    return np.linalg.det(np.stack(slopes, axis=-1)) @ weights @ weights @ weights


@pytest.mark.parametrize(
    ("settings", "size"),
    [
        ({}, (20**3 - 7**3) / 13**3),
        ({"geometry.shape": "ball", "geometry.axes": (1, 1, 0.8), "mesh.degree": 3}, 0.8),
        ({"geometry.shape": "ball", "mesh.kind": "tetrahedra", "mesh.degree": 3}, 1),
    ],
)
def test_vtk_cells_fill_the_container_and_hold_the_fields(tmp_path, settings, size):
    (path,) = convert(exact.write(tmp_path / "state.h5", settings), tmp_path / "new" / "all.vtu")
    mesh, degree = meshio.read(path), settings.get("mesh.degree", 4)
    (block,) = mesh.cells
    assert block.type == "VTK_LAGRANGE_HEXAHEDRON"
    cells = np.empty((len(block.data), *[degree + 1] * 3, 3))
    cells[:, *node_order(degree).T] = mesh.points[block.data]
    assert volumes(cells).min() > 0
    assert volumes(cells).sum() == pytest.approx(4 / 3 * np.pi * size, rel=1e-3)
    for name, values in mesh.point_data.items():
        wanted = getattr(exact, name)(mesh.points)
        assert np.abs(values - wanted).max() < 0.03 * np.abs(wanted).max()


def test_nodes_are_in_the_order_of_vtk():
    """As VTK's reader takes them from a .vtu file older than version 2.1."""
    corners = "000 300 330 030 003 303 333 033"
    edges = "100 200 310 320 130 230 010 020 103 203 313 323 133 233 013 023"
    uprights = "001 002 301 302 031 032 331 332"
    faces = "011 021 012 022 311 321 312 322 101 201 102 202 131 231 132 232"
    lids = "110 210 120 220 113 213 123 223"
    body = "111 211 121 221 112 212 122 222"
    found = " ".join("".join(map(str, node)) for node in node_order(3))
    assert found == " ".join([corners, edges, uprights, faces, lids, body])


def test_leopack_files_keep_the_fields_and_their_energies(tmp_path):
    paths = convert(exact.write(tmp_path / "state.h5"), tmp_path / "Ra1.5.vecs")
    assert [path.name for path in paths] == ["Ra1.5.ints", "Ra1.5.vecs", "Ra1.5.xarr"]
    again = convert(paths[0], tmp_path / "again.ints")
    solution, radii = read_solution(again[1]), np.linspace(7 / 13, 20 / 13, 7)
    directions = np.random.default_rng(0).normal(size=(200, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    for name in ("velocity", "temperature", "magnetic"):
        found = solution.sample(name, directions, radii)
        wanted = getattr(exact, name)(directions[:, None] * radii[:, None]).reshape(found.shape)
        assert np.abs(found - wanted).max() < 0.01 * np.abs(wanted).max()
        assert np.sum(found**2) == pytest.approx(np.sum(wanted**2), rel=1e-4)


def test_a_deck_becomes_the_same_case_in_toml(tmp_path):
    (tmp_path / "input.nml").write_text(DECK)
    (path,) = convert(tmp_path / "input.nml", tmp_path / "case.toml")
    case = load_case(tmp_path / "input.nml")
    assert (case.physics.rayleigh, case.initial.conduction) == (pytest.approx(110), "mean")
    assert dump_case(load_case(path)) == dump_case(case)


def test_what_cannot_be_converted_is_named_and_leaves_no_file(tmp_path):
    state, deck = exact.write(tmp_path / "state.h5"), tmp_path / "input.nml"
    squashed = exact.write(tmp_path / "squashed.h5", {"geometry.axes": (1, 1, 0.8)})
    deck.write_text(DECK.replace("init_s1", "init_v1=2, init_s1"))
    (tmp_path / "taken.xarr").write_text("mine")
    before = set(tmp_path.iterdir())
    for source, target, cause in [
        (state, "out.nc", "must end in"),
        (state, "out.toml", "not a MagIC deck"),
        (state, "taken.vecs", "exists already"),
        (state, "taken.xarr/out.vtu", "cannot be written"),
        (squashed, "out.vecs", "spherical walls"),
        (deck, "out.toml", "init_v1"),
        (deck, "out.vtu", "neither a results folder"),
        (tmp_path / "absent", "out.vecs", "no such file"),
        ("~no-such-user/case1.vecs", "out.vecs", "no home folder"),
    ]:
        with pytest.raises(InputError, match=cause):
            convert(source, tmp_path / target)
    assert set(tmp_path.iterdir()) == before
