"""What a release promised still holds: its public names, and the results that it stored.

Each folder here is one release, named after its commit. surface.txt lists its names, arguments,
keys and flags. stored.json has each stored field at one point, and each column's sum, as that
release read them. Never change these files: add a folder for a new release.
"""

import inspect
import json
import re
import shutil
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import femdynamo
from femdynamo.cli.arguments import build_parser
from femdynamo.files.branch_table import read_branch

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.txt"))
POINT = [0.9, 0.2, 0.3]


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    return request.param


def holds(line, capsys):
    """Whether a line such as `femdynamo.run(case)` or `femdynamo run --out` is still true."""
    if " " in line:
        _, command, flag = line.split()
        with pytest.raises(SystemExit):
            build_parser().parse_args([command, "--help"])
        return flag in re.findall(r"--[a-z][a-z-]+", capsys.readouterr().out)
    module, name, argument = re.fullmatch(r"(.*)\.(\w+)(?:\((\w+)\))?", line).groups()
    thing = getattr(import_module(module), name, None)
    if thing is None or (module == "femdynamo" and name not in femdynamo.__all__):
        return False
    return argument is None or argument in inspect.signature(thing).parameters


def test_every_name_argument_key_and_flag_is_still_there(release, capsys):
    lines = (release / "surface.txt").read_text().splitlines()
    assert [line for line in lines if not holds(line, capsys)] == []


@pytest.mark.parametrize("line", ["femdynamo.walk", "femdynamo.run(pace)", "femdynamo run --pace"])
def test_a_loss_would_be_noticed(line, capsys):
    assert not holds(line, capsys)


def test_stored_results_give_the_same_numbers(release):
    found = {}
    for path in release.glob("*/**/*.h5"):
        snapshot = femdynamo.load_snapshot(path)
        for name in snapshot.fields:
            found[f"{path.relative_to(release)}:{name}"] = np.ravel(snapshot.at(name, POINT))
    for path in release.glob("*/summary.json"):
        results = femdynamo.load_results(path.parent)
        for name, table in {"series": results.series, **results.diagnostics}.items():
            for column, values in table.items():
                found[f"{path.parent.name}:{name}:{column}"] = [np.nansum(values)]
    stored = json.loads((release / "stored.json").read_text())
    assert found.keys() == stored.keys()
    for key, values in stored.items():
        np.testing.assert_allclose(found[key], values, rtol=1e-11, atol=1e-13, err_msg=key)


def test_a_stored_run_resumes(release, tmp_path):
    before = femdynamo.load_results(release / "run")
    folder = shutil.copytree(before.directory, tmp_path / "run")
    after = femdynamo.resume(folder, {"time.end": 0.003})
    assert (after.summary["time"], after.summary["steps"]) == (pytest.approx(0.003), 15)
    for name, values in before.series.items():
        np.testing.assert_array_equal(after.series[name][: len(values)], values)
    # The stored rows are evenly spaced, and their parabola foretells the next one.
    for name in ("kinetic_energy", "magnetic_energy", "inner_rotation"):
        first, second, third, new = after.series[name]
        assert new - third == pytest.approx(first - 3 * second + 2 * third, rel=0.25), name
    axial = after.diagnostics["gauss"]["g"][:, 1, 0]
    assert len(axial) == 4 and axial[3] == pytest.approx(2 * axial[2] - axial[1], rel=1e-3)


def test_a_stored_branch_resumes(release, tmp_path):
    folder = shutil.copytree(release / "follow", tmp_path / "follow")
    femdynamo.resume(folder, {"continuation.points": 3})
    *kept, new = read_branch(folder / "branch.csv")
    assert kept == read_branch(release / "follow/branch.csv")
    rayleigh = [row["physics.rayleigh"] for row in kept]
    energy = [row["kinetic_energy"] for row in kept]
    assert new["physics.rayleigh"] > rayleigh[-1]
    on_the_line = np.polyval(np.polyfit(rayleigh, energy, 1), new["physics.rayleigh"])
    assert new["kinetic_energy"] == pytest.approx(on_the_line, rel=0.02)
