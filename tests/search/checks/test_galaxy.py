"""The bearing of the Milky Way among loud sources, with positions from astropy."""

import numpy as np
import pytest
from astropy.coordinates import SkyCoord

from gclean_dist.physics.parameters import LATITUDE, LONGITUDE, SOURCE_COLUMNS
from gclean_dist.search.checks.galaxy import bearing_of

COUNT = 150


def bearing(longitude, latitude):
    sources = np.zeros((len(longitude), len(SOURCE_COLUMNS)))
    sources[:, LONGITUDE], sources[:, LATITUDE] = longitude, latitude
    return bearing_of(sources, np.full(len(sources), 30.0))


@pytest.mark.parametrize(("turn", "mirrored"), [(0, False), (40, False), (-110, True), (0, True)])
def test_a_galaxy_that_is_turned_or_mirrored_is_told(turn, mirrored):
    rng = np.random.default_rng(1)
    along = rng.normal(0, rng.choice([6, 40], COUNT))
    place = SkyCoord(
        along, rng.normal(0, 4, COUNT), unit="deg", frame="galactic"
    ).barycentricmeanecliptic
    found = bearing(place.lon.radian - np.radians(turn), place.lat.radian * (-1 if mirrored else 1))
    assert (found.wrong, found.mirrored) == (bool(turn) or mirrored, mirrored)
    assert np.degrees(found.turn) == pytest.approx(turn, abs=2.5)


@pytest.mark.parametrize("clumps", [1, 2, 5, COUNT])
def test_clumps_and_an_even_sky_are_no_galaxy(clumps):
    rng = np.random.default_rng(clumps)
    centres = np.array(
        [rng.uniform(0, 2 * np.pi, clumps), np.arcsin(rng.uniform(-0.95, 0.95, clumps))]
    )
    centres[:, 0] = 5.8, 0.09  # where a mirrored and turned bulge would lie
    assert bearing(*centres[:, np.arange(COUNT) % clumps] + rng.normal(0, 0.04, (2, COUNT))) is None
