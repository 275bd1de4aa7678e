import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from gclean_dist import InputError
from gclean_dist.api.toy_galaxy import toy_galaxy
from gclean_dist.catalogue.chirp import mass_and_distance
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


def test_a_galaxy_has_the_number_and_the_masses_that_it_is_given():
    toy = toy_galaxy("Count=40000, ChirpMassLow=0.3, ChirpMassMedian=0.4, ChirpMassHigh=0.45")
    binaries = np.concatenate([*galaxy((3e-3, 3e-2), np.random.default_rng(0), toy)])
    assert abs(len(binaries) - 40_000) < 4 * 200
    masses = np.nanquantile(mass_and_distance(binaries)[:, 0], (0.16, 0.5, 0.84))
    np.testing.assert_allclose(masses, (0.3, 0.4, 0.45), rtol=0.01)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("DiskLength=3", "has the parameters DiscLength, "),
        ("DiscLength", "DiscLength must be from 0.01 to 100 kpc"),
        ("DiscLength=3,DiscLength=2", "twice"),
        ({"DiscHeight": 300}, "DiscHeight must be from"),
        ({"BulgeShare": float("nan")}, "BulgeShare must be from 0 to 1,"),
        ("ChirpMassLow=0.5", "must rise"),
        ([3, 0.2], "by name"),
    ],
)
def test_parameters_that_no_galaxy_has_are_refused(given, cause):
    with pytest.raises(InputError, match=cause):
        toy_galaxy(given)


def test_masses_that_the_populations_fit_cannot_recover_are_warned_of():
    with pytest.warns(UserWarning, match="will not recover a ChirpMassLow of 0.11"):
        toy_galaxy("ChirpMassLow=0.11")
