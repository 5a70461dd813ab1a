from itertools import pairwise

import numpy as np
import pytest

from femdynamo.model.model import Model
from femdynamo.solvers.time.schemes import SCHEMES
from femdynamo.solvers.time.stepper import Stepper

ORDERS = {"cnab2": 2, "sbdf2": 2, "sbdf3": 3, "sbdf4": 4, "ars222": 2, "ars443": 3, "bpr353": 3}
SPAN = 0.01


@pytest.fixture(scope="module")
def model_for(small_case):
    settings = {"physics.ekman": 0.03, "initial.magnetic.amplitude": 2}
    return lambda scheme: Model(small_case(settings | {"time.scheme": scheme}, tight=True))


@pytest.fixture(scope="module")
def ends(model_for, stepped):
    """A spun-up state, which has lost its stiff transients, and where it is after SPAN."""
    model = model_for("sbdf4")
    start = stepped(model, 5e-4, 100).state
    return start, stepped(model, SPAN / 200, 200, start).state


def orders(model, ends, spacing, counts=(16, 32)):
    start, end = ends
    parts = [model.layout.slices[name] for name in ("velocity", "temperature", "potential")]
    errors = []
    for count in counts:
        stepper = Stepper(model, [start], [0.0])
        for before, time in pairwise(SPAN * spacing(np.linspace(0, 1, count + 1))):
            stepper.advance(time, round(time - before, 12))
        errors.append([np.linalg.norm((stepper.state - end)[part]) for part in parts])
    found = np.log2(np.divide(*errors))
    print(model.case.time.scheme, found.round(2))
    return found


def test_every_scheme_has_an_order_to_show():
    assert {name: scheme.order for name, scheme in SCHEMES.items()} == ORDERS


@pytest.mark.parametrize("scheme", ORDERS)
def test_even_steps_show_the_order_in_every_field(scheme, model_for, ends):
    # Stages of low order make Runge–Kutta schemes slower to reach their own on stiff problems.
    counts = (32, 64) if scheme in ("ars443", "bpr353") else (16, 32)
    found = orders(model_for(scheme), ends, lambda s: s, counts)
    assert found == pytest.approx(ORDERS[scheme], abs=0.25)


@pytest.mark.parametrize("scheme", ["cnab2", "sbdf2", "sbdf3"])
def test_varying_steps_keep_the_order(scheme, model_for, ends):
    """Steps grow threefold overall, and every other one is a third longer than its neighbour."""

    def spacing(s):
        s[1::2] += s[1] / 7
        return (s + s**2) / 2

    assert orders(model_for(scheme), ends, spacing) == pytest.approx(ORDERS[scheme], abs=0.25)
