import numpy as np
from matplotlib.image import imread

from femdynamo.plots.benchmark import draw_benchmark

LONGITUDE = np.linspace(0, 2 * np.pi, 48, endpoint=False)
LATITUDE = np.linspace(np.pi / 2, -np.pi / 2, 25)


def centre_of(mask):
    return [indices.mean() for indices in np.nonzero(mask)]


def test_north_is_up_and_east_is_right(tmp_path):
    north_east = np.outer(np.sin(2 * LATITUDE), np.ones(48)) + np.sin(LONGITUDE)
    draw_benchmark(tmp_path / "a.png", "", LONGITUDE, LATITUDE, None, north_east, {})
    picture = imread(tmp_path / "a.png")
    top = picture[: 2 * len(picture) // 5]
    redness = top[..., 0] - top[..., 2]
    (red_row, red_column), (blue_row, blue_column) = map(centre_of, (redness > 0.3, redness < -0.3))
    assert red_row < blue_row - 50 and red_column > blue_column + 50


def test_a_field_adds_a_column_even_if_it_is_zero(tmp_path):
    zero = np.zeros((25, 48))
    series = {"time": [0.0], "kinetic_energy": [1.0], "magnetic_energy": [0.0]}
    for name, field in (("with.png", zero), ("without.png", None)):
        draw_benchmark(tmp_path / name, "title", LONGITUDE, LATITUDE, field, zero, series)
    assert imread(tmp_path / "with.png").shape[1] == 2 * imread(tmp_path / "without.png").shape[1]
