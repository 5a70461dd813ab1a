"""Short steps take one pass of each preconditioner on a sphere, and two on other shapes."""

import numpy as np
import pytest
from mpi4py.MPI import COMM_WORLD

from femdynamo import run
from femdynamo.fem.kernels.vectors import Vectors
from femdynamo.model.model import Model

WHOLE = {"geometry": {}, "mesh.degree": 4}
SHAPES = {
    "sphere": {},
    "flattened": {"geometry.axes": (1, 1, 0.9)},
    "bumpy": {"outer.topography": {"l": 4, "m": 4, "amplitude": 0.04}},
}
WALLS = {"inner.magnetic": "pseudo-vacuum", "outer.magnetic": "pseudo-vacuum"}


def _velocity(stepper):
    return stepper.state[stepper.model.layout.slices["velocity"]]


@pytest.mark.parametrize("shape", SHAPES)
def test_splitting_is_of_second_order_and_adds_little_error(shape, small_case, stepped):
    def after(steps, tight):
        model = Model(small_case(SHAPES[shape] | WALLS, tight=tight))
        return _velocity(stepped(model, 2**-6 / steps, steps))

    solved = {steps: after(steps, tight=True) for steps in (32, 64)}
    coarse, fine = (np.linalg.norm(after(n, tight=False) - solved[n]) for n in solved)
    own_error = 4 / 3 * np.linalg.norm(solved[32] - solved[64])
    print(coarse, fine, own_error)
    assert coarse / fine == pytest.approx(4, rel=0.15)
    assert coarse < 1.5 * own_error


@pytest.mark.parametrize(("shape", "passes"), [("sphere", 1), ("flattened", 2)])
def test_passes_in_a_step(shape, passes, small_case, stepped):
    step, model = 2**-12, Model(small_case(SHAPES[shape] | WALLS))
    stepper = stepped(model, step, 5)
    before = [solver.iterations for solver in stepper.solvers]
    for number in range(6, 16):
        stepper.advance(number * step, step)
    taken = [(s.iterations - old) / 10 for s, old in zip(stepper.solvers, before, strict=True)]
    assert taken == [1, passes, passes, passes]


@pytest.mark.parametrize("turn", [0.29, 0.6])
def test_rough_flows_decay_with_and_without_splitting(turn, small_case, stepped):
    """Up to a Coriolis turn of 0.3 the step splits, which must amplify no mode at any viscosity."""
    for ekman in (1e-5, 1e-2, 1):
        flow = {"physics": {"model": "flow", "ekman": ekman}, "initial": {}}
        model = Model(small_case(WHOLE | flow))
        noise = 1e-6 * np.random.default_rng(1).normal(size=model.layout.size)
        stepper = stepped(model, 0.75 * turn * ekman, 10, noise)
        early = np.linalg.norm(_velocity(stepper))
        for number in range(11, 80):
            stepper.advance(number * 0.75 * turn * ekman, 0.75 * turn * ekman)
        assert (stepper.solvers[0].iterations < 1.6 * 80) == (turn < 0.3)
        assert np.linalg.norm(_velocity(stepper)) < early


@pytest.mark.parametrize("size", [1e-60, 1e60])
def test_fields_beyond_the_range_of_single_precision(size, small_case, stepped):
    model = Model(small_case({"physics": {"model": "induction"}, "initial.temperature": None}))
    start = np.random.default_rng(2).normal(size=model.layout.size)
    plain, scaled = (stepped(model, 1e-4, 5, factor * start).state / factor for factor in (1, size))
    assert np.linalg.norm(scaled - plain) < 1e-5 * np.linalg.norm(plain)


@pytest.mark.parametrize("size", [0, 7, 512, 1300])
def test_sums_of_vectors_are_those_of_numpy(size):
    random, vectors = np.random.default_rng(size), Vectors(COMM_WORLD)
    terms, outputs = random.normal(size=(4, size)), np.empty((2, size))
    rows = [random.normal(size=3), np.array([0, 2.0])]
    vectors.combine(rows, list(terms), list(outputs))
    wanted = np.array([row @ terms[: len(row)] for row in rows])
    assert outputs == pytest.approx(wanted)
    assert vectors.squares(rows, list(terms)) == pytest.approx(np.sum(wanted**2, axis=1))


def test_a_change_of_step_does_not_set_off_further_changes(small_case, tmp_path):
    """The error estimate must not take the jolt of a change for an instability."""
    strong = {"physics.ekman": 1e-3, "physics.rayleigh": 300, "time": {"end": 0.05}}
    mesh = {"mesh": {"cells": 4, "layers": 4, "degree": 4}}
    steps = run(small_case(strong | mesh), tmp_path).series["step"]
    late = steps[len(steps) // 2 :]
    assert late.max() < 0.22e-3  # so that the steps split
    assert np.count_nonzero(np.diff(late)) < 0.15 * len(late)
