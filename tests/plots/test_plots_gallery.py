"""Which pictures a folder gives, and that tables reach their axes."""

from pathlib import Path
from runpy import run_path

import numpy as np
import pytest
from PIL import Image

from femdynamo import Case, InputError, plot
from femdynamo.case import dump_case
from femdynamo.files.branch import write_branch
from femdynamo.files.branch_table import read_branch
from femdynamo.plots import tables

exact = run_path(Path(__file__).parents[1] / "files/exact_states.py")["Exact"]()


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "case.toml").write_text(dump_case(Case()))
    return tmp_path


def write_table(path, **columns):
    flat = {
        name + "".join(f"[{i}]" for i in index): value
        for name, values in {"time": 0.5, **columns}.items()
        for index, value in np.ndenumerate(values)
    }
    path.parent.mkdir(exist_ok=True)
    path.write_text(",".join(flat) + "\n" + ",".join(map(str, flat.values())) + "\n")


def test_each_table_gives_its_picture(folder):
    radius, latitude = [0.5, 1, 1.5], [90, 30, -30, -90]
    for name, columns in {
        "spectra": {"kinetic_by_l": [0, 2, 1], "kinetic_by_m": [3, 0, 0]},
        "profiles": {"radius": radius, "temperature": [1, 0.3, 0]},
        "zonal": {"radius": radius, "latitude": latitude, "u_phi": np.zeros((4, 3))},
        "probes": {"temperature": [0.5], "velocity": [[1, 2, 3]]},
        "dipole": {"tilt": 3.0},
        "gauss": {"g": np.eye(2)},
    }.items():
        write_table(folder / "diagnostics" / f"{name}.csv", **columns)
    write_branch(folder / "branch.csv", [{"physics.rayleigh": 90, "drift": 1}])
    written = plot(folder, format="SVG")
    names = ["series-dipole", "series-probes", "spectra", "profiles", "zonal", "branch"]
    assert written == [folder / "pictures" / f"{name}.svg" for name in names]
    assert "Velocity z, probe 0" in written[1].read_text()


def test_spectra_show_the_newest_row_without_its_zeros():
    table = {"time": np.array([0, 1]), "magnetic_by_l": np.array([[1, 1, 1, 1], [0, 4, 1e-30, 2]])}
    (line,) = tables.spectra(table).axes[0].lines
    assert line.get_xydata().tolist() == [[1, 4], [3, 2]]


def test_an_energy_that_spans_decades_is_logarithmic():
    time = np.linspace(0, 1, 5)
    table = {"time": time, "kinetic_energy": 1 + time, "magnetic_energy": np.exp(-20 * time)}
    assert [axes.get_yscale() for axes in tables.series(table).axes] == ["linear", "log"]


def test_a_movie_has_a_frame_for_each_snapshot_and_one_scale(folder):
    for step, factor in (5, 0), (10, 1):
        exact.write(folder / f"snapshots/snapshot-{step}.h5", time=step, factors=[factor])
    written = plot(folder, "movies", fields="u_r")
    with Image.open(folder / "pictures/movie-equator.gif") as movie:
        assert movie.n_frames == 2 and Path(movie.filename) in written
        first = np.array(movie.convert("L"), dtype=int)
        movie.seek(1)
        changed = np.abs(np.array(movie.convert("L")) - first) > 40
    assert changed.mean() > 0.01 and not changed[-60:].any()


def test_modes_are_drawn_from_the_folder_or_from_one_file(folder):
    path = exact.write_mode(folder / "modes/mode-0.h5")
    names = [f"mode-0-{surface}.png" for surface in ("maps", "equator", "meridian")]
    assert plot(folder, fields="temperature") == [folder / "pictures" / name for name in names]
    assert plot(path, "maps", fields="temperature") == [folder / "pictures" / names[0]]


def test_a_branch_reads_back_however_it_was_saved(tmp_path):
    path, rows = tmp_path / "branch.csv", [{"physics.rayleigh": 90.5, "drift": -1e-3}]
    write_branch(path, rows)
    text = path.read_text()
    for saved in text, text.upper(), text.replace(",", ";").replace("\n", "\r\n\r\n"):
        path.write_text(saved, encoding="utf-16")
        assert read_branch(path) == rows
    path.write_text(text + "91\n")
    with pytest.raises(InputError, match="line 3"):
        read_branch(path)


def test_a_folder_with_nothing_in_it_says_so(folder):
    with pytest.raises(InputError, match="nothing to draw"):
        plot(folder)
    assert not (folder / "pictures").exists()
