"""Floquet modes of forcing that is periodic in time."""

import math

import numpy as np
import pytest
import ufl

import femdynamo
from femdynamo import InputError

SWING = {"amplitude": 5.0, "frequency": 100.0}


def pulsing_decay(state, test, setting):
    rate = 2 + 10 * ufl.cos(10 * math.pi * setting.time)
    return rate * ufl.dot(state.potential, test.potential)


def test_a_pulsing_decay_has_its_mean_rate(small_case, tmp_path):
    """A dipole in a ball decays freely at π². The gauge, which does not, is no mode."""
    settings = {"geometry.shape": "ball", "physics": {"model": "induction", "magnetic_prandtl": 1}}
    settings |= {"terms.induction": [pulsing_decay], "initial": {"noise": {"amplitude": 0}}}
    settings |= {"modes": {"period": 0.2, "count": 1}, "time": {"step": 0.005, "scheme": "sbdf3"}}
    results = femdynamo.modes(small_case(settings), tmp_path)
    assert results.summary["eigenvalues"][0] == pytest.approx([-(math.pi**2) - 2, 0], abs=0.03)
    assert (results.summary["orders"], results.summary["steps"]) == ([0], 40)
    assert femdynamo.load_snapshot(tmp_path / "modes" / "mode-0.h5").eigenvalue.real < -11


def test_strongly_damped_modes_are_those_of_the_fluid_at_rest(small_case, tmp_path):
    """Here a period leaves little of any mode, so many iterations must not let round-off grow."""
    settings = {"physics": {"model": "flow", "rotation": 0}, "geometry.equator": "symmetric"}
    case = small_case(settings | {"time": {"step": 0.004, "scheme": "sbdf3"}, "modes.count": 4})
    steady = femdynamo.modes(case, tmp_path / "rest").summary["eigenvalues"]
    stepped = femdynamo.modes(femdynamo.override(case, {"modes.period": 0.1}), tmp_path / "floquet")
    assert np.array(stepped.summary["eigenvalues"]) == pytest.approx(np.array(steady), abs=0.2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"inner.rotation": math.cos}, "modes.period: must be given, since that of inner.rotation"),
        ({"inner.rotation": SWING, "modes.period": 0.1}, "modes.period: must be a multiple"),
        ({"inner.rotation": SWING, "modes.about": "steady"}, "modes.about: cannot go with"),
        ({"inner.rotation": SWING, "particles.count": 1}, "particles: only run follows"),
    ],
)
def test_faults_are_refused_by_their_key(settings, message, small_case, tmp_path):
    with pytest.raises(InputError, match=message):
        femdynamo.modes(small_case(settings), tmp_path)
