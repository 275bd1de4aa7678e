"""A block's calls, made in this process."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import fft

from gclean_dist.band.noise import Noise
from gclean_dist.bank.tiers import build_bank
from gclean_dist.inference.block.updates import Call
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.noise import instrument_psd
from gclean_dist.physics.parameters import binaries_from_sources
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.search.pipeline import search
from gclean_dist.search.problem import problem_for
from gclean_dist.search.settings import Settings
from gclean_dist.tasks.runner import ThisProcess
from tests.search import scene


def caller(band, noise=None):
    bank = build_bank(scene.LISA.orbits, 0.0, YEAR, band)
    make_problem = partial(problem_for, band=band, settings=Settings(effort="quick"), bank=bank)
    return lambda observation: Call(observation, noise, make_problem, ThisProcess())


def wave(rows, observation):
    return synthesize(rows, scene.LISA, 0.0, observation.step, len(observation.weight))


@pytest.fixture
def visited():
    with scene.logged_jobs() as log:
        yield log


def test_only_what_has_changed_is_searched_again(visited):
    band = 2e-3, 2.3e-3
    truth = scene.binaries(np.linspace(2.01e-3, 2.29e-3, 21), 30, 0)
    observation, call = scene.observe(truth[1:], band[1], 1), caller(band)
    memory = call(observation).first(sampling=False)[0]
    cold, alone = len(visited), search(scene.problem(observation, band, effort="quick"))
    np.testing.assert_array_equal(memory.sources, alone.sources)

    visited.clear()
    memory = call(observation).next(memory)[0]
    assert not visited
    # One binary is now someone else's, and another has been uncovered.
    series = observation.series + wave(truth[:1], observation) - wave(truth[-1:], observation)
    memory = call(replace(observation, series=series)).next(memory)[0]
    found = binaries_from_sources(memory.sources, memory.reference)
    np.testing.assert_allclose(found[:, 0], truth[:-1, 0], atol=0.3 / YEAR)
    assert 0 < len(visited) < cold / 5


@pytest.mark.slow
def test_calls_are_gibbs_steps():
    """A second block has one amplitude, whose wave is much like the binary's.

    Its marginal posterior is Gaussian, and as wide as the part of its wave that no change of the
    binary can mimic. A block that gave its best fit, or ignored the noise that it is told, would
    make it narrower by a fifth.
    """
    band, level, rng = (1e-3, 1.004e-3), 4.0, np.random.default_rng(0)
    truth = np.array([[1.002e-3, 2e-18, 6e-21, 4.0, 0.5, 0.4, 1.3, 1.0]])
    observation = scene.observe(truth, band[1], 1)
    frequency = np.linspace(0.9e-3, 1.1e-3, 50)
    call = caller(band, Noise(frequency, np.array([level * instrument_psd(frequency)] * 2)))

    def whitened(series):
        """The time weight multiplies the likelihood, so each factor has its root."""
        spectrum = fft.rfft(series * observation.weight**0.5)[:, round(band[0] * YEAR) - 50 :][
            :, :220
        ]
        gain = observation.step * np.sqrt(4 / (YEAR * level * instrument_psd(truth[:, 0])))
        return (spectrum * gain).ravel().view(float)

    share = np.linspace(0, 1, len(observation.weight))
    other = wave(truth, observation) * (1 + 0.9 * np.cos(14 * np.pi * share))
    other /= np.linalg.norm(whitened(other))
    steps = np.diag([1e-11, 0, 1e-23, 1e-3, 1e-3, 1e-3, 1e-3, 1e-3])[[0, *range(2, 8)]]
    slopes = np.array(
        [whitened(wave(truth + s, observation) - wave(truth - s, observation)) for s in steps]
    )
    mimicked = np.sum((np.linalg.qr(slopes.T)[0].T @ whitened(other)) ** 2)
    assert 0.6 < mimicked < 0.8

    memory, amplitudes = call(observation).first(sampling=True)[0], []
    for _ in range(500):
        model = wave(binaries_from_sources(memory.current, memory.reference), observation)
        amplitudes.append(whitened(observation.series - model) @ whitened(other) + rng.normal())
        memory = call(
            replace(observation, series=observation.series - amplitudes[-1] * other)
        ).next(memory)[0]
    assert np.std(amplitudes) == pytest.approx((1 - mimicked) ** -0.5, rel=0.15)
