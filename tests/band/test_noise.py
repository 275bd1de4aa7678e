import numpy as np
import pytest

from gclean_dist.physics.noise import instrument_psd
from gclean_dist.physics.parameters import NO_SOURCES
from gclean_dist.search.snapshot import take_snapshot
from tests.search import scene


def test_level_is_unbiased_and_passes_over_a_loud_source():
    observation = scene.observe(scene.binaries([1.5e-3], 300, 1), 2e-3, 2)
    noise = take_snapshot(scene.problem(observation, (5e-4, 2e-3)), scene.LISA, NO_SOURCES).noise
    ratio = noise.psd[0] / instrument_psd(noise.frequency)
    assert np.median(ratio) == pytest.approx(1, abs=0.01)
    assert 0.88 < ratio.min() < ratio.max() < 1.35
