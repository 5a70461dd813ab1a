"""Each key that `resume` lets change is right, or a warning names what is lost."""

import shutil
from itertools import pairwise

import numpy as np
import pytest

from femdynamo import Case, InputError, check, load_snapshot, override, resume, run
from femdynamo.benchmarks import PUBLISHED
from femdynamo.files.checkpoint import checkpoints_in, read_checkpoint
from femdynamo.simulation.average import Average
from femdynamo.simulation.defaults import warn_of_defaults
from femdynamo.simulation.study_state import Branch, Solved, Stepping, Study, StudyState
from femdynamo.studies.continuation import warn_of_changes
from femdynamo.studies.mesh_sequence import slowest_diffusion_time

STEP = 2**-11
FIRST = {"output.average_from": 0, "output.probes": [(1, 0, 0.2)], "physics.rayleigh": 100}
LONGER = {"time.end": 20 * STEP}


@pytest.fixture(scope="module")
def first(small_case, tmp_path_factory):
    return run(small_case(FIRST, tight=True), tmp_path_factory.mktemp("first")).directory


@pytest.fixture
def folder(first, tmp_path):
    return shutil.copytree(first, tmp_path / "copy")


def average(folder):
    stored = read_checkpoint(folder / "average.h5")
    assert "current" not in stored.states[0]
    return np.array(stored.states[0]["velocity"].components), stored.header.notes["duration"]


@pytest.mark.parametrize(
    ("asked", "begins", "words"),
    [
        (15, 15, "the average from t = 0 to 0.00488281 is dropped"),
        (5, 10, "is dropped; the states before t = 0.00488281 are gone"),
    ],
)
def test_a_new_window_replaces_the_average(asked, begins, words, folder, small_case, capsys):
    resume(folder, LONGER | {"output.average_from": asked * STEP})
    assert words in capsys.readouterr().err
    right = small_case(LONGER | {"output.average_from": begins * STEP}, tight=True)
    expected = average(run(right, folder.with_name("right")).directory)
    np.testing.assert_allclose(average(folder)[0], expected[0], atol=1e-7)
    assert average(folder)[1] == pytest.approx((20 - begins) * STEP)


def test_the_average_is_exact_for_a_steady_rise_from_within_a_step():
    mean = Average(start=0.25)
    for before, time in pairwise([0, 0.1, 0.4, 0.5, 1.25]):
        mean.add_step([np.array([3 * time]), np.array([3 * before])], [time, before])
    assert (mean.mean[0], mean.duration) == pytest.approx((2.25, 1))


def test_a_resumed_run_averages_its_new_window_alone(small_case, tmp_path):
    """The mean over both windows is 11.7, and one that samples the ends of intervals is 20.46."""
    settings = {"physics.model": "convection", "geometry.equator": "symmetric"}
    settings |= {"physics.rayleigh": 300, "mesh.layers": 3, "mesh.degree": 4}
    settings |= {"initial.magnetic": None, "time.step": 5e-4, "time.end": 0.02}
    run(small_case(settings | {"output.average_from": 0}), tmp_path)
    resume(tmp_path, {"time.end": 0.04, "output.average_from": 0.03})
    velocity = load_snapshot(tmp_path / "average.h5").at("velocity", [(1, 0, 0.2)])
    assert velocity[0, 0] == pytest.approx(20.15, rel=5e-3)


def test_another_symmetry_keeps_the_zonal_flow_and_the_orders_that_fit(first, small_case, tmp_path):
    """Of a fourfold flow, threefold symmetry keeps the orders 0, 12, 24 and so on."""
    x, w = np.polynomial.legendre.leggauss(12)
    r, z, phi = np.meshgrid(27 / 26 + x / 2, x, np.arange(48) * np.pi / 24, indexing="ij")
    across = np.sqrt(1 - z**2) * np.exp(1j * phi)
    points = r[..., None] * np.stack([across.real, across.imag, z], axis=-1)
    u = load_snapshot(checkpoints_in(first)[0]).at("velocity", points.reshape(-1, 3))
    u = u.reshape(points.shape)
    parts = (u[..., 0] + 1j * u[..., 1]) * np.exp(-1j * phi), u[..., 2]
    power = sum(abs(np.fft.fft(part) / 48) ** 2 for part in parts)[..., ::12].sum(axis=-1)
    kept = np.average(power, weights=np.outer(w, w) * r[..., 0] ** 2) / 2
    settings = {"geometry.symmetry": 3, "initial": {"file": first}, "time.end": STEP}
    series = run(small_case(settings), tmp_path).series
    assert series["kinetic_energy"][0] == pytest.approx(kept, rel=0.05)


def test_no_stale_average_stands_for_a_window_still_to_come(folder):
    resume(folder, LONGER | {"output.average_from": 1})
    assert not (folder / "average.h5").exists()


def test_moved_probes_get_a_table_of_their_own(folder, capsys):
    tables = resume(folder, LONGER | {"output.probes": [(1.2, 0, 0.2)]}).diagnostics
    assert "probes-1.csv" in capsys.readouterr().err
    assert list(tables["probes-1"]["time"] / STEP) == [0, 5, 10]
    assert list(tables["probes"]["time"] / STEP) == [15, 20]


def test_keys_that_no_longer_matter_are_named(folder, capsys):
    resume(folder, {"initial.noise": {"amplitude": 1}, "modes.count": 2, "solver.preset": "tensor"})
    assert "initial.noise, modes.count: changed, but with no effect" in capsys.readouterr().err
    with pytest.raises(InputError, match="mesh.cells: .* differs"):
        resume(folder, {"mesh.cells": 4})


@pytest.mark.parametrize(
    "settings",
    [{"time.scheme": "sbdf4"}, {"time.scheme": "ars222"}, {"time.step": None}, {"time.step": 1e-4}],
    ids=str,
)
def test_another_scheme_or_step_carries_on_accurately(settings, folder, small_case):
    found = resume(folder, LONGER | settings).summary
    expected = run(small_case(LONGER), folder.with_name("unchanged")).summary
    for key in ("kinetic_energy", "magnetic_energy"):
        assert found[key] == pytest.approx(expected[key], rel=3e-3)


@pytest.mark.parametrize(
    "stage",
    [Stepping(5, 0.1, 0.5, 0.2, [{"cells": 4}]), Solved(1.5, 7, drift=-3.0), Branch("a.b", [{}])],
)
def test_the_study_state_reads_back(stage):
    state = StudyState(Study("steady", "insulating", 0.1), stage, {"cells": 4})
    assert StudyState.from_notes(state.as_notes()) == state


@pytest.mark.parametrize(
    ("settings", "time"),
    [
        ({"physics.prandtl": 7}, 7),
        ({"composition": {"rayleigh": 1, "schmidt": 300}}, 300),
        ({"fields.dye": {"diffusivity": 0.02}}, 50),
        ({"physics.thermal_diffusivity": lambda x: np.full(len(x), 0.1)}, 10),
        ({"physics.magnetic_prandtl": 20}, 20),
    ],
)
def test_the_patience_of_steady_counts_every_field(settings, time):
    assert slowest_diffusion_time(override(Case(), settings)) == pytest.approx(time)


@pytest.mark.parametrize(
    ("physics", "study", "named"),
    [
        ({}, "run", "physics.ekman = 0.001 and physics.rayleigh = 100"),
        ({"ekman": 1e-3}, "steady", "benchmark's physics.rayleigh = 100"),
        ({"ekman": 1e-3}, "onset", None),
        ({"ekman": 1e-4, "magic_rayleigh": 1e6}, "run", None),
        ({"model": "flow"}, "run", "benchmark's physics.ekman = 0.001\n"),
        ({"model": "flow", "rotation": 0}, "run", None),
        ({"model": "induction"}, "modes", None),
    ],
)
def test_numbers_that_are_left_out_are_named_if_they_matter(physics, study, named, capsys):
    warn_of_defaults(Case(physics=physics), study)
    said = capsys.readouterr().err
    assert named in said if named else not said


def test_they_are_named_once_and_not_for_benchmarks_or_on_resuming(small_case, tmp_path, capsys):
    case, counts = small_case({"physics": {"ekman": 1e-2}}), []
    for call in (
        lambda: check(case),
        lambda: run(case, tmp_path),
        lambda: resume(tmp_path),
        lambda: [warn_of_defaults(published.case, "run") for published in PUBLISHED.values()],
    ):
        call()
        counts.append(capsys.readouterr().err.count("leaves out"))
    assert counts == [1, 1, 0, 0]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"continuation.stop": 105}, "the branch is at 110, which is not on the way"),
        ({"continuation.stop": 90}, "not on the way"),
        ({"modes.target": (0, 50)}, "the first 2 points keep the eigenvalues"),
        ({"continuation.stop": 130}, None),
    ],
)
def test_changes_to_a_continuation_are_named(change, words, capsys):
    case = Case(continuation={"parameter": "physics.rayleigh", "stop": 120})
    branch = Branch("physics.rayleigh", [{"physics.rayleigh": value} for value in (100, 110)])
    warn_of_changes(case, override(case, change), branch)
    said = capsys.readouterr().err
    assert words in said if words else not said
