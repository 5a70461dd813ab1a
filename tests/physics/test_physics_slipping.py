"""A fluid that slides over a conductor, and one whose angular momentum is held at zero."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import spherical_jn, spherical_yn

from femdynamo import Case, InputError, override
from femdynamo.fem.columns.sampling import PointSampler
from femdynamo.model.model import Model

RI, RO = 7 / 13, 20 / 13
POINT = np.array([[0.6, 0.0, 0.5]])
SLIDING = Case(
    geometry={"symmetry": 4, "equator": "dipole"},
    mesh={"cells": 2, "layers": 3, "degree": 4},
    physics={"ekman": 1.0, "rotation": 0, "rayleigh": 0, "magnetic_prandtl": 1},
    inner={"velocity": "stress-free", "magnetic": "conducting"},
    outer={"velocity": "stress-free"},
)


def at(model, state, name, quantity="value", points=POINT):
    return PointSampler(model.domain.grid, points)(model.columns(state)[name], quantity)


def swirl(x):
    return np.cross([0, 0, 1], x)


def test_a_core_that_turns_in_a_weak_field_is_a_unipolar_inductor(stepped):
    """The jump of u×B at the wall drives a current, whose steady field is toroidal, of degree 2."""
    model = Model(override(SLIDING, {"inner.rotation": 3.0, "physics.imposed_field": (0, 0, 1e-4)}))
    state, r = stepped(model, 0.1, 25).state, np.linalg.norm(POINT)
    exact = 3e-4 * RI**5 / 5 * (r**2 / RO**5 - r**-3) * POINT[0, 0] * POINT[0, 2] / r**2
    assert at(model, state, "potential", "curl")[0, 1] == pytest.approx(exact, rel=0.01)
    assert abs(at(model, state, "velocity")).max() < 1e-6


def test_the_field_brings_a_free_core_and_the_fluid_to_one_rate(stepped):
    settings = {"inner.rotation": "free", "initial.velocity": swirl}
    model = Model(override(SLIDING, settings | {"physics.imposed_field": (0, 0, 4)}))
    space, part = model.layout.spaces["velocity"], model.layout.slices["velocity"]
    start = stepped(model, 1, 0).state
    start[part][-1] = 0  # the core
    state, shared = stepped(model, 0.04, 70, start).state, 1 - (RI / RO) ** 5
    assert space.rotation_rates(state[part]) == {0: pytest.approx(shared, rel=1e-3)}
    assert at(model, state, "velocity") == pytest.approx(shared * swirl(POINT), abs=1e-3)


def test_a_flow_without_angular_momentum_decays_between_rigid_walls_at_the_exact_rate(stepped):
    """The force that holds it is a multiple of ẑ×r, so u_φ/sinθ = a j₁(kr) + b y₁(kr) + c r."""
    walls = np.array([RI, RO])

    def mismatch(k):
        kinds = spherical_jn, spherical_yn
        momenta = [np.diff(walls**3 * kind(2, k * walls))[0] / k for kind in kinds]
        values = np.transpose([*(kind(1, k * walls) for kind in kinds), walls])
        return np.linalg.det([*values, [*momenta, np.diff(walls**5)[0] / 5]])

    case = Case(
        geometry={"symmetry": 4, "equator": "symmetric"},
        mesh={"cells": 2, "layers": 4, "degree": 4},
        physics={"model": "flow", "rotation": 0},
        initial={"velocity": lambda x: 1e-6 * swirl(x) * np.sum(x * x, axis=1, keepdims=True)},
        time={"angular_momentum": "zero"},
    )
    model = Model(case)
    stepper = stepped(model, 4e-4, 200)
    before = at(model, stepper.state, "velocity")[0, 1]
    for _ in range(50):
        stepper.advance(stepper.time + 4e-4, 4e-4)
    rate = np.log(before / at(model, stepper.state, "velocity")[0, 1]) / 0.02
    assert rate == pytest.approx(brentq(mismatch, 4, 8) ** 2, rel=0.01)


def test_what_cannot_work_is_refused():
    for settings, cause in [
        ({"solver.assembly": "firedrake"}, "inner.velocity: .* 'kernels'"),
        ({"inner.rotation": 1.0, "inner.magnetic": "insulating"}, "no grip"),
        ({"inner.rotation": 1.0, "time.angular_momentum": "zero"}, "moving inner wall"),
    ]:
        with pytest.raises(InputError, match=cause):
            override(SLIDING, settings)
