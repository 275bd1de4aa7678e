"""A window's residual follows its sources as they change."""

from dataclasses import replace

import numpy as np
import pytest

from gclean_dist.band.patches import WindowModel
from gclean_dist.band.strips import Strip
from gclean_dist.band.windows import window_over
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import sources_from_binaries
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.search.stage import window_data
from tests.search import scene

FIRST, STOP = 31_600, 31_900  # bins: 1 mHz


@pytest.mark.parametrize("gaps", [False, True])
def test_a_nudge_changes_the_residual_as_the_time_series_would(gaps):
    before = scene.binaries(np.array([FIRST + 30, FIRST + 37.5, FIRST + 163]) / YEAR, 300, 1)
    after = before[:2] * [1 + 1e-7, 1, 1.02, 1, 1, 1, 1, 1.01]
    after = np.vstack([after, before[2], scene.binaries([(FIRST + 100) / YEAR], 6, 2)])
    observation = scene.observe(before[:0], 1.1e-3, 0)
    if gaps:
        days = np.arange(len(observation.weight)) * observation.step / 86_400
        rests = np.clip(np.abs(days % 30 - 15) - 1, 0, 1)
        observation = replace(observation, weight=observation.weight * rests)
    stage = scene.problem(observation, (0.99e-3, 1.02e-3)).stage(scene.LISA)
    noise, times = scene.spectrum(observation, observation.series), (0.0, observation.step)
    old, new = (sources_from_binaries(one, YEAR / 2) for one in (before, after))
    data = window_data(stage, window_over(0, FIRST, STOP, YEAR), Strip(0, noise, old))
    model = WindowModel(data, (FIRST, STOP))
    model.nudge(FIRST, np.ones(len(old), bool), new)

    waves = (
        synthesize(one, scene.LISA, *times, len(observation.weight)) for one in (before, after)
    )
    wanted = scene.spectrum(observation, np.subtract(*waves))[:, data.first_bin :]
    found = model.residual - data.residual
    wanted = wanted[:, : found.shape[1]]
    assert np.linalg.norm((found - wanted) * 1e20) < 0.01 * np.linalg.norm(wanted * 1e20)
    np.testing.assert_array_equal(model.sources, new)
