from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import periodogram
from scipy.special import jv

from gclean_dist import paper
from gclean_dist.physics.constants import YEAR

BINARY = paper.PaperBinary(300 / YEAR, 1.2, 4.6, 0.9, 0.4, 1.0)
ECLIPTIC = replace(BINARY, frequency=1e-2, theta=np.pi / 2)
TIMES = YEAR * np.arange(4096) / 4096


@pytest.mark.parametrize("modulation", ["amplitude", "phase", "total"])
def test_sidebands_are_the_spectrum_of_the_papers_time_series(modulation):
    plus, cross = paper.beam_patterns(BINARY.theta, BINARY.phi, BINARY.psi, TIMES)
    plus, cross = plus * (1 + np.cos(0.9) ** 2), cross * -2 * np.cos(0.9)
    carrier = 2 * np.pi * BINARY.frequency * TIMES + BINARY.phase
    size = np.hypot(plus, cross)
    series = {
        "amplitude": size * np.cos(carrier),
        "phase": np.sqrt(np.mean(size**2)) * np.cos(carrier - np.arctan2(cross, plus)),
        "total": paper.strain(BINARY, TIMES),
    }[modulation]
    bands = paper.sidebands(BINARY, modulation)
    expected = 2 * np.fft.rfft(series, norm="forward")[280:321]
    assert bands.values[np.abs(bands.numbers) <= 20] == pytest.approx(expected, abs=1e-8)


def test_frequency_modulation_has_bessel_sidebands():
    bands = paper.sidebands(ECLIPTIC, "frequency")
    shape = np.abs(bands.values) / np.linalg.norm(bands.values)
    assert shape == pytest.approx(np.abs(jv(bands.numbers, 31.3534)), abs=1e-4)


@pytest.mark.parametrize("modulation", ["amplitude", "frequency", "phase", "total"])
def test_bandwidth_is_the_narrowest_that_holds_98_percent(modulation):
    bands = paper.sidebands(ECLIPTIC, modulation)
    power = np.abs(bands.values) ** 2
    assert power.sum() / 2 == pytest.approx(paper.detector_amplitude(ECLIPTIC) ** 2)
    reach = round(paper.bandwidth(ECLIPTIC, modulation) * YEAR / 2)
    share, distance = power / power.sum(), np.abs(bands.numbers)
    assert share[distance < reach].sum() < 0.98 <= share[distance <= reach].sum()


@pytest.mark.parametrize(("frequency", "printed"), [(1e-3, 2.6e-7), (1e-2, 2.1e-6)])
def test_doppler_bandwidths_are_the_printed_ones(frequency, printed):
    measured = paper.bandwidth(replace(ECLIPTIC, frequency=frequency), "frequency")
    assert paper.doppler_bandwidth(frequency, np.pi / 2) == pytest.approx(printed, rel=0.03)
    assert measured == pytest.approx(paper.doppler_bandwidth(frequency, np.pi / 2), abs=2 / YEAR)


def test_band_snr_is_a_ratio_of_powers_in_the_band():
    rate, noise = len(TIMES) / YEAR, np.random.default_rng(0).normal(0, 0.5, (200, len(TIMES)))
    band = slice(285, 315)
    signal_power = periodogram(paper.strain(BINARY, TIMES), rate)[1][band].mean()
    noise_power = periodogram(noise, rate)[1][:, band].mean()
    snr = paper.band_snr(paper.detector_amplitude(BINARY), 2 * 0.5**2 / rate, 30 / YEAR)
    assert snr == pytest.approx(np.sqrt(signal_power / noise_power), rel=0.02)
