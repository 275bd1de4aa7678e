import numpy as np
import pytest
from scipy import fft

from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.noise import instrument_psd
from gclean_dist.search.band.noise import estimate_swing
from gclean_dist.search.snapshot import take_snapshot
from tests.search import scene


def test_level_is_unbiased_and_passes_over_a_loud_source():
    observation = scene.observe(scene.binaries([1.5e-3], 300, 1), 2e-3, 2)
    noise = take_snapshot(
        scene.problem(observation, (5e-4, 2e-3)), scene.LISA, np.empty((0, 8))
    ).noise
    ratio = noise.psd[0] / instrument_psd(noise.frequency)
    assert np.median(ratio) == pytest.approx(1, abs=0.01)
    assert 0.88 < ratio.min() < ratio.max() < 1.35


@pytest.mark.parametrize("depth", [0.0, 0.6])
@pytest.mark.parametrize("gap", [0, 20])
def test_swing_follows_the_seasons_and_ignores_gaps(depth, gap):
    rng, share = np.random.default_rng(3), np.arange(128) / 128
    variance, weight = 1 + depth * np.cos(4 * np.pi * share), np.ones(128)
    weight[50 : 50 + gap] = 0
    variance /= variance[weight > 0].mean()
    series = rng.normal(size=(2, 4096, 2)) @ [1, 1j] * np.repeat(np.sqrt(variance) * weight, 32)
    swing = estimate_swing(fft.fft(series), weight, YEAR)
    assert np.abs(swing / variance - 1)[:, weight > 0].mean() < (0.12 if depth else 0.02)
