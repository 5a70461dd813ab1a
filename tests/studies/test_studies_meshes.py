"""Studies on meshes other than the cubed sphere."""

import numpy as np
import pytest

from femdynamo import modes
from femdynamo.model.model import Model

TETRAHEDRA = {"kind": "tetrahedra", "degree": 2}


def test_an_unstructured_surface_has_the_shell_s_decay_rate(small_case, tmp_path):
    spot = {"centre": (0, 0, 1.5), "radius": 0.5, "size": 0.5}
    mesh = {"kind": "unstructured", "size": 1.0, "layers": 2, "degree": 3, "refine": [spot]}
    settings = {"physics": {"model": "induction", "magnetic_prandtl": 1}, "modes.count": 1}
    summary = modes(small_case(settings | {"geometry": {}, "mesh": mesh}), tmp_path).summary
    assert summary["eigenvalues"][0][0] == pytest.approx(-4.2423348, rel=1e-3)


def test_iteration_counts_on_tetrahedra_barely_grow(small_case, stepped):
    counts, unknowns = [], []
    for size in (0.8, 0.3):
        model = Model(small_case({"mesh": TETRAHEDRA | {"size": size}}))
        stages = stepped(model, 1e-3 * size, 2).stages
        counts.append(np.array([s.solver.iterations / s.solver.solves for s in stages]))
        unknowns.append(model.layout.size)
    print(counts, unknowns)
    assert unknowns[1] > 2.5 * unknowns[0]
    assert np.all(counts[1] <= 1.3 * counts[0] + 1)
