import numpy as np
import pytest

from gclean_dist.conditioning.trend import BATCH, detrend


@pytest.mark.parametrize("step", [15.0, 16.0, 900.0])  # cells of 80, 75 and 1 samples
def test_a_straight_drift_goes_even_beside_a_gap_and_a_tone_stays(step):
    time, weight = np.arange(BATCH + 12_345) * step, np.ones(BATCH + 12_345)
    weight[5000:9000] = 0
    drift = np.outer([1, -2], 1e6 * (1 + time / time[-1]))
    detrend(drift, weight, step, 3e-4)
    assert np.abs(drift).max() < 1e-6

    tone = np.cos(2 * np.pi * 4e-4 * time)[None]
    detrend(left := tone.copy(), weight, step, 3e-4)
    np.testing.assert_allclose(left[:, 12_000:-3000], tone[:, 12_000:-3000], atol=1e-3)
