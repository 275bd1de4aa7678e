from dataclasses import replace

import numpy as np
import pytest

from gclean_dist.catalogue.confidence import confident
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.catalogue.scores import matchable, score_table
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.overlap import overlaps
from gclean_dist.physics.parameters import sources_from_binaries
from gclean_dist.physics.synthesis import synthesize
from tests.catalogue.sky import BINARIES, INSTRUMENT, SAMPLES, STEP, small_search, without_sources


@pytest.mark.parametrize(
    "change",
    [
        (1e-8, 0, 0, 0, 0, 0, 0, 0, 0),
        (0, 0, 0, 0.1, -0.1, 0.2, 0, 0, 0),
        (-2e-7, 1e-14, 0, 0, 0, 0, 1, 2, 0),
        (0, 0, 0, 0, 0, 0, 0, 0, 1 / YEAR**3),
    ],
)
def test_overlap_is_that_of_the_time_series(change):
    pair = BINARIES[:1], BINARIES[:1] + change
    a, b = (synthesize(one, INSTRUMENT, 0.0, STEP, SAMPLES).ravel() * 1e20 for one in pair)
    ours = overlaps(*(sources_from_binaries(one, YEAR / 2) for one in pair), INSTRUMENT, 0.0, YEAR)
    assert ours[0] == pytest.approx(a @ b / np.sqrt((a @ a) * (b @ b)), abs=0.015)


def test_a_true_source_is_matched_once_and_not_with_another_phase():
    result = small_search()[1]
    found = BINARIES[[0, 0, 1]].copy()
    found[0, 7] += 0.1
    found[2, 7] += 1.0
    pairing = pair_up(
        replace(result, sources=sources_from_binaries(found, result.reference)), BINARIES
    )
    assert pairing.partner.tolist() == [-1, 0, 1]
    assert pairing.matched.tolist() == [False, True, False]
    assert pairing.overlap[2] == pytest.approx(np.cos(1.0), abs=1e-3)


def test_scores_count_the_missed_and_the_false():
    result = small_search()[1]
    missed = BINARIES[0] + [1e-5, 0, 0, 0, 0, 0, 0, 0, 0]
    truth = np.vstack([BINARIES[:2], missed])
    row = score_table(result, confident(result), truth, np.array([100.0, 15.0, 50.0]))[-1]
    assert (row["Reported"], row["Matched"]) == (3, 2)
    assert (row["Purity"], row["Found10"], row["Found20"]) == pytest.approx((2 / 3, 2 / 3, 1 / 2))
    nothing = score_table(without_sources(result), np.empty(0, bool), truth[:0], np.empty(0))[-1]
    assert nothing["Reported"] == 0 and np.isnan(nothing["Purity"])


def test_a_missing_snr_is_worked_out_and_the_faint_and_far_are_dropped():
    result = small_search()[1]
    extra = BINARIES[:2] * [[1, 1, 1e-3, 1, 1, 1, 1, 1, 1], [1.1, 1, 1, 1, 1, 1, 1, 1, 1]]
    truth, snr = matchable(
        result, [(rows, np.full(len(rows), np.nan)) for rows in (BINARIES, extra)]
    )
    np.testing.assert_array_equal(truth, BINARIES)
    np.testing.assert_allclose(snr[:3], result.measures[:, 0], atol=3.5, rtol=0.02)
