"""The selection function, against what the search itself made of binaries that it never saw."""

import numpy as np
import pytest

from gclean_dist.catalogue.matching import pair_up
from gclean_dist.conditioning.weights import weighted_observation
from gclean_dist.inference.completeness.selection import calibrate
from gclean_dist.search.pipeline import search
from tests.search import scene

BAND = 2.6e-3, 3.3e-3


pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def survey():
    """Binaries around the threshold, in a year of which a fifth is lost."""
    rng = np.random.default_rng(0)
    truth = scene.binaries(rng.uniform(*BAND, 500), rng.uniform(4, 14, 500), 1)
    whole = scene.observe(truth, BAND[1], 2)
    missing = np.abs(np.linspace(0, 1, len(whole.weight)) - 0.5) < 0.1
    observation = weighted_observation(
        whole.series * ~missing, missing, 0.0, whole.step, scene.LISA, BAND
    )
    problem = scene.problem(observation, BAND, effort="quick")
    result = search(problem)
    pairing = pair_up(result, truth)
    matched = pairing.recovered(truth)
    return truth, matched, calibrate(result, problem.settings, problem.bank)


def test_probabilities_are_the_matched_shares(survey):
    truth, matched, selection = survey
    chance = selection.of(truth)[1]
    assert chance.sum() == pytest.approx(matched.sum(), rel=0.1)
    for third in np.array_split(np.argsort(chance), 3):
        assert chance[third].mean() == pytest.approx(matched[third].mean(), abs=0.09)
    assert np.mean((chance > 0.5) == matched) > 0.8


def test_the_snr_is_the_searchs_own(survey):
    result = survey[2].result
    ratio = survey[2].of(result.binaries)[0] / result.measure("snr")
    np.testing.assert_allclose(np.nanpercentile(ratio, [10, 90]), 1, atol=0.05)


def test_what_cannot_be_found_has_no_chance(survey):
    rows = np.tile(scene.binaries([3e-3], 100, 3), (4, 1))
    rows[1, 0], rows[2, 1], rows[3, 2] = 5e-3, 1e-12, 0
    snr, chance = survey[2].of(rows)
    assert chance[0] > 0.99
    assert not chance[1:].any()
    assert np.isnan(snr[1])
    assert not len(survey[2].of(rows[:0])[1])
