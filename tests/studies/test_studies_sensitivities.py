"""Derivatives by the adjoint, against exact values and by Taylor's remainder."""

import sys

import numpy as np
import pytest
import ufl

from femdynamo import Diagnostic, InputError, load_results, modes, onset, override, steady
from femdynamo.case import dump_case
from femdynamo.case.io.overrides import with_value
from femdynamo.case.schema.keys import look_up

DECAY = {"physics": {"model": "induction", "magnetic_prandtl": 1}, "modes.count": 1}
BALL = DECAY | {"geometry.shape": "ball", "mesh.degree": 4}
CONVECTION = {"physics.model": "convection", "geometry.equator": "symmetric", "time.step": None}
LOCKED = CONVECTION | {"physics.ekman": 0.1, "physics.rayleigh": 300}
LOCKED["outer.temperature"] = {"l": 4, "m": 4, "amplitude": 0.3}


def asking(case, result, *keys, **more):
    return override(case, {"sensitivity": {"of": result, "to": keys, **more}})


def assert_central(study, case, result, steps, folder, read=None, rel=2e-3):
    """Each derivative equals the central difference of two more studies."""
    base = study(asking(case, result, *steps), folder / "base")
    start = {"initial": {"file": base.directory}} if study is steady else {}
    for key, step in steps.items():
        ends = []
        for sign in (1, -1):
            moved = asking(with_value(case, key, look_up(case, key) + sign * step), result, key)
            moved = override(moved, start | ({"sensitivity": None} if read else {}))
            summary = study(moved, folder / f"{key}{sign}").summary
            ends.append(read(summary) if read else summary[result])
        slope = (ends[0] - ends[1]) / (2 * step)
        assert base.summary["sensitivities"][key] == pytest.approx(slope, rel=rel), key


def growth(summary):
    return summary["eigenvalues"][0][0]


def test_flattening_a_sphere_speeds_the_decay_by_two_and_four_fifths(small_case, tmp_path):
    case = asking(small_case(BALL), "growth", "geometry.axes", "outer.topography", map_degree=4)
    upright = modes(case, tmp_path / "z")
    lying = override(case, {"geometry.symmetry": 1, "geometry.equator": "quadrupole"})
    lying = modes(asking(lying, "growth", "geometry.axes[2]"), tmp_path / "x").summary
    found = upright.summary["sensitivities"]
    assert np.array(found["geometry.axes"]) / np.pi**2 == pytest.approx([0.8, 0.8, 0.4], rel=1e-3)
    assert found["outer.topography"] == pytest.approx(2 * np.pi**2, rel=1e-3)
    assert lying["sensitivities"]["geometry.axes[2]"] / np.pi**2 == pytest.approx(0.8, rel=1e-3)
    # The current goes as sin θ, so the map is (3π/4) sin²θ.
    table = upright.gradients["outer.topography"]
    expected = np.pi**1.5 * np.array([1, -(0.2**0.5), 0, 0, 0])
    assert table["l"].tolist() == [0, 2, 4, 4, 4]
    assert table["derivative"] == pytest.approx(expected, abs=3e-3)
    assert (tmp_path / "z/sensitivities/outer.topography.png").exists()


def test_tetrahedra_have_an_error_and_a_shape_too(small_case, tmp_path):
    """An ellipsoid's decay rate goes as the inverse square of its size."""
    mesh = {"mesh": {"kind": "tetrahedra", "size": 0.9, "degree": 2}, "geometry.axes": (1, 1, 0.8)}
    case = asking(small_case(DECAY | {"geometry.shape": "ball"} | mesh), "growth", "geometry.axes")
    summary = modes(case, tmp_path).summary
    slopes = summary["sensitivities"]["geometry.axes"]
    assert np.dot(slopes, (1, 1, 0.8)) == pytest.approx(-2 * growth(summary), rel=1e-3)
    true = abs(growth(summary) + 10.855383)
    assert true / 3 < summary["errors"]["eigenvalues"][0][0] < 3 * true


def test_the_gradient_for_a_flow_gives_the_effect_of_any_change(small_case, mpiexec, tmp_path):
    flow = {"flow": {"name": "polynomial-t1s2", "amplitude": 30}, "geometry.axes": (1, 1, 0.9)}
    case = asking(small_case(BALL | flow), "growth", "flow.velocity", "flow.amplitude")
    case = asking(case, "growth", *case.sensitivity.to, "geometry.axes[2]")
    (tmp_path / "case.toml").write_text(dump_case(case))
    done = mpiexec(2, sys.executable, "-m", "femdynamo", "modes", "case.toml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "d growth / d flow.amplitude: " in done.stdout
    steps = {"flow.amplitude": 0.3, "geometry.axes[2]": 3e-3}
    assert_central(modes, case, "growth", steps, tmp_path, growth)
    serial, both = (load_results(tmp_path / name) for name in ("base", "results/case"))
    for key, slope in serial.summary["sensitivities"].items():
        assert both.summary["sensitivities"][key] == pytest.approx(slope, rel=1e-4)

    from femdynamo.case.functions.flows import prescribed_velocity

    table = both.gradients["flow.velocity"]
    change = prescribed_velocity(case, np.column_stack([table[axis] for axis in "xyz"]))
    gradient = np.column_stack([table[f"gradient_{axis}"] for axis in "xyz"])
    effect = table["volume"] @ np.sum(gradient * change, axis=1)
    assert effect == pytest.approx(30 * both.summary["sensitivities"]["flow.amplitude"], rel=1e-5)


def test_a_steady_state_against_walls_and_shape(small_case, tmp_path):
    steps = {"outer.temperature.amplitude": 3e-3, "geometry.axes[2]": 2e-3}
    assert_central(steady, small_case(LOCKED), "outer_nusselt", steps, tmp_path)


def test_an_integrand_of_ones_own(small_case, tmp_path):
    def shear(state, setting):
        return (ufl.dot(ufl.grad(state.velocity), setting.normal)) ** 2

    own = {"output.diagnostics": {"shear": Diagnostic(integrand=shear, over="outer")}}
    assert_central(steady, small_case(LOCKED | own), "shear", {"physics.rayleigh": 1}, tmp_path)


def test_an_eigenvalue_feels_the_change_of_its_steady_state(small_case, tmp_path):
    case = small_case(LOCKED | {"modes": {"count": 1, "about": "steady", "parity": "opposite"}})
    assert_central(modes, case, "growth", {"physics.prandtl": 3e-3}, tmp_path, growth)


def test_onset_feels_the_change_of_conduction(small_case, tmp_path):
    mesh = {"mesh.across": 2, "mesh.degree": 4}
    case = small_case(CONVECTION | mesh | {"physics.rayleigh": 100})
    steps, result = {"geometry.radius_ratio": 1e-3}, "critical_rayleigh"
    assert_central(onset, case, result, steps, tmp_path, lambda summary: summary[result])


@pytest.mark.parametrize(
    ("result", "key", "message"),
    [
        ("growth", "physics.ekman", "is no result of steady in this case; choose from kinetic_"),
        ("drift", "physics.model", "holds no real number"),
        ("drift", "physics.ekmann", "holds no real number"),
        ("drift", "geometry.axes[3]", "holds no real number"),
        ("drift", "time.end", "no part of the physical problem"),
        ("drift", "flow.velocity", r"needs a \[flow\]"),
        ("drift", "outer.offset", "cannot change"),
    ],
)
def test_what_has_no_derivative_is_refused_at_once(result, key, message, small_case, tmp_path):
    case = small_case(CONVECTION | {"geometry.equator": "none"})
    with pytest.raises(InputError, match=message):
        steady(asking(case, result, key), tmp_path / "out")
    assert not (tmp_path / "out").exists()
