"""What a block's own refits do to the residual is no change in the data."""

from dataclasses import replace

import numpy as np

from gclean_dist.inference.block.changes import CELL, REFIT, Fitted, change_between


def test_a_small_change_stays_owed_and_a_refit_beside_it_adds_nothing():
    before = Fitted(1000, 4.0, np.zeros((2, 8 * CELL), complex), np.ones(8 * CELL))
    now = replace(before, residual=before.residual + 0.1)
    change = change_between(before, now, 1.0)
    assert 0 < change.chi2.max() < REFIT
    after = replace(now, residual=now.residual + 3j, psd=0.8 * now.psd)
    again = change_between(change.absorbed(before, now, after), after, 1.0)
    np.testing.assert_allclose(again.chi2, change.chi2 / 0.8)
