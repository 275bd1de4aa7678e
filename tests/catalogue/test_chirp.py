"""Masses and distances of draws, their intervals, and the flag of those that cannot be."""

import numpy as np
import pytest
from astropy import constants, units

from gclean_dist.catalogue.chirp import implausible, mass_and_distance
from gclean_dist.catalogue.intervals import spread_of


def binary(mass, kpc, frequency=8e-3):
    """From the quadrupole formula, in astropy's constants."""
    time = (constants.G * mass * units.solMass / constants.c**3).to_value("s")
    light = (kpc * units.kpc / constants.c).to_value("s")
    fdot = 96 / 5 * np.pi ** (8 / 3) * time ** (5 / 3) * frequency ** (11 / 3)
    amplitude = 2 * time ** (5 / 3) * (np.pi * frequency) ** (2 / 3) / light
    return np.stack(np.broadcast_arrays(frequency, fdot, amplitude, 1, 0, 1, 1, 1, 0), axis=-1)


def test_they_are_the_quadrupole_formulas():
    np.testing.assert_allclose(mass_and_distance(binary(0.4, 7.0)).ravel(), [0.4, 7.0], rtol=1e-4)


def test_intervals_are_of_the_draws_that_chirp():
    drawn = binary(np.tile(np.linspace(0.2, 0.4, 101), (2, 2)), 5.0)
    drawn[0, 101:151, 1] *= -1
    drawn[0, 151:] = np.nan
    drawn[1, :110, 1] *= -1
    spread = spread_of(binary(np.full(2, 0.3), 5.0), drawn)
    np.testing.assert_allclose(spread.mass[0], [0.232, 0.3, 0.368], atol=0.002)  # one step
    np.testing.assert_allclose(spread.distance[0], 5.0, rtol=1e-4)
    assert np.isnan([spread.mass[1], spread.distance[1]]).all()


@pytest.mark.parametrize(
    ("row", "flagged"),
    [
        ((0.3, 0.01, 8.0, 1.0), False),
        ((0.8, 0.16, 119.0, 48.0), True),  # errors as large as a measured ḟ can leave
        ((0.4, 0.07, 39.0, 12.0), False),
        ((0.4, 0.01, 39.0, 2.0), True),
        ((1.3, 0.1, 8.0, 1.0), False),
        ((1.3, 0.01, 8.0, 1.0), True),
        ((np.nan,) * 4, False),
    ],
)
def test_the_flag_allows_for_the_errors(row, flagged):
    assert implausible(np.array([row])).tolist() == [flagged]
