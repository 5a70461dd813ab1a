"""The resolution check blames the right direction, and its advice moves the right way."""

import numpy as np
import pytest

from femdynamo.diagnostics.mesh_error import MeshError, Tails
from femdynamo.diagnostics.resolution import ResolutionCheck
from femdynamo.meshes.resolution import on_mesh
from femdynamo.model.model import Model

RI = 7 / 13
CONVECTION = {
    "physics.model": "convection",
    "geometry.equator": "symmetric",
    "initial": {},
    "inner.temperature": 0,
    "mesh": {"cells": 4, "layers": 4, "degree": 4, "wall_layer": 0.15},
}
# Temperatures as functions of the height h above the inner wall and of cos θ.
ROUGH = {
    "mesh.cells": lambda h, cosine: h * (1 - h) * np.cos(10 * cosine),
    "mesh.layers": lambda h, cosine: (h * (1 - h)) ** 2 * np.sin(16 * h) * cosine**2,
    "mesh.wall_layer": lambda h, _: h * (1 - np.exp(-(1 - h) / 0.04)),
}


def estimate(case, temperature):
    def at(x):
        r = np.linalg.norm(x, axis=1)
        return temperature(r - RI, x[:, 2] / r)

    model = Model(case)
    state = np.zeros(model.layout.size)
    state[model.layout.slices["temperature"]] = model.layout.spaces["temperature"].interpolate(at)
    return ResolutionCheck(model)(state)


@pytest.mark.parametrize("key", ROUGH)
def test_it_names_the_key_and_its_mesh_lessens_the_error(small_case, key):
    case = small_case(CONVECTION)
    before = estimate(case, ROUGH[key])
    assert (before.key, before.field) == (key, "temperature")
    assert key in before.advice(before.error / 4)
    after = estimate(on_mesh(case, before.mesh_for(before.error / 4)), ROUGH[key])
    assert after.error < before.error / 2


def test_a_polynomial_has_no_error_and_allows_a_coarser_mesh(small_case):
    found = estimate(small_case(CONVECTION), lambda h, _: h * (1 - h))
    assert found.error < 1e-4
    assert (found.mesh_for(0.01)["cells"], found.mesh_for(0.01)["layers"]) == (2, 3)


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"mesh": {"kind": "tetrahedra", "size": 0.5}}, "size"),
        ({"mesh": {"kind": "unstructured", "size": 0.5, "layers": 4}, "geometry": {}}, "size"),
        ({"mesh": {"cells": 8, "layers": 4, "across": 4, "harmonics": 12}}, "cells"),
        ({"mesh": {"cells": 8, "layers": 4}, "geometry.shape": "ball"}, "cells"),
    ],
)
def test_each_kind_of_mesh_gets_keys_that_it_takes(small_case, settings, key):
    case = small_case({"initial": {}} | settings)
    radial = np.full(case.mesh.layers or 1, 1e-4)
    found = MeshError(case, {"velocity": Tails(0.2, radial)})
    finer = on_mesh(case, found.mesh_for(found.error / 3)).mesh
    assert found.key == f"mesh.{key}"
    assert finer.size < 0.5 if key == "size" else finer.cells > 8
