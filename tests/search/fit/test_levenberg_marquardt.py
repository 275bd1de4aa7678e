import numpy as np
import pytest
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord

from gclean_dist.compiled import compiled
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import sources_from_binaries
from gclean_dist.physics.sampling import sample
from gclean_dist.physics.waveform import add_waves, derivatives, parameter_steps
from gclean_dist.search.fit.levenberg_marquardt import best_single, fit, information, margins_of
from gclean_dist.search.fit.linear_algebra import blank_matrix, factorise, invert, substitute
from gclean_dist.search.fit.population import CHIRP_SHAPES, SKY_SHAPES, UNINFORMED, Population
from gclean_dist.search.fit.prior import GALACTIC_CENTRE, GALACTIC_POLE, in_lanes, prior_cost
from tests.search import scene

SAMPLING = sample(scene.LISA, 0.0, YEAR, 64)._replace(first_bin=126_000, unit=1e-25)
STEPS = np.eye(8, 9) * parameter_steps(SAMPLING)[:, None]  # f̈ is not among the fitted
FLAT = UNINFORMED.prior(50)._replace(polarisation=0.0, brightness=0.0)


def sources_at(bins, seed):
    truth = scene.binaries((126_000 + np.array(bins)) / YEAR, 60, seed)
    sources = sources_from_binaries(truth, YEAR / 2)
    return sources, add_waves(np.zeros(256, np.float32), sources, SAMPLING, 1.0)


def test_inverse_agrees_with_lapack():
    rows = np.random.default_rng(0).normal(size=(24, 60)) * np.geomspace(1e-3, 1e3, 24)[:, None]
    matrix, inverse = blank_matrix(24), blank_matrix(24)
    matrix[:, :24] = square = rows @ rows.T
    invert(matrix, 1e-3, inverse)
    wanted = np.linalg.inv(square + 1e-3 * np.diag(np.diag(square)))
    scale = np.sqrt(np.outer(np.diag(wanted), np.diag(wanted)))
    np.testing.assert_allclose(inverse[:, :24] / scale, wanted / scale, atol=1e-5)


@compiled
def solve(matrix, damping, vector):
    factors = blank_matrix(len(vector))
    factorise(matrix, damping, factors)
    return substitute(factors, vector)


@pytest.mark.parametrize("size", [8, 24, 40])
def test_solving_agrees_with_lapack(size):
    rng, scale = np.random.default_rng(size), np.geomspace(1e-3, 1e3, size)
    rows, pull = rng.normal(size=(size, 90)) * scale[:, None], rng.normal(size=size) * scale
    matrix, step = blank_matrix(size), pull.copy()
    matrix[:, :size] = square = rows @ rows.T
    wanted = np.linalg.solve(square + 1e-3 * np.diag(np.diag(square)), pull)
    assert solve(matrix, 1e-3, step) == pytest.approx(pull @ wanted, rel=1e-5)
    np.testing.assert_allclose(step * scale, wanted * scale, atol=1e-6)


def test_information_is_the_gram_matrix_of_the_derivatives():
    sources, data = sources_at([29, 33, 35], 1)
    rows = derivatives(sources, SAMPLING)[:, :8].reshape(24, -1)
    wide = FLAT._replace(chirp=in_lanes(np.array([[1.0, 0.0, 1.0]])).T)
    gram = rows @ rows.T
    scale = np.sqrt(np.outer(np.diag(gram), np.diag(gram)))
    matrix = information(sources, data, SAMPLING, wide)[0][:, :24]
    np.testing.assert_allclose(matrix / scale, gram / scale, atol=1e-5)


def test_priors_pull_down_the_slope_of_their_cost():
    prior = Population(*(np.ones(len(x)) / len(x) for x in (SKY_SHAPES, CHIRP_SHAPES)), True).prior(
        50
    )
    source = sources_at([30], 2)[0][0]
    source[2:4] = 4.7, -0.05

    def cost(at, pull):
        return prior_cost(at, YEAR, SAMPLING.unit, 1e-3, prior, np.zeros((8, 8)), pull)

    pull = np.zeros(8)
    cost(source, pull)
    # Five points, so that the steps can be long enough for single precision.
    step, weights = 3e-3, {-2: 1 / 12, -1: -2 / 3, 1: 2 / 3, 2: -1 / 12}
    slopes = [
        sum(weight * cost(source + n * nudge, 0 * pull) for n, weight in weights.items()) / step
        for nudge in step * STEPS
    ]
    np.testing.assert_allclose(pull[1:], -np.array(slopes[1:]) / 2, rtol=1e-4)


def test_galactic_axes_agree_with_astropy():
    axes = SkyCoord(l=[0, 0], b=[0, 90], unit="deg", frame="galactic")
    wanted = axes.transform_to(BarycentricMeanEcliptic()).cartesian.xyz.value.T
    np.testing.assert_allclose([GALACTIC_CENTRE, GALACTIC_POLE], wanted, atol=1e-6)


def test_overlapping_sources_are_refitted_together():
    sources, data = sources_at([31, 32.5, 34], 3)
    start = sources + np.random.default_rng(4).normal(size=(3, 8)) @ STEPS * 0.03
    start[:, 4:] *= 0.7
    found = fit(start, data, SAMPLING, FLAT, 40, 1e-3)
    assert found.residual @ found.residual < 1e-3 * (data @ data)
    np.testing.assert_allclose(found.sources[:, 0] * YEAR, sources[:, 0] * YEAR, atol=0.05, rtol=0)


def test_a_start_in_the_wrong_hemisphere_is_mirrored():
    sources, _ = sources_at([32], 5)
    sources[0, 3] = 0.7
    data = add_waves(np.zeros(256, np.float32), sources, SAMPLING, 1.0)
    found = best_single(sources * [1, 1, 1, -1, 0, 0, 0, 0, 0], data, SAMPLING, FLAT)
    assert found.sources[0, 3] == pytest.approx(0.7, abs=0.01)


def test_a_twin_is_worth_nothing_and_a_lone_source_its_power():
    sources, data = sources_at([24, 40], 6)
    twins = sources[[0, 0, 1]]
    twins[:2, 4:] /= 2
    margins = margins_of(twins, data, SAMPLING, FLAT)[0]
    wave = add_waves(np.zeros(256, np.float32), sources[1:], SAMPLING, 1.0)
    assert margins[:2].max() < 0
    assert margins[2] + FLAT.threshold == pytest.approx(wave @ wave, rel=0.15)
