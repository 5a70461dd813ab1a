"""The counts of jobs/counts.py, pinned on four ranks with a quarter of its layers."""

import os
import sys
from importlib import import_module
from pathlib import Path

import pytest

with pytest.MonkeyPatch.context() as patch:
    patch.syspath_prepend(Path(__file__).resolve().parents[2] / "jobs")
    counts = import_module("counts")

# Bytes received, messages and collectives.
COUNTED = {
    "step": (136e3, 73, 8.75),
    "diagnostics": (741e3, 84, 48),
    "checkpoint": (80e3, 39, 18),
    "restart": (1767e3, 915, 927),
}


@pytest.mark.skipif(sys.platform != "linux", reason="the counts come from /proc")
def test_no_rank_holds_computes_or_receives_more_than_it_did(environment, monkeypatch, tmp_path):
    for name in os.environ.keys() - environment.keys():
        monkeypatch.delenv(name)
    run = counts.counted(["mpiexec", "-n"], "phases", 4, 3, tmp_path)
    phases = run["phases"]
    for name, pinned in COUNTED.items():
        found = [phases[name][key] for key in ("received", "messages", "collectives")]
        assert found == pytest.approx(pinned, rel=0.15), name
        assert phases[name]["held"] < 75e6, name
    assert max(run["iterations"].values()) < 1.6
    # Seconds depend on the machine, so the work is pinned by the bytes of factors that it applies.
    assert run["fronts"]["applied"] == pytest.approx(505e3, rel=0.15)
    assert run["fronts"]["collectives"] == 0
    for key, modelled in run["modelled"].items():
        assert modelled == pytest.approx(run["fronts"][key], rel=0.3), key


def test_the_constants_are_those_of_straight_lines():
    sizes = {
        "unknowns": {"alone": [10, 30], "shared": [10, 20]},
        "seconds": {"alone": [21, 61], "shared": [35 + 13, 65 + 19], "fronts": [13, 19]},
        "fronts": [{"applied": 1, "passes": 5}, {"applied": 3, "passes": 5}],
    }
    run = {"ranks": 6, "cells": 2, "degree": 2, "unknowns": 600}
    run |= {"halos": {"messages": 7, "received": 800}, "phases": {"step": {"collectives": 9}}}
    found = list(counts.constants(run, sizes).values())
    assert found == pytest.approx([1, 2, 5, 3, 2, 3, 7, 9, 8])
