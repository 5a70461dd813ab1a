"""What maps and cuts show, against fields in closed form."""

from pathlib import Path
from runpy import run_path

import numpy as np
import pytest

from femdynamo import InputError
from femdynamo.files.stored import read_stored
from femdynamo.plots.sections import View, panels
from femdynamo.plots.sheets import limits, sheet

exact = run_path(Path(__file__).parents[1] / "files/exact_states.py")["Exact"]()


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    return read_stored(exact.write(tmp_path_factory.mktemp("shell") / "state.h5"))


def test_maps_show_the_spherical_components(shell):
    names = ("b_r", "b_theta", "b_phi", "b_s", "b_z", "temperature")
    found = panels(shell, "maps", View(names, radius=1.2))
    east, north = found[0].x, found[0].y
    s, z = 1.2 * np.cos(north), 1.2 * np.sin(north)
    heat = exact.temperature(np.dstack([s * np.cos(east), s * np.sin(east), z]))
    wanted = [2 * np.sin(north), -2 * np.cos(north), 2 * s * z, 0, 2, heat]
    for panel, values in zip(found, wanted, strict=True):
        assert np.abs(panel.values - values).max() < 0.01, panel.name


def test_only_the_magnetic_field_is_mapped_beyond_the_wall(shell):
    (panel,) = panels(shell, "maps", View(radius=40 / 13))
    assert np.abs(panel.values - np.sin(panel.y) / 4).max() < 1e-3
    with pytest.raises(InputError, match="velocity field does not reach"):
        panels(shell, "maps", View(("u_r",), radius=3))


@pytest.mark.parametrize("axes", [(1, 1, 1), (1, 1, 0.7)])
def test_cuts_lie_in_their_planes_and_reach_the_walls(tmp_path, axes):
    stored = read_stored(exact.write(tmp_path / "state.h5", {"geometry.axes": axes}))
    turn = np.radians(20)
    planes = {"equator": np.eye(3)[:2], "meridian": [[np.cos(turn), np.sin(turn), 0], [0, 0, 1]]}
    for surface, plane in planes.items():
        (panel,) = panels(stored, surface, View(("temperature",), longitude=20))
        points = np.dstack([panel.x, panel.y]) @ plane
        assert np.abs(panel.values - exact.temperature(points)).max() < 1e-3
        ends = np.linalg.norm(points[:, [0, -1]] / axes, axis=-1)
        assert np.abs(ends - [7 / 13, 20 / 13]).max() < 1e-4


def test_a_signed_scale_is_symmetric_and_a_uniform_field_can_be_drawn(shell):
    (panel,) = panels(shell, "equator", View(("b_z",)))
    assert limits(panel) == pytest.approx((-2, 2), abs=0.02)
    sheet([panel._replace(values=0 * panel.values, signed=signed) for signed in (True, False)], "")
