import numpy as np
from scipy import signal

from gclean_dist.conditioning.filling import FIRST_REACHES, fill, short_gaps


def test_a_missing_sample_gets_the_conditional_mean_of_an_autoregressive_process():
    memory, samples = 0.9, 2**17
    true = signal.lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=samples))
    missing, series = np.arange(5000, samples - 5000, 300), true[None].copy()
    series[:, missing] = 0
    fill(series, np.ones(samples), missing, 100.0, FIRST_REACHES)
    exact = memory / (1 + memory**2) * (true[missing - 1] + true[missing + 1])
    assert np.std(series[0, missing] - exact) < 0.05 * np.std(exact)
    np.testing.assert_array_equal(np.delete(series[0], missing), np.delete(true, missing))


def test_long_gaps_and_those_at_an_end_are_not_filled():
    gaps = np.array([[0, 3], [100, 110], [1000, 1500], [9990, 10_000]])
    assert short_gaps(gaps, 15.0, 10_000).tolist() == [False, True, False, False]
