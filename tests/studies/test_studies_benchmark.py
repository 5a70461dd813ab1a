"""The command `benchmark` from end to end, on a mesh that is too coarse for its tolerance."""

import pytest

from femdynamo import ComputationError, InputError, benchmark, load_results, resume
from femdynamo.benchmarks import published

REFERENCES = published("convection").references


def computed(folder, cells, layers, symmetry):
    settings = {"mesh": {"cells": cells, "layers": layers, "degree": 3}}
    with pytest.raises(ComputationError, match="misses its tolerance in") as caught:
        benchmark("convection", folder, settings=settings, symmetry=symmetry)
    results = load_results(folder)
    missed = [key for key, wanted in REFERENCES.items() if not wanted.accepts(results.summary[key])]
    assert str(caught.value).endswith(", ".join(missed))
    assert (folder / "benchmark.png").stat().st_size > 5000
    assert f"{results.summary['kinetic_energy']:.6g}" in (folder / "report.md").read_text()
    return results


def test_a_sector_is_near_the_published_values(tmp_path):
    sector = computed(tmp_path, 6, 6, symmetry=True)
    assert sector.summary["newton_steps"] > 0
    for key in ("kinetic_energy", "temperature", "u_phi"):
        assert sector.summary[key] == pytest.approx(REFERENCES[key].value, rel=0.1)


def test_the_whole_shell_keeps_the_state_of_the_sector(tmp_path):
    whole = computed(tmp_path, 4, 4, symmetry=False)
    assert (whole.case.geometry.symmetry, whole.summary["time"]) == (1, 0.1)
    energies = whole.series["kinetic_energy"]
    assert energies == pytest.approx(energies[0], rel=0.02)
    assert energies[-1] == pytest.approx(REFERENCES["kinetic_energy"].value, rel=0.1)
    with pytest.raises(ComputationError, match="misses its tolerance"):
        resume(tmp_path)
    assert load_results(tmp_path).summary["drift"] == pytest.approx(whole.summary["drift"])


def test_too_short_a_run_on_the_whole_shell_is_refused(tmp_path):
    with pytest.raises(InputError, match="time.end"):
        benchmark("convection", tmp_path / "out", settings={"time.end": 0.01}, symmetry=False)
    assert not (tmp_path / "out").exists()
