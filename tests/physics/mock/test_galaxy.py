import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from gclean_dist.physics.mock.galaxy import galaxy


@pytest.fixture(scope="module")
def binaries():
    return np.concatenate(list(galaxy((2e-3, 3e-2), np.random.default_rng(0))))


def test_it_lies_along_the_milky_way(binaries):
    sky = SkyCoord(*binaries[:, 3:5].T, unit="rad", frame="barycentricmeanecliptic").galactic
    assert np.median(np.abs(sky.b.deg)) < 2
    assert abs(np.median(sky.b.deg)) < 0.1
    assert abs(np.median(sky.l.wrap_at("180d").deg)) < 0.3


def test_radiation_sets_the_counts_and_contact_ends_them(binaries):
    counts = np.histogram(binaries[:, 0], [2e-3, 2.5e-3, 4e-3, 5e-3, 16e-3, 20e-3])[0]
    assert counts[0] / counts[2] == pytest.approx(2 ** (8 / 3), rel=0.07)
    assert counts[4] < counts[0] / 8 ** (8 / 3) / 2


def test_the_drift_and_amplitude_put_the_bulk_at_the_galactic_centre(binaries):
    f, fdot, amplitude = binaries[binaries[:, 1] > 0, :3].T
    kpc = 5 * 299_792_458 * fdot / (48 * np.pi**2 * f**3 * amplitude) / 3.0857e19
    assert np.median(kpc) == pytest.approx(8.7, abs=0.5)
