"""Reversals and excursions, from a dipole's tilt."""

import numpy as np
import pytest

from femdynamo.means.reversals import find_reversals


def test_a_dipole_that_tumbles_evenly_reverses_twice_in_each_turn():
    time = np.linspace(0.2, 2.2, 1001)  # it starts and ends in the middle of a reversal
    found = find_reversals(time, np.degrees(np.arccos(np.cos(2 * np.pi * time))))
    expected = [(start, start + 0.25, False) for start in (0.625, 1.125, 1.625)]
    assert np.array(found) == pytest.approx(np.array(expected))


def test_excursions_wobbles_gaps_and_a_reversal_between_two_rows():
    tilt = np.array([np.nan, 10, 40, 5, 85, 125, 5, 0, 180, 170])
    found = find_reversals(np.arange(10.0), tilt)
    assert np.array(found) == pytest.approx(np.array([(3.5, 5 + 2 / 3, True), (7.25, 7.75, False)]))
    assert find_reversals(np.zeros(0), np.zeros(0)) == []
