"""Means and error bars of seeded processes whose statistics are known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from femdynamo.means.estimates import Signal, end_of_transient, estimate

STEP = 0.1
TRIALS = 400


def markov(rng, count):
    """The Ornstein–Uhlenbeck process, whose autocovariance is exp(−|t|)."""
    memory = np.exp(-STEP)
    kicks = np.sqrt(1 - memory**2) * rng.normal(size=count)
    return lfilter([1], [1, -memory], kicks, zi=[memory * rng.normal()])[0]


def smooth(rng, count):
    """A differentiable process, as a flow's energy is, with the autocovariance exp(−πt²/4)."""
    kernel = np.exp(-np.pi / 2 * (STEP * np.arange(-30, 31)) ** 2)
    return np.convolve(rng.normal(size=count + 60), kernel / np.linalg.norm(kernel), "valid")


def bursts(rng, count):
    """A log-normal process, less its mean."""
    return np.exp(0.5 * markov(rng, count)) - np.exp(0.125)


def vacillation(rng, count):
    return 0.3 * markov(rng, count) + np.sin(6 * STEP * np.arange(count) + rng.uniform(0, 7))


def trials(process, length, prepare=lambda rng, signal: signal):
    """The means and errors of many realisations. Each process has the mean 0."""
    rng, time = np.random.default_rng(1), STEP * np.arange(round(length / STEP) + 1)
    signals = (prepare(rng, Signal(time, process(rng, len(time)))) for _ in range(TRIALS))
    return np.array([(mean.value, mean.error) for mean in map(estimate, signals)]).T


def coverage(values, errors):
    return np.mean(np.abs(values) < errors), np.mean(np.abs(values) < 2 * errors)


def assert_normal_coverage(values, errors):
    """68% and 95%, within three times the scatter of so many trials."""
    one, two = coverage(values, errors)
    assert one == pytest.approx(0.683, abs=0.07)
    assert two == pytest.approx(0.954, abs=0.032)


@pytest.mark.parametrize("process", [markov, smooth, bursts, vacillation])
def test_error_bars_cover_the_true_mean_as_often_as_they_should(process):
    assert_normal_coverage(*trials(process, 200))


@pytest.mark.parametrize("process", [markov, smooth])
def test_the_error_is_that_of_theory(process):
    # Both autocovariances have the integral 2, so a long mean has the variance 2/T.
    _, errors = trials(process, 200)
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(np.sqrt(2 / 200), rel=0.1)


def test_ten_independent_samples_are_nearly_enough():
    one, two = coverage(*trials(markov, 20))
    assert one > 0.57 and two > 0.85


def test_rows_that_crowd_where_the_signal_is_high_do_not_bias_the_mean():
    """So they do in a run, whose step shortens when the flow is fast."""
    plain = []

    def thinned(rng, signal):
        kept = (signal.values > 0) | (np.arange(len(signal.time)) % 3 == 0)
        plain.append(signal.values[kept].mean())
        return Signal(signal.time[kept], signal.values[kept])

    assert_normal_coverage(*trials(smooth, 200, thinned))
    assert np.mean(plain) > 0.3


@pytest.mark.parametrize("process", [markov, smooth, vacillation])
def test_a_detected_start_leaves_out_a_transient(process):
    def settled(rng, signal):
        surge = Signal(signal.time, signal.values + 10 * np.exp(-signal.time / 10))
        start = end_of_transient(surge)
        assert 20 < start <= 100
        return surge.within(start, np.inf)

    assert_normal_coverage(*trials(process, 200, settled))


def test_little_is_dropped_from_a_signal_with_no_transient():
    rng, time = np.random.default_rng(2), STEP * np.arange(2001)
    assert np.median([end_of_transient(Signal(time, markov(rng, 2001))) for _ in range(100)]) < 10


def test_a_drift_leaves_few_independent_samples():
    time = np.linspace(0, 1, 1000)
    assert end_of_transient(Signal(time, np.exp(-time))) == 0.5
    assert estimate(Signal(time, np.exp(-time))).samples < 4


def test_the_mean_of_a_line_is_exact_between_any_rows():
    time = np.sort(np.random.default_rng(3).uniform(0, 1, 50))
    mean = estimate(Signal(time, 3 + 2 * time).within(0.25, 0.6))
    assert (mean.value, mean.start, mean.end) == pytest.approx((3.85, 0.25, 0.6), rel=1e-14)


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_units_and_the_origin_of_time_do_not_matter(scale):
    time, values = STEP * np.arange(500), markov(np.random.default_rng(4), 500)
    plain, scaled = estimate(Signal(time, values)), estimate(Signal(1e3 + time, scale * values))
    assert scaled.error / scale == pytest.approx(plain.error, rel=1e-8)


@pytest.mark.parametrize("level", [0.0, 0.1])
def test_a_constant_has_no_error_and_no_transient(level):
    signal = Signal(np.arange(20.0) ** 2, np.full(20, level))
    mean = estimate(signal)
    assert (mean.value, mean.error) == pytest.approx((level, 0), abs=1e-15)
    assert (mean.samples, end_of_transient(signal)) == (20, 0)


def test_few_rows_give_a_mean_but_no_error():
    mean = estimate(Signal.of(np.array([0, 2, 1, 1, 3.0]), np.array([np.nan, 4, 9, 2, 6])))
    assert (mean.value, mean.start, mean.end) == (4, 1, 3)
    assert np.isnan(mean.error)
