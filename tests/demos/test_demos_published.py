"""Every demo of a published problem runs to its end, at a size that costs seconds."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import femdynamo
from femdynamo.benchmarks import PUBLISHED

DEMOS = Path(__file__).parents[2] / "demos"
TINY = {"mesh": {"cells": 2, "layers": 2, "degree": 3}}
BRIEF = TINY | {"time": {"end": 2e-3, "step": 1e-4}}
# So coarse a mesh cannot hold the published flows. This one is steady on it, and its field decays.
GENTLE = TINY | {"physics.ekman": 0.03, "physics.rayleigh": 300}
GENTLE_DYNAMO = GENTLE | {"physics.magnetic_prandtl": 0.3}
FOURFOLD = {"geometry.symmetry": 4, "initial.temperature": {"l": 4, "m": 4, "amplitude": 0.2}}
PINNED = {"outer.temperature": {"l": 4, "m": 4, "amplitude": 0.3}, "physics.ekman": 0.1}

#: The settings for each, and how near it must then come to the published values, if it can.
SMALL = {
    "alpha_squared": ({"mesh": {"cells": 2, "layers": 2, "degree": 3}}, 0.02),
    "anelastic_convection": (
        GENTLE | FOURFOLD | {"anelastic.scale_heights": 1, "physics.rayleigh": 45},
        None,
    ),
    "anelastic_dynamo": (BRIEF, None),
    "anelastic_start": (BRIEF, None),
    "ball_convection": (GENTLE | {"physics.rayleigh": 200}, None),
    "ball_driven": (
        TINY
        | {"physics.ekman": 1e-2, "outer.velocity": lambda x: np.cross(x, [0, 0, 1]) * x[:, :1]},
        None,
    ),
    "ball_dynamo": (TINY | {"time": {"end": 1e-4, "step": 1e-5}}, None),
    "boundary_locked": (TINY | {"physics.rayleigh": 10, "modes.count": 1}, None),
    "chaotic_dynamo": (TINY | {"time.end": 0.02}, None),
    "conducting_core": (GENTLE_DYNAMO, None),
    "continuation": (
        GENTLE_DYNAMO | PINNED | {"continuation.points": 2, "continuation.stability": False},
        None,
    ),
    "convection": (GENTLE, None),
    "couette": ({"mesh": {"cells": 2, "layers": 4, "degree": 3}}, 0.05),
    "double_diffusion": (GENTLE | {"composition.schmidt": 1}, None),
    "ellipsoid_decay": ({"mesh": {"cells": 2, "layers": 2, "degree": 3}}, 0.01),
    "flattened_dynamo": (GENTLE_DYNAMO | {"time.end": 0.01}, None),
    "flux_perturbation": (BRIEF, None),
    "inertial_mode": ({"mesh": {"cells": 2, "layers": 3, "degree": 3, "across": 2}}, 0.3),
    "insulating_dynamo": (GENTLE_DYNAMO, None),
    "kinematic_dynamo": (
        TINY | {"flow": {"alpha": lambda x: x[:, 2], "amplitude": 7}, "mesh.degree": 2},
        None,
    ),
    "magnetoconvection": (GENTLE | {"mesh.degree": 2}, None),
    "onset": (GENTLE | {"onset.orders": (3, 4), "mesh.degree": 2}, None),
    "other_starts": (BRIEF, None),
    "precession": ({"mesh.cells": 2, "mesh.degree": 3, "time.step": 5e-5}, 0.1),
    "pseudo_vacuum_dynamo": (GENTLE_DYNAMO, None),
}
EXACT = {"nudging", "reacting_dye", "thermal_drag"}  # see test_demos_extensions.py
# See test_demos_driven.py.
EXACT |= {"alpha_tensor", "librating_ellipsoid", "libration_instability", "melting", "particles"}
EXACT |= {"bumps", "flattened_fold", "optimal_dynamo"}  # see test_demos_derivatives.py


def test_no_demo_is_left_out():
    assert {path.stem for path in DEMOS.glob("*.py")} == SMALL.keys() | EXACT


def assert_same_problem(case, published):
    assert case.geometry == published.geometry
    for section in ("physics", "composition", "anelastic", "precession"):
        ours, theirs = (dict(getattr(c, section) or {}) for c in (case, published))
        assert ours == pytest.approx(theirs)


def demo_of(published):
    stem = published.replace("-", "_")
    (name,) = {stem, f"{stem}_dynamo"} & SMALL.keys()
    return name


@pytest.mark.parametrize("name", SMALL)
def test_it_runs_to_its_end(name, demo):
    settings, tolerance = SMALL[name]
    studies, compared, printed = demo(name, settings)
    assert re.search(r"\d", printed)
    assert all(np.isfinite(value) for value, _ in compared.values())
    if tolerance:
        found, wanted = zip(*compared.values(), strict=True)
        assert found == pytest.approx(wanted, rel=tolerance)
    for key, published in PUBLISHED.items():
        if key != "insulating-start" and demo_of(key) == name:
            assert studies[0][0] == published.study
            assert_same_problem(studies[0][1], published.case)


def test_the_case_file_is_the_start_of_the_benchmark():
    case = femdynamo.load_case(DEMOS / "insulating.toml")
    assert_same_problem(case, PUBLISHED["insulating-start"].case)


def test_the_demo_of_a_users_mesh_has_the_exact_heat_flow(demo, tmp_path):
    subprocess.run([sys.executable, DEMOS / "user_mesh/make_mesh.py"], check=True, cwd=tmp_path)
    _, compared, _ = demo("user_mesh/run", {"mesh.degree": 2, "time": {"end": 1e-5, "step": 1e-5}})
    found, wanted = zip(*compared.values(), strict=True)
    assert found == pytest.approx(wanted, rel=0.01)
