"""Stored states against the fields in closed form that they were made from."""

from pathlib import Path
from runpy import run_path

import numpy as np
import pytest

from femdynamo import InputError, load_snapshot

exact = run_path(Path(__file__).with_name("exact_states.py"))["Exact"]()


def scattered(low, high, count=60):
    generator = np.random.default_rng(0)
    points = np.vstack([generator.normal(size=(count, 3)), np.eye(3), -np.eye(3)])
    radii = generator.uniform(low, high, (len(points), 1))
    return radii * points / np.linalg.norm(points, axis=1, keepdims=True)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"geometry.shape": "ball"},
        {"geometry.axes": (1, 1, 0.95)},
        {"geometry.symmetry": 1, "geometry.equator": "none", "mesh.kind": "tetrahedra"},
    ],
)
def test_fields_are_right_all_round_and_nan_outside(tmp_path, settings):
    snapshot = load_snapshot(exact.write(tmp_path / "state.h5", settings, time=0.25))
    assert (snapshot.time, snapshot.eigenvalue) == (0.25, None)
    assert snapshot.fields == ("velocity", "temperature", "magnetic")
    outer = snapshot.case.geometry.outer_radius
    points = scattered(0.6, 0.9 * outer)
    for name in snapshot.fields:
        wanted = getattr(exact, name)(points)
        assert np.abs(snapshot.at(name, points) - wanted).max() < 0.02 * np.abs(wanted).max()
        assert np.isnan(snapshot.at(name, scattered(1.1 * outer, 9))).all()


def test_values_take_the_shape_of_the_points(tmp_path):
    snapshot = load_snapshot(exact.write(tmp_path / "state.h5"))
    for shape in [(), (0,), (2, 5)]:
        points = np.full((*shape, 3), 0.5)
        assert snapshot.at("temperature", points).shape == shape
        assert snapshot.at("magnetic", points, exterior=True).shape == (*shape, 3)
    assert np.isnan(snapshot.at("temperature", [[np.nan, 0, 1], [0, 0, 0]])).all()


def test_fields_are_regular_at_the_centre_of_a_ball(tmp_path):
    snapshot = load_snapshot(exact.write(tmp_path / "state.h5", {"geometry.shape": "ball"}))
    points = np.vstack([[0, 0, 0], scattered(0, 1e-6, 3), scattered(0, 0.05, 20)])
    for name in snapshot.fields:
        assert np.abs(snapshot.at(name, points) - getattr(exact, name)(points)).max() < 0.01


def test_only_the_magnetic_field_fills_a_conducting_core(tmp_path):
    snapshot = load_snapshot(exact.write(tmp_path / "state.h5", {"inner.magnetic": "conducting"}))
    core, fluid = scattered(0.1, 0.45), scattered(0.54, 1.5)
    assert np.abs(snapshot.at("magnetic", core) - exact.magnetic(core)).max() < 0.05
    assert np.isnan(snapshot.at("temperature", core)).all()
    assert np.abs(snapshot.at("temperature", fluid) - exact.temperature(fluid)).max() < 0.01


def test_the_field_goes_on_beyond_insulating_walls(tmp_path):
    snapshot = load_snapshot(exact.write(tmp_path / "state.h5"))
    core, far = scattered(0, 0.45, 10), scattered(1.7, 4, 10)
    assert np.abs(snapshot.at("magnetic", core, exterior=True) - [0, 0, 2]).max() < 1e-3
    r = np.linalg.norm(far, axis=1, keepdims=True)
    dipole = (20 / 13 / r) ** 3 * (3 * far * far[:, 2:] / r**2 - [0, 0, 1])
    assert np.abs(snapshot.at("magnetic", far, exterior=True) - dipole).max() < 1e-3
    other = exact.write(tmp_path / "other.h5", {"outer.magnetic": "pseudo-vacuum"})
    assert np.isnan(load_snapshot(other).at("magnetic", far, exterior=True)).all()


def test_a_uniform_imposed_field_is_included(tmp_path):
    path = exact.write(tmp_path / "state.h5", {"physics.imposed_field": (0, 0, 3)})
    points = scattered(0.6, 1.5)
    found = load_snapshot(path).at("magnetic", points)
    assert np.abs(found - exact.magnetic(points) - [0, 0, 3]).max() < 0.1


def test_a_mode_has_two_parts_and_no_base_state(tmp_path):
    path, points = exact.write_mode(tmp_path / "mode-0.h5"), scattered(0.6, 1.5)
    real, imaginary = load_snapshot(path), load_snapshot(path, imaginary=True)
    assert real.eigenvalue == -1 + 5j
    for part, factor in (real, 2), (imaginary, -3):
        error = part.at("temperature", points) - factor * exact.temperature(points)
        assert np.abs(error).max() < 0.02


def test_a_folder_gives_its_newest_good_checkpoint(tmp_path):
    for number in range(3):
        newest = exact.write(tmp_path / f"checkpoints/checkpoint-{number}.h5", time=number)
    newest.write_bytes(newest.read_bytes()[:500])
    assert load_snapshot(tmp_path).time == 1


def test_bad_input_is_named(tmp_path):
    path = exact.write(tmp_path / "state.h5")
    (tmp_path / "notes.txt").write_text("words")
    for call, cause in [
        (lambda: load_snapshot(tmp_path / "absent.h5"), "no such file"),
        (lambda: load_snapshot(tmp_path), "no checkpoints"),
        (lambda: load_snapshot(tmp_path / "notes.txt"), "neither"),
        (lambda: load_snapshot("~no-such-user/run"), "no home folder"),
        (lambda: load_snapshot(path, imaginary=True), "not a mode"),
        (lambda: load_snapshot(path).at("vorticity", [1, 0, 0]), "only velocity"),
        (lambda: load_snapshot(path).at("velocity", [1, 0]), "shape"),
        (lambda: load_snapshot(path).at("velocity", "here"), "numbers"),
    ]:
        with pytest.raises(InputError, match=cause):
            call()
