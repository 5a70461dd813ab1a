"""The parsing and arithmetic of the benchmark drivers."""

import json
import math
import sys
from importlib import import_module
from pathlib import Path

import pytest

from femdynamo import load_case, override
from femdynamo.benchmarks import PUBLISHED
from femdynamo.case import dump_case
from femdynamo.simulation.sizes import sizes

JOBS = Path(__file__).resolve().parents[2] / "jobs"
with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(JOBS)
    convergence, peer, scaling = map(import_module, ("convergence", "peer", "scaling"))
    launch, magic, references, report, stepping, traffic = (
        import_module(f"drivers.{name}")
        for name in ("launch", "magic", "references", "report", "stepping", "traffic")
    )


@pytest.mark.parametrize("walls", stepping.WALLS)
def test_cases_and_references_are_the_published_ones(walls):
    case, published = load_case(JOBS / "cases" / f"{walls}.toml"), PUBLISHED[walls]
    for section in ("physics", "inner", "outer", "initial"):
        assert getattr(case, section) == getattr(published.case, section)
    assert (case.geometry.symmetry, case.geometry.equator) == (1, "none")
    assert sizes(case).columns == 6 * case.mesh.cells**2
    assert references.solution(walls) == {k: r.value for k, r in published.references.items()}


def test_errors_of_a_published_local_method():
    harder = references.local_methods("insulating")[-1]
    assert harder["resolution"] == pytest.approx(87.2, abs=0.1)
    assert (harder["magnetic_energy"], harder["drift"]) == pytest.approx((6.45, -1.46), abs=0.01)
    assert harder["b_theta"] is None


def test_table():
    text = report.table([{"a": 12345, "b": 0.12345}, {"a": "x"}], {"a": "A", "b": "B"})
    assert text.splitlines() == ["| A | B |", "| --- | --- |", "| 12,345 | 0.123 |", "| x |  |"]


def test_a_failed_run_names_its_log(tmp_path):
    failing = launch.Launcher([sys.executable, "-c", "raise SystemExit(3)"], 1)
    with pytest.raises(launch.JobError, match="status 3.*run.log"):
        failing([], tmp_path / "run.log")


def test_namelist():
    text = magic.namelist({"group": {"flag": False, "tag": "a", "step": 2e-4}})
    assert text == "&group\n  flag = .false.,\n  tag = 'a',\n  step = 0.0002,\n/\n"


def test_magic_energies_become_means():
    (row,) = magic.read_series(" 1.0E-01 4.598801E+00 1.0E+01 7\n", " 1.0E-01 29.197602 0 7\n")
    assert row == pytest.approx({"time": 0.1, "kinetic_energy": 1, "magnetic_energy": 2})
    with pytest.raises(launch.JobError, match="blew up"):
        magic.read_series("0.1 NaN 1", "0.1 1 1")


def test_magic_timer():
    log = " ! Mean wall time for one time step   :  1.250E-02 seconds"
    assert magic.read_step_seconds(log) == 0.0125
    with pytest.raises(launch.JobError):
        magic.read_step_seconds("")


def test_passing_through_the_answer_is_not_settling():
    series = [{"kinetic_energy": 30.8, "magnetic_energy": e} for e in (900, 626, 640, 631, 628)]
    assert magic.settled_from(series) == 3
    assert magic.settled_from(series[:3]) is None


def test_cost_of_a_unit_of_time():
    assert stepping.stepping_cost("x", 0.2, 50, 0.025)["seconds"] == pytest.approx(400)


@pytest.mark.parametrize("factor", [1, 2, 4, 16, 256])
def test_weak_meshes_grow_with_the_ranks(factor):
    cells, layers = stepping.weak_mesh(6, 6, factor)
    assert cells % 2 == 0
    assert cells**2 * layers / 6**3 == pytest.approx(factor, rel=0.1)


def test_steps_are_powers_of_two_that_shrink():
    usual = stepping.stable_step(["insulating"], 8, 6)
    assert math.log2(usual).is_integer()
    assert stepping.stable_step(stepping.WALLS, 8, 6) < min(usual, 1e-4)
    assert stepping.stable_step(["insulating"], 8, 6, 1e-4) < usual


def test_efficiency():
    first = {"ranks": 2, "unknowns": 100, "step": 1.0}
    strong, weak = {"ranks": 4, "unknowns": 100, "step": 0.625}, dict(first, ranks=8, unknowns=400)
    rows = scaling.with_efficiency([first, strong, weak])
    assert [row["efficiency"] for row in rows] == pytest.approx([1, 0.8, 1])


def test_growth_is_scaled_to_ten_times_the_unknowns():
    small = dict.fromkeys(scaling._COSTS, 2.0) | {"ekman": 1e-3}
    measured, tenfold = scaling.growth(small, small | {"unknowns": 200.0, "step": 288.0})
    assert (measured["step"], tenfold["step"], tenfold["gigabytes"]) == pytest.approx((144, 12, 1))


def _profile(n):
    halos = f"LocalMessages[0] = {20 * n + 6}.\nLocalMessageLens[0] = {1600 * n + 10}.\n"
    return traffic.parse_halos(halos, 0) | traffic.parse_collectives(
        f"E\t0\t1\t{n} bytes\t1 msgs sent\t0,1\nI\t0\t1\t{64 * n} bytes\t{8 * n} msgs sent\n"
        f"D\tWORLD\tprocs: 0,1\nA2A\t0\t999 bytes\t{4 * n + 1} msgs sent\n"
        f"D\tSELF\tprocs: 0\nA2A\t0\t0 bytes\t{n} msgs sent\n"
    )


def test_set_up_cancels_from_message_counts():
    assert traffic.per_step([_profile(5)], [_profile(8)], 3) == {
        "messages": 10,
        "message_bytes": 800,
        "mean_message_bytes": 80,
        "collectives": 4,
        "collective_bytes": 64,
    }


def test_convergence_reuses_only_what_matches(tmp_path, monkeypatch):
    case = override(
        PUBLISHED["insulating"].case, {"mesh.cells": 8, "mesh.layers": 6, "mesh.degree": 4}
    )
    (tmp_path / "case.toml").write_text(dump_case(case))
    assert convergence.finished([tmp_path], "insulating", (8, 6, 4)) is None
    summary = {
        "newton_steps": 2,
        "resolution": 54.0,
        "unknowns": 1,
        "kinetic_energy": 30.773 * 1.02,
    }
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert convergence.finished([tmp_path], "pseudo-vacuum", (8, 6, 4)) is None
    assert convergence.finished([tmp_path], "insulating", (8, 6, 5)) is None
    words = ["--out", tmp_path / "out", "--reuse", tmp_path, "--walls", "insulating"]
    monkeypatch.setattr(sys, "argv", ["convergence.py", *map(str, words), "--meshes", "8,6,4"])
    monkeypatch.setattr(convergence, "draw_convergence", lambda *_: None)
    convergence.main()
    assert "| femdynamo | 8, 6, 4 | 54 | +2.00 |" in (tmp_path / "out/convergence.md").read_text()
