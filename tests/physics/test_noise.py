from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import welch

from gclean_dist.physics.detector import LISA, SANGRIA, SCIRD
from gclean_dist.physics.noise import foreground_psd, gaussian_noise, instrument_psd


@pytest.mark.parametrize(("levels", "published"), [(SCIRD, 1.303608e-42), (SANGRIA, 6.080696e-43)])
def test_a_has_the_ldc_level(levels, published):
    assert instrument_psd(
        np.array(3e-3), detector=replace(LISA, noise=levels)
    ) / published == pytest.approx(1, rel=1e-5)


def test_x_is_the_textbook_michelson():
    f = np.geomspace(1e-4, 5e-2, 30)
    omega, c = 2 * np.pi * f, 299_792_458
    x = omega * LISA.arm_seconds
    mass = (2.4e-15 / (omega * c)) ** 2 * (1 + (4e-4 / f) ** 2) * (1 + (f / 8e-3) ** 4)
    optical = (7.9e-12 * omega / c) ** 2 * (1 + (2e-3 / f) ** 4)
    expected = 16 * np.sin(x) ** 2 * (optical + (3 + np.cos(2 * x)) * mass)
    np.testing.assert_allclose(instrument_psd(f, "X"), expected, rtol=1e-10)
    second = expected * np.abs(1 - np.exp(-4j * x)) ** 2
    np.testing.assert_allclose(instrument_psd(f, "X", "tdi-2"), second, rtol=1e-10)


def test_the_foreground_rules_near_a_millihertz_and_thins_with_time():
    f = np.array([1e-3, 1e-2])
    ratio = foreground_psd(f) / instrument_psd(f)
    assert ratio[0] > 3
    assert ratio[1] < 1e-3
    assert foreground_psd(f, duration=1.2e8)[0] < foreground_psd(f)[0]


def test_noise_has_the_psd_that_was_asked_for():
    series = gaussian_noise(instrument_psd, 200_000, 15.0, np.random.default_rng(1))
    f, measured = welch(series, 1 / 15.0, nperseg=4096)
    ratio = (measured / instrument_psd(f))[f > 2e-4]
    for part in np.array_split(ratio, 8):
        assert part.mean() == pytest.approx(1, abs=0.04)
