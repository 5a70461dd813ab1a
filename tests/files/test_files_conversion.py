"""Converted files against the fields in closed form that they came from."""

import shutil
from dataclasses import replace
from pathlib import Path
from runpy import run_path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

from femdynamo import InputError, convert, load_case, load_snapshot
from femdynamo.case import dump_case
from femdynamo.fem.columns.elements import gauss, lagrange
from femdynamo.files.foreign.leopack import read_wall_pattern, write_wall_pattern
from femdynamo.files.foreign.magic_background import in_anelastic_units
from femdynamo.files.foreign.magic_writer import write_magic_checkpoint
from femdynamo.files.foreign.radial import chebyshev_radii
from femdynamo.files.foreign.solutions import read_solution
from femdynamo.files.foreign.spectral import analyse
from femdynamo.files.vtk import node_order

exact = run_path(Path(__file__).with_name("exact_states.py"))["Exact"]()
DECK = "&grid minc=4 /\n&phys_param ra=1.1D5, ek=1D-3, prmag=5 /\n&start_field init_s1=404 /\n"
DIRECTIONS = np.random.default_rng(0).normal(size=(200, 3))
DIRECTIONS /= np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)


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
    for name in ("velocity", "temperature", "magnetic"):
        found = solution.sample(name, DIRECTIONS, radii)
        wanted = getattr(exact, name)(DIRECTIONS[:, None] * radii[:, None]).reshape(found.shape)
        assert np.abs(found - wanted).max() < 0.01 * np.abs(wanted).max()
        assert np.sum(found**2) == pytest.approx(np.sum(wanted**2), rel=1e-4)


def test_a_magic_checkpoint_keeps_the_fields_the_core_and_the_numbers(tmp_path):
    settings = {"inner.magnetic": "conducting", "inner.rotation": 2.0, "physics.prandtl": 3.0}
    (path,) = convert(exact.write(tmp_path / "a.h5", settings, 0.25), tmp_path / "checkpoint_end.a")
    solution = read_solution(path)
    assert (solution.time, solution.inner_rotation, solution.symmetry) == (0.25, 2, 4)
    assert solution.parameters["rayleigh"] == pytest.approx(100)
    for name in solution.names:
        radii = np.linspace(0.1 if name == "magnetic" else 7 / 13, 20 / 13, 9)
        found = solution.sample(name, DIRECTIONS, radii)
        wanted = getattr(exact, name)(DIRECTIONS[:, None] * radii[:, None]).reshape(found.shape)
        assert np.abs(found - wanted).max() < 0.01 * np.abs(wanted).max()


def test_an_anelastic_checkpoint_has_the_mass_flux_and_needs_its_case(tmp_path):
    state = exact.write(tmp_path / "a.h5", {"anelastic.scale_heights": 2.0, "mesh.cells": 2})
    (path,) = convert(state, tmp_path / "checkpoint_end.a")
    raw, radii = read_solution(path), np.array([7 / 13, 20 / 13])
    # Its toroidal part is the same whatever the density does to the divergence of the rest.
    ring = np.array([[np.cos(phi), np.sin(phi), 1] for phi in np.arange(16) * np.pi / 8]) / 2**0.5
    eastward = np.einsum(
        "dri,di->r", raw.sample("velocity", ring, radii), np.cross([0, 0, 1], ring)
    )
    assert eastward / 16 == pytest.approx([np.e**2, 1] * radii**3 / 4, rel=0.02)
    case = load_snapshot(state).case
    field = in_anelastic_units(raw, case).sample("magnetic", ring[:1], [1.0])[0]
    assert field == pytest.approx(exact.magnetic(ring[:1]), abs=0.03)


def test_another_codes_solution_fills_the_shell_and_the_core_in_vtk(tmp_path):
    def sample(name, directions, radii):
        values = getattr(exact, name)(directions[:, None] * radii[:, None])
        return values.reshape(len(directions), len(radii), -1)

    names, radii = ("velocity", "temperature", "magnetic"), chebyshev_radii(7 / 13, 20 / 13, 9)
    core = analyse(sample, names[2:], chebyshev_radii(0, 7 / 13, 9), 6, 4).fields["magnetic"]
    path = tmp_path / "checkpoint_end.a"
    write_magic_checkpoint(path, replace(analyse(sample, names, radii, 6, 4), core_field=core))
    mesh = meshio.read(*convert(path, tmp_path / "a.vtu"))
    cells = np.empty((len(mesh.cells[0].data), 5, 5, 5, 3))
    cells[:, *node_order(4).T] = mesh.points[mesh.cells[0].data]
    assert volumes(cells).min() > 0
    assert volumes(cells).sum() == pytest.approx(4 / 3 * np.pi * (20 / 13) ** 3, rel=1e-5)
    fluid = np.linalg.norm(mesh.points, axis=1) > 7 / 13 - 1e-9
    for name in names:
        known = fluid | (name == "magnetic")
        assert np.isnan(mesh.point_data[name][~known]).all()
        wanted = getattr(exact, name)(mesh.points[known])
        np.testing.assert_allclose(mesh.point_data[name][known], wanted, atol=1e-4)


def test_snapshots_become_one_time_series(tmp_path):
    (tmp_path / "run/snapshots").mkdir(parents=True)
    for step in (20, 3):
        path = tmp_path / f"run/snapshots/snapshot-{step:09}.h5"
        exact.write(path, {"mesh.cells": 2, "mesh.degree": 2}, step / 10, factors=(step,))
    (path,) = convert(tmp_path / "run", tmp_path / "R&D.pvd")
    frames = ElementTree.parse(path).findall("Collection/DataSet")
    assert [float(frame.get("timestep")) for frame in frames] == [0.3, 2]
    first, second = (meshio.read(tmp_path / f.get("file")).point_data["velocity"] for f in frames)
    np.testing.assert_allclose(second, first * 20 / 3, atol=1e-4)
    path.unlink()
    with pytest.raises(InputError, match="frames: exists already"):
        convert(tmp_path / "run", path)


def test_a_later_vector_goes_with_the_files_that_are_named(tmp_path):
    radii = chebyshev_radii(7 / 13, 20 / 13, 5)
    ints, vecs, xarr = write_wall_pattern(tmp_path / "first", [(2, 2, 0.5, 0.0)], radii)
    later = shutil.copy(vecs, tmp_path / "later.vecs")
    with pytest.raises(InputError, match="later.ints: no such file; .*--with .*first"):
        convert(later, tmp_path / "out.vecs")
    for others in (tmp_path / "first", vecs, [xarr, shutil.copy(ints, tmp_path / "other.ints")]):
        convert(later, tmp_path / "out.vecs", alongside=others, overwrite=True)
        assert (2, 2, pytest.approx(0.5), 0) in read_wall_pattern(tmp_path / "out.vecs")
    with pytest.raises(InputError, match="absent.ints: no such file"):
        convert(later, tmp_path / "new.vecs", alongside=tmp_path / "absent")


def test_a_deck_becomes_the_same_case_in_toml(tmp_path):
    (tmp_path / "input.nml").write_text(DECK)
    (path,) = convert(tmp_path / "input.nml", tmp_path / "case.toml")
    case = load_case(tmp_path / "input.nml")
    assert (case.physics.rayleigh, case.initial.conduction) == (pytest.approx(110), "mean")
    assert dump_case(load_case(path)) == dump_case(case)


def test_what_cannot_be_converted_is_named_and_leaves_no_file(tmp_path):
    state, deck = exact.write(tmp_path / "state.h5"), tmp_path / "input.nml"
    squashed = exact.write(tmp_path / "squashed.h5", {"geometry.axes": (1, 1, 0.8)})
    deck.write_text(DECK)
    (tmp_path / "taken.xarr").write_text("mine")
    before = set(tmp_path.iterdir())
    for source, target, cause in [
        (state, "out.xyz", "must end in"),
        (state, "out.toml", "not a MagIC deck"),
        (state, "taken.vecs", "exists already"),
        (state, "taken.xarr/out.vtu", "cannot be written"),
        (squashed, "out.vecs", "spherical walls"),
        (state, "out.pvd", "not a results folder"),
        (tmp_path, "out.pvd", "snapshot_every"),
        (squashed, "checkpoint_end.a", "spherical walls"),
        (deck, "out.vtu", "neither a results folder"),
        (tmp_path / "absent", "out.vecs", "no such file"),
        ("~no-such-user/case1.vecs", "out.vecs", "no home folder"),
    ]:
        with pytest.raises(InputError, match=cause):
            convert(source, tmp_path / target)
    assert set(tmp_path.iterdir()) == before
