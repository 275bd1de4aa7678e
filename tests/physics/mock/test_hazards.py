import numpy as np
import pytest

from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.mock.hazards import missing_samples, uneven_noise
from gclean_dist.physics.noise import instrument_psd
from gclean_dist.physics.orbits.table import equal_arm_orbits


def test_uneven_noise_has_the_nominal_power_but_unequal_channels():
    instrument, samples, step = Instrument(equal_arm_orbits(0, YEAR)), 2**14, 100.0
    f = np.fft.rfftfreq(samples, step)
    band, ratios = (f > 1e-3) & (f < 4e-3), []
    for rng in np.random.default_rng(0).spawn(30):
        spectrum = np.fft.rfft(uneven_noise(instrument, samples, step, rng) * np.hanning(samples))
        power = np.abs(spectrum) ** 2 * 16 / 3 * step / samples / instrument_psd(f)
        ratios.append(power[:, band].mean(axis=1))
    assert np.mean(ratios) == pytest.approx(1, abs=0.15)
    assert np.std(np.diff(np.log(ratios))) > 0.1


def test_gaps_take_about_an_eighth_of_the_time():
    missing = missing_samples(2**21, 60.0, np.random.default_rng(0))
    assert missing.mean() == pytest.approx(0.12, abs=0.02)
