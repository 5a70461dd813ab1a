import contextlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from femdynamo.errors import InputError
from femdynamo.files.foreign.leopack import (
    read_leopack,
    read_wall_pattern,
    write_leopack,
    write_wall_pattern,
)
from femdynamo.files.foreign.leopack_files import Vector, read_vector, write_vector
from femdynamo.files.foreign.solutions import read_solution
from femdynamo.files.foreign.spectral import analyse


def assert_same(first, second):
    directions = np.random.default_rng(0).normal(size=(9, 3))
    assert first.names == second.names
    for name in first.names:
        values = (one.sample(name, directions, [0.6, 1.5]) for one in (first, second))
        assert_allclose(*values, atol=1e-4)


def test_case0_is_the_benchmark(samples, energy):
    solution = read_solution(samples / "leopack/case0")
    assert solution.names == ("velocity", "temperature")
    assert energy(solution, "velocity") == pytest.approx(58.348, rel=3e-3)
    # The benchmark's point values also fix the signs, which an energy cannot.
    phi = np.linspace(0, np.pi / 2, 2000)
    ring, middle = np.column_stack([np.cos(phi), np.sin(phi), 0 * phi]), 27 / 26
    flow = solution.sample("velocity", ring, middle)[:, 0]
    k = np.flatnonzero(np.diff(np.sign((flow * ring).sum(axis=1))) > 0)[0]
    assert np.cross(ring[k], flow[k])[2] == pytest.approx(-10.1571, rel=1e-2)
    assert solution.sample("temperature", ring[k], middle).item() == pytest.approx(0.428, rel=1e-2)


def test_case1_survives_sampling_and_writing(samples, energy, tmp_path):
    first = read_solution(samples / "leopack/case1.vecs")
    write_leopack(tmp_path / "copy", analyse(first.sample, first.names, first.radii, 36, 4))
    second = read_leopack(tmp_path / "copy.xarr")
    for name, expected in (("velocity", 30.1), ("magnetic", 617 * 5e-3)):
        assert energy(first, name) == pytest.approx(expected, rel=1e-3)
        assert energy(second, name) == pytest.approx(energy(first, name), rel=1e-6)
    ours, theirs = (
        {(row[0], *row[3:]) for row in read_vector(stem).harmonics}
        for stem in (tmp_path / "copy", samples / "leopack/case1")
    )
    assert ours == theirs


def test_leopacks_own_wall_patterns_have_unit_norm(samples):
    for name, flux in (("y22_boundary_temp", False), ("Y22_flux_function", True)):
        (term,) = read_wall_pattern(samples / "leopack" / name, flux=flux)
        assert term == pytest.approx((2, 2, 2**0.5, 0), rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_random_solutions_come_back(seed, random_solution, tmp_path):
    solution = random_solution(seed, symmetry=seed + 1)
    for path in write_leopack(tmp_path / "run.1", solution):
        assert_same(read_leopack(path), solution)
    assert {len(row) for row in (tmp_path / "run.1.vecs").read_text().split("\n")[1:-2]} == {80}


@pytest.mark.parametrize("wall", ["inner", "outer"])
@pytest.mark.parametrize("flux", [False, True])
def test_wall_patterns_come_back(wall, flux, tmp_path):
    terms = [(1, 0, -0.5, 0.0), (3, 1, 2.0, -2.5), (3, 3, 0.25, 1.0)]
    write_wall_pattern(tmp_path / "wall", terms, wall=wall, flux=flux)
    assert_allclose(read_wall_pattern(tmp_path / "wall", wall, flux), terms, atol=2e-4)


def test_a_conducting_core_comes_from_six_files(tmp_path):
    for mark, row, radii, function in (
        ("v", (2, 1, 0, 2, 2), np.linspace(0.5, 1.5, 11), lambda r: 3 * r * (1.5 - r)),
        ("m", (4, 1, 0, 7, 7), np.linspace(0, 1.5, 16), lambda r: r),
    ):
        vector = Vector(np.array([row]), radii, function(radii)[None])
        for path in write_vector(tmp_path / "core", vector):
            path.rename(f"{path}{mark}")
    solution = read_solution(tmp_path / "core")
    assert solution.inner_rotation == pytest.approx(3)
    found = solution.sample("magnetic", [1, 2, 3], [0, 0.3, 1])
    assert_allclose(found - [0, 0, 2], 0, atol=1e-6)


def test_what_is_left_out_is_announced(random_solution, tmp_path):
    with pytest.warns(UserWarning, match="composition"):
        write_leopack(tmp_path / "a", random_solution(0, ("velocity", "composition")))


def test_files_as_editors_save_them(random_solution, resaved, tmp_path):
    paths = write_leopack(tmp_path / "a", random_solution(0, highest=2))
    clean = read_vector(tmp_path / "a")
    for variant in zip(*(resaved("* title\n" + path.read_text()) for path in paths), strict=True):
        for path, data in zip(paths, variant, strict=True):
            (tmp_path / f"b{path.suffix.upper()}").write_bytes(data)
        again = read_vector(tmp_path / "b")
        assert (again.values == clean.values).all() and (again.radii == clean.radii).all()


def test_damage_is_an_input_error(random_solution, tmp_path):
    rng = np.random.default_rng(0)
    for path in write_leopack(tmp_path / "a", random_solution(0, highest=2)):
        data = path.read_bytes()
        for length in (0, *range(len(data) - 20, len(data) - 1), *rng.integers(60, size=10)):
            path.write_bytes(data[:length])
            with pytest.raises(InputError, match=path.name):
                read_leopack(path)
        for place in rng.integers(len(data), size=40):
            path.write_bytes(data[:place] + rng.bytes(1) + data[place + 1 :])
            with contextlib.suppress(InputError):
                read_leopack(path)
        with path.open("wb") as file:
            file.truncate(2**30)
        with pytest.raises(InputError, match="too large"):
            read_leopack(path)
        path.write_bytes(data)
