import numpy as np
import pytest

from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import sources_from_binaries
from gclean_dist.search.fit.population import UNINFORMED, learn_population
from gclean_dist.search.fit.prior import chirp_components, sky_components
from tests.search import scene

EVEN = sources_from_binaries(scene.binaries(np.linspace(8e-3, 9e-3, 3000), 40, 1), YEAR / 2)


def learnt(sources):
    return learn_population(sources, np.full(len(sources), 40.0), YEAR).prior(50)


def test_an_even_sky_is_learnt_as_even():
    density = sky_components(learnt(EVEN).sky, EVEN[:, 2:4]).sum(axis=1)
    assert np.percentile(np.abs(np.log(density)), 99) < 0.3


def test_a_bulge_is_favoured_but_hides_nothing():
    bulge = EVEN.copy()
    bulge[:, 2:4] = np.random.default_rng(2).normal([4.657, -0.097], 0.04, (len(bulge), 2))
    sky = learnt(bulge).sky
    assert np.median(sky_components(sky, bulge[:, 2:4]).sum(axis=1)) > 100
    assert sky_components(sky, EVEN[:, 2:4]).sum(axis=1).min() > 0.025


@pytest.mark.parametrize("ratio", [-2e-7, 6e-8, 7e-7])
def test_the_chirp_prior_peaks_near_the_population(ratio):
    sources = EVEN.copy()
    sources[:, 1] = ratio * sources[:, 0] ** (11 / 3)
    grid = np.linspace(-1e-6, 1e-6, 201)
    density = chirp_components(learnt(sources).chirp, grid, 0 * grid).sum(axis=1)
    assert grid[density.argmax()] == pytest.approx(ratio, abs=1.2e-7)


def test_without_sources_the_sky_is_even():
    population = learn_population(np.empty((0, 8)), np.empty(0), YEAR)
    np.testing.assert_array_equal(population.sky, UNINFORMED.sky)
