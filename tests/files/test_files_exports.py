"""ChaosMagPy, pyshtools and xarray open what we export, and give back fields known exactly."""

import re
import shutil
from pathlib import Path
from runpy import run_path

import chaosmagpy
import numpy as np
import pyshtools
import pytest
import xarray

from femdynamo import InputError, convert, load_results, load_snapshot
from femdynamo.case import parse_case

Exact = run_path(Path(__file__).with_name("exact_states.py"))["Exact"]
RUN = Path(__file__).parents[1] / "released/47fe67f/run"
WHOLE = {"geometry.symmetry": 1, "geometry.equator": "none", "mesh.harmonics": 6}
OUTER = 1 / 0.65
COLATITUDES, LONGITUDES = np.array([20.0, 75, 100, 160]), np.array([10.0, 130, 215, 290])


class Multipoles(Exact):
    """The potential field of sources at the centre: B = −∇ Σ V, with V = P(x, y, z)/r^(2l+1)."""

    def __init__(self, polynomials):
        self.polynomials = polynomials

    def gradients(self, x):
        """Each degree with its ∇V, to round-off by a complex step."""
        shifted = x[..., None, :] + 1e-30j * np.eye(3)
        for degree, polynomial in self.polynomials.items():
            potential = polynomial(*np.moveaxis(shifted, -1, 0))
            yield degree, (potential / np.sum(shifted**2, axis=-1) ** (degree + 0.5)).imag / 1e-30

    def potential(self, x):
        return -sum(np.cross(x, gradient) / degree for degree, gradient in self.gradients(x))

    def magnetic(self, x):
        return -sum(gradient for _, gradient in self.gradients(x))


TILTED = Multipoles(
    {1: lambda x, y, z: 3 * z + x - 2 * y, 2: lambda x, y, z: x * x - y * y + 2 * y * z + x * y}
)
FOURFOLD = Multipoles(
    {1: lambda x, y, z: z, 5: lambda x, y, z: z * (x**3 * y - x * y**3)},
)


def sphere(radius, colatitude=COLATITUDES, longitude=LONGITUDES):
    """Points, and the unit vectors of r, θ and φ there."""
    theta, phi = np.broadcast_arrays(np.radians(colatitude), np.radians(longitude))
    up = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], -1)
    east = np.stack([-np.sin(phi), np.cos(phi), 0 * phi], -1)
    return np.asarray(radius)[..., None] * up, np.stack([up, np.cross(east, up), east], -2)


def components(field, *where):
    points, units = sphere(*where)
    return np.moveaxis((units @ field(points)[..., None])[..., 0], -1, 0)


def by_chaosmagpy(path, time, radius):
    model = chaosmagpy.chaos.BaseModel.from_shc(path)
    kilometres = chaosmagpy.basicConfig["params.r_cmb"] * radius / OUTER
    date = chaosmagpy.data_utils.dyear_to_mjd(time, leap_year=False)
    return np.array(model.synth_values(date, kilometres, COLATITUDES, LONGITUDES))


def by_pyshtools(path, radius):
    coefficients = pyshtools.SHMagCoeffs.from_file(str(path))
    places = {"lat": 90 - COLATITUDES, "lon": LONGITUDES, "r": np.full(4, radius)}
    return np.transpose(coefficients.expand(**places))


def assert_same_field(found, expected, tolerance):
    assert np.abs(found - expected).max() < tolerance * np.abs(expected).max()


@pytest.mark.filterwarnings("ignore:.*below.*surface", "ignore:.*Radius")
@pytest.mark.parametrize(
    ("exact", "settings"),
    [
        (TILTED, WHOLE),
        (TILTED, WHOLE | {"physics.imposed_field": [0, 0, 5]}),
        (TILTED, WHOLE | {"outer.magnetic": "conducting", "outer.thickness": 0.3}),
        (FOURFOLD, {"mesh.cells": 6}),
        (FOURFOLD, {"mesh.cells": 6, "geometry.axes": [1, 1, 0.9], "mesh.harmonics": 8}),
    ],
    ids=["tilted", "imposed", "mantle", "sector", "flattened"],
)
def test_gauss_coefficients_give_the_field_outside(tmp_path, exact, settings):
    state = exact.write(tmp_path / "state.h5", settings, time=0.25)
    (shc,), (text,) = (convert(state, tmp_path / name) for name in ("a.shc", "new/a.shtools"))
    expected = components(exact.magnetic, OUTER)
    assert_same_field(by_chaosmagpy(shc, 0.25, OUTER), expected, 1e-3)
    assert_same_field(by_pyshtools(text, OUTER), expected, 1e-3)


@pytest.mark.filterwarnings("ignore:.*below.*surface", "ignore:.*Radius")
def test_a_recorded_history_agrees_with_the_states_of_the_run(tmp_path):
    (shc,) = convert(RUN, tmp_path / "run.shc")
    dates, coefficients, _ = chaosmagpy.data_utils.load_shcfile(shc, leap_year=False)
    gauss = load_results(RUN).diagnostics["gauss"]
    assert 2000 + dates / 365.25 == pytest.approx(gauss["time"], abs=1e-11)
    assert coefficients[0] == pytest.approx(gauss["g"][:, 1, 0] * (3485 / 6371.2) ** 3, rel=1e-14)
    last = load_snapshot(RUN)
    outside = components(lambda x: last.at("magnetic", x, exterior=True), 3.0)
    assert_same_field(by_chaosmagpy(shc, last.time, 3.0), outside, 2e-3)
    assert_same_field(by_pyshtools(*convert(RUN, tmp_path / "run.shtools"), 3.0), outside, 2e-3)


def test_a_history_keeps_the_degrees_that_every_row_has(tmp_path):
    folder = shutil.copytree(RUN, tmp_path / "run")
    names = [f"{kind}[{n}][{m}]" for kind in "gh" for n in range(3) for m in range(3)]
    early = ["nan" if "2" in name else "1" for name in names]
    rows = [["time", *names], ["0", *early], ["1", *["1"] * len(names)]]
    (folder / "diagnostics/gauss.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    _, coefficients, about = chaosmagpy.data_utils.load_shcfile(*convert(folder, folder / "a.shc"))
    assert about["nmax"] == 1 and np.isfinite(coefficients).all()


@pytest.mark.parametrize(
    "settings",
    [{}, {"geometry.shape": "ball"}, {"geometry.axes": [1, 1, 0.8]}],
    ids=["shell", "ball", "flattened"],
)
def test_xarray_gives_the_fields_on_the_whole_grid(tmp_path, settings):
    exact = Exact()
    (path,) = convert(exact.write(tmp_path / "state.h5", settings, 0.5), tmp_path / "state.nc")
    fields = xarray.load_dataset(path, group="fields").sel(time=0.5)
    assert fields.temperature.dims == ("radius", "latitude", "longitude")
    assert ("z" in fields) == ("geometry.axes" in settings)
    where = xarray.broadcast(fields.radius, 90 - fields.latitude, fields.longitude)
    if "z" in fields:
        radius = np.sqrt(fields.x**2 + fields.y**2 + fields.z**2)
        where = radius, np.degrees(np.arccos(fields.z / radius)), where[2]
        wall = (fields.x**2 + fields.y**2 + (fields.z / 0.8) ** 2)[-1]
        assert np.abs(wall / OUTER**2 - 1).max() < 1e-4
    where = [array.values for array in where]
    assert_same_field(fields.temperature.values, exact.temperature(sphere(*where)[0]), 2e-3)
    for letter, field in ("u", exact.velocity), ("b", exact.magnetic):
        found = [fields[f"{letter}_{axis}"].values for axis in ("r", "theta", "phi")]
        assert_same_field(found, components(field, *where), 5e-3)


def test_xarray_gives_the_tables_of_a_folder(tmp_path):
    results = load_results(RUN)
    with xarray.open_datatree(*convert(RUN, tmp_path / "run.nc")) as tree:
        assert parse_case(tree.attrs["case"]) == results.case
        tables = {f"diagnostics/{name}": table for name, table in results.diagnostics.items()}
        for group, table in {"series": results.series, **tables}.items():
            for column, values in table.items():
                np.testing.assert_array_equal(tree[group][column], values)
        axial = tree["diagnostics/gauss"].g.sel(l=1, m=0)
        np.testing.assert_array_equal(axial, results.diagnostics["gauss"]["g"][:, 1, 0])
        assert tree["diagnostics/spectra"].kinetic_by_m.dims == ("time", "m")
        assert {"composition", "pressure", "b_r"} <= set(tree["fields"].data_vars)


@pytest.mark.parametrize(("later", "axis"), [(1.5, "radius"), (1.4, "radius_index")])
def test_a_grid_is_a_coordinate_unless_it_changed(tmp_path, later, axis):
    (tmp_path / "diagnostics").mkdir()
    shutil.copy(RUN / "case.toml", tmp_path)
    (tmp_path / "diagnostics/zonal.csv").write_text(
        f"time,latitude[0],radius[0],radius[1],u_r[0][0],u_r[0][1]\n0,9,1,1.5,1,2\n1,9,1,{later},3,4\n"
    )
    zonal = xarray.load_dataset(*convert(tmp_path, tmp_path / "a.nc"), group="diagnostics/zonal")
    assert zonal.u_r.dims == ("time", "latitude", axis)
    assert zonal.u_r.sel(time=1, latitude=9).values.tolist() == [3, 4]
    assert zonal.radius.values.ravel()[-1] == later


def test_what_cannot_be_exported_is_refused_and_leaves_no_file(tmp_path):
    walls = {"geometry.axes": [1, 1, 0.9], "outer.magnetic": "pseudo-vacuum"}
    for source, target, cause in [
        (RUN.with_name("follow"), "a.shc", "has no field 'magnetic'"),
        (RUN.with_name("modes"), "a.nc", "name one"),
        (RUN / "series.csv", "a.nc", "neither"),
        (Exact().write(tmp_path / "state.h5", walls), "a.shtools", "no potential field"),
    ]:
        with pytest.raises(InputError, match=cause):
            convert(source, tmp_path / "out" / target)
    assert list((tmp_path / "out").glob("*")) == []


@pytest.mark.filterwarnings("ignore:.*below.*surface", "ignore:.*Radius")
def test_the_examples_of_the_manual_agree_with_each_other(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page, names = (Path(__file__).parents[2] / "docs/exports.md").read_text(encoding="utf-8"), {}
    for target in re.findall(r"^femdynamo convert results/dynamo (\S+)", page, re.MULTILINE):
        convert(RUN, target)
    for text in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(text, names)
    sampled = names["at_the_wall"].sel(longitude=0).interp(latitude=60)
    assert names["b_r"] == pytest.approx(float(sampled), rel=0.03)
    assert names["lowes_spectrum"][1] == pytest.approx(2 * (names["b_r"] / 3**0.5) ** 2, rel=0.01)
    names["run"].close()
