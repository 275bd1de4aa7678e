"""Beside a very loud source, true neighbours are found and a waveform's errors are not fitted."""

from dataclasses import replace

import numpy as np
import pytest

from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.overlap import MATCHED, paired
from gclean_dist.physics.parameters import sources_from_binaries
from gclean_dist.search.pipeline import search
from tests.search import scene

BAND, SPAN, AT = (2.995e-3, 3.005e-3), 2 * YEAR, 3e-3


def assert_found_once(observation, truth):
    found = search(scene.problem(observation, BAND)).sources
    overlap = paired(found, sources_from_binaries(truth, SPAN / 2), scene.LISA, 0.0, SPAN)[1]
    assert len(found) == len(truth)
    assert overlap.min() > MATCHED


def test_faint_neighbours_of_a_very_loud_source_are_found():
    frequencies = AT + np.array([0, -21, -9, 13, 24]) / SPAN
    truth = scene.binaries(frequencies, np.array([1e4, 30, 40, 35, 25]), 1, duration=SPAN)
    assert_found_once(scene.observe(truth, 3.1e-3, 2, SPAN), truth)


@pytest.mark.parametrize("cycles", [1, 2, 3])
def test_a_loud_wave_that_varies_with_the_seasons_breeds_no_false_ones(cycles):
    truth = scene.binaries([AT], 5000, 1, duration=SPAN)
    noisy, wave = (scene.observe(truth, 3.1e-3, 2, SPAN, noise=noise) for noise in (1, 0))
    years = np.arange(len(wave.weight)) * wave.step / YEAR
    error = 0.008 * np.sin(2 * np.pi * cycles * years) * wave.series  # a mismatch of 3e-5
    assert_found_once(replace(noisy, series=noisy.series + error), truth)
