import numpy as np
from lisaorbits import KeplerianOrbits

from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.orbits.keplerian import keplerian_orbits, tabulated_orbits


def test_keplerian_orbits_are_those_of_lisaorbits():
    times = np.linspace(9e7, 9e7 + 2 * YEAR, 333)
    ours = keplerian_orbits(9e7, 2 * YEAR).at(times)
    assert np.abs(ours - KeplerianOrbits().compute_position(times)).max() < 20  # metres


def test_a_table_is_continued_along_the_true_orbits():
    truth = KeplerianOrbits()
    times = np.arange(0, 2 * YEAR, 50_000.0)
    orbits = tabulated_orbits("table", times, truth.compute_position(times), 0, 2 * YEAR)
    error = np.abs(orbits.positions - truth.compute_position(orbits.times))
    assert orbits.times[0] < -0.2 * YEAR
    assert error[(orbits.times > 0) & (orbits.times < times[-1])].max() < 100
    assert error.max() < 2e5
