"""A case's own scalars reach arrays, pictures and exports like the built-in fields."""

from pathlib import Path
from runpy import run_path

import meshio
import numpy as np
import pytest
import xarray

from femdynamo import InputError, convert, load_snapshot, plot
from femdynamo.plots import tables

exact = run_path(Path(__file__).with_name("exact_states.py"))["Exact"]()


@pytest.fixture
def state(tmp_path):
    return exact.write(tmp_path / "state.h5", {"fields": {"red_dye": {"inner": 1}}})


def test_a_snapshot_has_them_and_no_auxiliary_field(state):
    snapshot = load_snapshot(state)
    assert snapshot.fields == ("velocity", "temperature", "magnetic", "red_dye")
    assert snapshot.at("red_dye", [-0.3, 0.4, -0.9]) == pytest.approx(0.81, abs=1e-4)
    with pytest.raises(InputError, match="has no field 'current'"):
        snapshot.at("current", [1, 0, 0])


def test_exports_have_them(state, tmp_path):
    mesh = meshio.read(*convert(state, tmp_path / "state.vtu"))
    assert mesh.point_data["red_dye"] == pytest.approx(exact.own_scalar(mesh.points), abs=1e-5)
    fields = xarray.load_dataset(*convert(state, tmp_path / "state.nc"), group="fields")
    height = fields.radius * np.sin(np.radians(fields.latitude))
    assert np.abs(fields.red_dye - height**2).max() < 1e-4


def test_pictures_show_them_unasked_and_by_name(state):
    (usual,) = plot(state, "meridian", format="svg")
    assert "red dye" in usual.read_text()
    (chosen,) = plot(state, "maps", fields="Red_Dye", format="svg")
    assert "red dye at" in chosen.read_text() and "$T$" not in chosen.read_text()
    with pytest.raises(InputError, match="unknown choice 'blue_dye'; use one of .*red_dye"):
        plot(state, fields="blue_dye")


def test_zonal_means_show_them():
    grid = {"time": [0.0], "latitude": [[45.0, -45.0]], "radius": [[0.5, 1.5]]}
    table = {name: np.array(values) for name, values in (grid | {"dye": [np.eye(2)]}).items()}
    assert "dye" in [axes.get_title() for axes in tables.zonal(table).axes]
