"""Slices of a spectrum, as a global fit hands them out."""

from functools import cache

import numpy as np
import pytest

from gclean_dist.bank.tiers import build_bank
from gclean_dist.errors import InputError
from gclean_dist.formats import read_observation
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.noise import instrument_psd
from gclean_dist.search.pipeline import search
from gclean_dist.search.problem import problem_for
from gclean_dist.search.settings import Settings
from tests.search import scene

SPAN, FREQUENCY, SNR = YEAR / 4, 3.7e-3, 60


@cache
def whole():
    truth = scene.binaries([FREQUENCY], SNR, seed=1, duration=SPAN)
    observation = scene.observe(truth, FREQUENCY, seed=2, duration=SPAN)
    a, e = observation.step * np.fft.rfft(observation.series)
    return {"f": np.arange(len(a)) / SPAN, "A": a, "E": e}


def piece(below, count):
    first = round(FREQUENCY * SPAN) - below
    return {name: values[first : first + count] for name, values in whole().items()}


def searched(data):
    reading = read_observation(data)
    observation, band = reading.observation, reading.band
    bank = build_bank(observation.instrument.orbits, 0.0, observation.duration, band)
    return search(problem_for(observation, band, Settings(effort="quick"), bank))


@pytest.mark.parametrize(("below", "count"), [(64, 128), (40, 300)])
def test_a_short_slice_gives_its_one_binary_and_the_true_noise(below, count):
    result = searched(piece(below, count))
    (snr,) = result.snr_of(result.sources)
    assert snr == pytest.approx(SNR, rel=0.15)  # the level is told from 256 values, to 7%
    np.testing.assert_allclose(result.noise.psd[0], instrument_psd(result.noise.frequency), 0.25)


def test_a_binary_that_an_end_cuts_through_gives_no_swarm():
    assert not len(searched(piece(1, 256)).sources)
    assert "of the spectrum's ends" in read_observation(piece(1, 256)).description["warnings"][-1]


def test_a_slice_that_is_too_short_says_how_many_bins_it_needs():
    with pytest.raises(InputError, match=r"has 56 bins, .* needs 128"):
        read_observation(piece(28, 56))


@pytest.mark.parametrize(("years", "frequency", "count"), [(0.25, 4e-3, 1600), (2, 9e-3, 1024)])
@pytest.mark.parametrize("rounded", [np.float32, np.vectorize(lambda f: float(f"{f:.7e}"))])
def test_rounded_frequencies_keep_their_place(rounded, years, frequency, count):
    span = years * YEAR
    f = (round(frequency * span) + np.arange(count)) / span
    x = 1e-17 * np.exp(2j * np.pi * np.random.default_rng(1).random(count))
    observation = read_observation({"f": rounded(f), "X": x.astype(np.complex64)}).observation
    np.testing.assert_allclose(np.multiply(observation.covered, span), f[[0, -1]] * span, 0, 0.02)
    with pytest.raises(InputError, match="not the consecutive bins"):
        read_observation({"f": np.delete(rounded(f), 300), "X": x[1:]})
