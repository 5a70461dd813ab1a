import math

import numpy as np
import pytest

from femdynamo.errors import InputError
from femdynamo.files.series import SeriesWriter, read_series

ROWS = [(0.0, 1 / 3), (0.1, 1.2345e-5), (0.1 + 0.2, 626.41)]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "series.csv"


def write(path, rows, keep_until=None, columns=("time", "energy")):
    writer = SeriesWriter(path, columns, keep_until)
    for row in rows:
        writer.append(dict(zip(columns, row, strict=True)))
    writer.close()


def read(path):
    return list(zip(*read_series(path).values(), strict=True))


def test_flushed_rows_read_back_exactly(path):
    writer = SeriesWriter(path, ["time", "energy"])
    assert read_series(path)["energy"].shape == (0,)
    for time, energy in ROWS:
        writer.append({"energy": np.float64(energy), "time": time})
    writer.flush()
    assert read(path) == ROWS
    writer.close()


@pytest.mark.parametrize("seed", range(5))
def test_any_numbers_read_back_exactly(path, seed):
    values = np.random.default_rng(seed).integers(0, 2**64, (40, 3), np.uint64).view(float)
    write(path, values, columns=("time", "g[1][0]", "fields.dye"))
    series = read_series(path)
    assert list(series) == ["time", "g[1][0]", "fields.dye"]
    np.testing.assert_array_equal(np.transpose([*series.values()]), values)


def test_carrying_on_drops_later_rows(path):
    write(path, ROWS)
    write(path, [(0.2, math.inf)], keep_until=0.1)
    assert read(path) == [*ROWS[:2], (0.2, math.inf)]


def test_carrying_on_without_a_file(path):
    write(path, ROWS, keep_until=1.0)
    assert read(path) == ROWS


def test_a_file_cut_at_any_byte_yields_only_whole_rows(path):
    write(path, ROWS)
    whole = path.read_bytes()
    for size in range(len(whole)):
        path.write_bytes(whole[:size] + b"\0\0")
        write(path, [(1.0, 2.0)], keep_until=1.0)
        kept = max(whole[: size + 1].count(b"\n") - 1, 0)
        assert read(path) == [*ROWS[:kept], (1.0, 2.0)], size


def test_carrying_on_with_other_columns_loses_nothing(path):
    write(path, ROWS[:1])
    write(path, [(1.0, 2.0)], keep_until=0.0, columns=("time", "drift"))
    expected = {"time": [0, 1], "drift": [math.nan, 2], "energy": [1 / 3, math.nan]}
    np.testing.assert_equal(read_series(path), expected)


@pytest.mark.parametrize(
    "data",
    [
        b"time,energy\n0,1.5\n1,2.5",
        b'\xef\xbb\xbf"time", "energy"\r\n0, 1.5\r\n,\r\n1, 2.5\r\n',
        b"time,note,energy\n0,checked,1.5\n# again\n1,odd,2.5\n",
        b"# time series\n# time  energy [J]\n 0  1.5D0\n 1  2.5\n",
        b"My run\nTime;Energy;\n0;1,5;\n1;2,5E+00;\n",
        "time\tenergy\n0\t1.5\n1\t2.5\n".encode("utf-16"),
    ],
)
def test_a_file_saved_by_another_program(path, data):
    path.write_bytes(data)
    assert read(path) == [(0, 1.5), (1, 2.5)]
    assert list(read_series(path)) == ["time", "energy"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1\n", "no header"),
        ("time,a,a\n", "each column once"),
        ("time,a\n0\n1,2\n", "line 2: has 1 values"),
        ("time,a\n#REF!,1\n", "line 2: '#REF!' is not a number"),
        ("time\ta\n0\t1,234\n", "line 2: '1,234' is not a number"),
        ("time,a\n0,x\n", "line 2: 'x' is not a number"),
    ],
)
def test_damage_is_named(path, text, cause):
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        read_series(path)
