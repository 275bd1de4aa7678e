"""The stored prior's density in the LDC's parameters is that of the sampler's own draws."""

import numpy as np
import pytest
from scipy import stats

from gclean_dist.inference.sampler.intensity import STRENGTH_STEP
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.frames import at_later_epoch
from gclean_dist.physics.parameters import binaries_from_sources
from gclean_dist.store import posterior as stored
from tests.inference.sampler.toy import LOWEST, STEPS, Toy

STRENGTHS = LOWEST, LOWEST + STRENGTH_STEP * STEPS
RATIOS = -3e-7, 1e-6  # of ḟ/f^(11/3), six widths beyond the toy's parts


@pytest.fixture(scope="module")
def toy():
    return Toy(1500, mean=2.5, width=6, likelihood=False)


@pytest.fixture(scope="module")
def prior(toy, tmp_path_factory):
    folder = tmp_path_factory.mktemp("prior")
    stored._write_prior(folder, toy.prior)
    return stored.read_prior(folder)


def box_of(toy):
    """The lowest and the highest of the eight parameters in the toy's first patch."""
    low, high = toy.limits[0]
    fdot, amplitude = np.multiply(RATIOS, low ** (11 / 3)), np.exp(STRENGTHS) * low ** (2 / 3)
    angles = np.pi * np.array([(0, 2), (-0.5, 0.5), (0, 0.5), (0, 1), (0, 2)])
    return np.array([(low, high), fdot, amplitude, *angles]).T


@pytest.fixture(scope="module")
def weighted(toy, prior):
    """Binaries spread evenly over the box, and how many of the prior's each stands for."""
    low, high = box_of(toy)
    binaries = np.pad(
        low + (high - low) * stats.qmc.Sobol(8, seed=0).random(2**17), [(0, 0), (0, 1)]
    )
    return binaries, np.exp(prior.log_density(binaries, 0.0)) * np.prod(high - low) / len(binaries)


def test_it_integrates_to_the_expected_number(toy, weighted):
    weights = weighted[1]
    error = weights.std() * np.sqrt(len(weights))  # of random points; Sobol's do better
    assert error < 0.02 * toy.mean
    assert weights.sum() == pytest.approx(toy.mean, abs=3 * error)


@pytest.mark.slow
def test_it_is_the_law_of_a_chain_without_data(toy, weighted):
    rng = np.random.default_rng(0)
    drawn = binaries_from_sources(toy.step(toy.from_prior(rng)[:0], 0.0, 400, rng)[0][:, :9], 0.0)
    # The patches differ in frequency, with which ḟ and the amplitude scale.
    drawn[:, 1:3] *= (toy.limits[0, 0] / drawn[:, :1]) ** [11 / 3, 2 / 3]
    binaries, weights = weighted
    chosen = rng.choice(binaries, len(drawn), p=weights / weights.sum())
    for column in range(1, 8):
        assert stats.ks_2samp(drawn[:, column], chosen[:, column]).pvalue > 1e-3, column


def test_it_is_the_same_at_any_epoch(prior, weighted):
    binaries = weighted[0][:100]
    earlier = at_later_epoch(binaries, -100 * YEAR)
    wanted = prior.log_density(binaries, 0.0)
    np.testing.assert_allclose(prior.log_density(earlier, 100 * YEAR), wanted, rtol=1e-12)
    assert not np.allclose(prior.log_density(earlier, 0.0), wanted, rtol=1e-12)


def test_it_has_no_binaries_beyond_its_strengths(prior, weighted):
    binaries = weighted[0][:2].copy()
    binaries[:, 2] = 1e-30, 1e-15
    assert prior.log_density(binaries, 0.0).tolist() == [-np.inf, -np.inf]
