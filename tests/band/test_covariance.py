import numpy as np
import pytest
from scipy import fft

from gclean_dist.band.covariance import estimate_covariance, whitener
from gclean_dist.physics.constants import YEAR

SHARE = np.arange(128) / 128


def estimated(covariance, weight):
    white = np.random.default_rng(3).normal(size=(128, 2, 32, 2)) @ [1, 1j]
    series = np.linalg.cholesky(covariance) @ white * weight[:, None, None]
    spectrum = fft.fft(np.roll(series.transpose(1, 0, 2).reshape(2, -1), -16, axis=1))
    return estimate_covariance(spectrum, weight, YEAR)


@pytest.mark.parametrize("depth", [0.0, 0.6])
@pytest.mark.parametrize("gap", [0, 20])
def test_it_follows_the_seasons_and_ignores_gaps(depth, gap):
    variance, weight = 1 + depth * np.cos(4 * np.pi * SHARE), np.ones(128)
    weight[50 : 50 + gap] = 0
    variance /= variance[weight > 0].mean()
    found = estimated(variance[:, None, None] * np.eye(2), weight)[:, 0, 0].real
    assert np.abs(found / variance - 1)[weight > 0].mean() < (0.15 if depth else 0.03)


def test_a_bad_fortnight_does_not_darken_the_weeks_around_it():
    variance = np.ones(128)
    variance[60:65] = 30
    found = estimated(variance[:, None, None] * np.eye(2), np.ones(128))[:, 0, 0].real
    assert found[62] > 8 * found[20]
    assert found[[54, 70]].max() < 1.6 * found[20]


def test_correlated_channels_are_whitened():
    covariance = np.array([[1.4, 0.5 + 0.2j], [0.5 - 0.2j, 0.6]])
    matrix = whitener(estimated(np.tile(covariance, (128, 1, 1)), np.ones(128)), 64)[..., 10]
    np.testing.assert_allclose(matrix @ covariance @ matrix.conj().T, np.eye(2), atol=0.15)
