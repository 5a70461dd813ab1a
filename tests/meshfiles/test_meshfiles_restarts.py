"""Starts that go to and from a mesh file with solids, whose lengths are in another unit."""

from pathlib import Path
from runpy import run_path

import numpy as np
import pytest

from femdynamo import check
from femdynamo.diagnostics.energies import rotation_rates

_RESTARTS = run_path(Path(__file__).parents[1] / "model/test_model_restarts.py")
Started, STARTS, uniform = (_RESTARTS[name] for name in ("Started", "STARTS", "uniform"))
RI, RO, PROBES = (_RESTARTS[name] for name in ("RI", "RO", "PROBES"))


def test_a_core_appears_on_a_mesh_file_and_comes_back(spheres, tmp_path, capsys):
    turning = {"inner.velocity": "no-slip", "inner.rotation": 1.5}
    old = STARTS | turning | {"initial.magnetic": uniform, "initial.temperature": 0.5}
    core = turning | {"inner.rotation": "free", "inner.magnetic": "conducting"}
    path = spheres((0, 2 * RI, 2 * RO), "hexahedra", volumes=("core", "fluid"))
    on_file = {"geometry": {"shape": "file", "file": path}, "mesh": {"degree": 3}}
    there = Started(Started(old).save(tmp_path / "old.h5") | core | on_file)
    back = Started(there.save(tmp_path / "there.h5") | core)
    for start, size in ((there, 2), (back, 1)):
        x = size * np.array([*PROBES, [0.2, 0.1, 0.3]])
        start.has("magnetic", uniform(x), x, tolerance=0.05)
        start.has("temperature", [0.5] * 4, size * PROBES)
        assert rotation_rates(start.model, start.state) == pytest.approx({"inner_rotation": 1.5})
    check(there.model.case)
    assert "their gap (1 there)" in capsys.readouterr().err
