import healpy
import numpy as np
import pytest

from gclean_dist.bank.pixels import centres_of, pixels_at


@pytest.mark.parametrize("nside", [1, 2, 16, 1024])
def test_numbers_and_centres_are_healpys(nside):
    rng = np.random.default_rng(0)
    colatitude = np.append(np.arccos(rng.uniform(-1, 1, 20_000)), [0, 1e-4, np.pi - 1e-4, np.pi])
    longitude = rng.uniform(-7, 7, len(colatitude))
    longitude[:5] = 0, -1e-20, np.pi / 2, np.pi, -np.pi
    pixels = healpy.ang2pix(nside, colatitude, longitude, nest=True)
    np.testing.assert_array_equal(pixels_at(nside, colatitude, longitude), pixels)
    wanted = healpy.pix2ang(nside, pixels, nest=True)
    np.testing.assert_allclose(centres_of(nside, pixels), wanted, rtol=0, atol=1e-13)
