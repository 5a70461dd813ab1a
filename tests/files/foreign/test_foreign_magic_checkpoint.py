import contextlib

import numpy as np
import pytest
from numpy.testing import assert_allclose

from femdynamo.errors import InputError
from femdynamo.files.foreign.magic_checkpoint import read_magic_checkpoint
from femdynamo.files.foreign.solutions import read_solution


def checkpoint(solution, version=5, order="<", width=8, markers=False):
    """The bytes of a CNAB2 checkpoint of a solution with degrees up to 4."""

    def ints(*values):
        return np.array(values, order + "i4").tobytes()

    def reals(*values):
        return np.array(values, f"{order}f{width}").tobytes()

    radii, scheme = solution.radii[::-1], b"MULTISTEP " + ints(2, 1, 1) + reals(1e-4)
    records = [ints(version), reals(2.5), scheme * (version > 1) + reals(1e-4) + ints(7)]
    records.append(reals(1e5, 2, 0, 10, 5, 1e-3, *[0] * (version > 2), 0.35, 0))
    records.append(ints(len(radii), 6, 12, 1, 20, 17) + ints(4, 0, 4) * (version > 3))
    records.append(b"cheb".ljust(72) + ints(9, 0) + reals(0.8, 0) + reals(*radii) * (version > 1))
    records.append(reals(*[9] * (4 if 1 < version < 5 else 2), -3, *[0] * (11 + (version == 1))))
    records.append(ints(*{1: (1, 0, 1, 0), 2: (1, 0, 1, 1, 0)}.get(version, (1, 0, 0, 1, 1, 0))))
    flow, heat, field = (solution.fields[name].values[:, ::-1] for name in solution.names)
    for array in (*(flow * radii[:, None]), flow[0] + 9, *heat, *(field * radii[:, None])):
        records.append(np.array([array, array + 9], f"{order}c{2 * width}").tobytes())
    return b"".join(ints(len(r)) + r + ints(len(r)) if markers else r for r in records)


def test_the_saturated_dynamo_has_magics_energies(samples, energy):
    solution = read_solution(samples / "magic/boussBenchSat/checkpoint_end.start")
    assert energy(solution, "velocity") == pytest.approx(42.394, rel=2e-5)
    assert energy(solution, "magnetic") / 5e-3 == pytest.approx(845.57, rel=2e-5)
    assert solution.inner_rotation == pytest.approx(-2.658, abs=1e-3)
    assert solution.parameters["rayleigh"] == pytest.approx(110)
    directions, ri = np.random.default_rng(0).normal(size=(30, 3)), solution.inner_radius
    for name in ("magnetic", "velocity"):
        both = solution.sample(name, directions, [ri - 2e-6, ri])
        assert_allclose(both[:, 0], both[:, 1], atol=1e-3)
    walls = solution.sample("temperature", directions, [ri, ri + 1])
    assert_allclose(walls[..., 0] - [1, 0], 0, atol=1e-9)


def test_the_full_sphere_has_magics_energy(samples, energy):
    solution = read_solution(samples / "magic/full_sphere/checkpoint_end.start")
    assert solution.inner_radius == 0
    assert energy(solution, "velocity") * 4 * np.pi / 3 == pytest.approx(29.1390, rel=2e-5)


@pytest.mark.parametrize("version", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("markers", [False, True])
def test_every_layout_gives_the_same_solution(version, order, markers, tmp_path, random_solution):
    original = random_solution(version)
    (tmp_path / "any").write_bytes(checkpoint(original, version, order, markers=markers))
    solution = read_solution(tmp_path / "any")
    assert (solution.time, solution.inner_rotation) == (2.5, -3)
    assert solution.parameters["rayleigh"] == pytest.approx(50)
    for name in original.names:
        assert_allclose(solution.fields[name].values, original.fields[name].values, atol=1e-12)


def test_single_precision(tmp_path, random_solution):
    original = random_solution(0)
    (tmp_path / "any").write_bytes(checkpoint(original, width=4))
    found = read_solution(tmp_path / "any").fields["magnetic"].values
    assert_allclose(found, original.fields["magnetic"].values, atol=1e-5)


def test_damage_is_an_input_error(tmp_path, random_solution):
    data, path = checkpoint(random_solution(0)), tmp_path / "checkpoint_end.test"
    rng = np.random.default_rng(1)
    for length in (0, 3, 30, 200, *rng.integers(len(data), size=20)):
        path.write_bytes(data[:length])
        with pytest.raises(InputError, match="cut short|not a MagIC"):
            read_solution(path)
    for place in range(450):
        path.write_bytes(data[:place] + rng.bytes(1) + data[place + 1 :])
        with contextlib.suppress(InputError):
            read_magic_checkpoint(path)
    path.write_bytes(checkpoint(random_solution(0), version=6))
    with pytest.raises(InputError, match="version 6"):
        read_solution(path)


def test_other_files_are_not_solutions(tmp_path):
    (tmp_path / "checkpoint_end.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    (tmp_path / "case.toml").write_text("[physics]\n")
    for name in ("checkpoint_end.h5", "case.toml", "absent", ""):
        assert read_solution(tmp_path / name) is None
