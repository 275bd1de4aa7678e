import numpy as np
import pytest

from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import BINARY_COLUMNS, sources_from_binaries, weaker_hand
from gclean_dist.search.passes.select import Select
from gclean_dist.search.snapshot import take_snapshot
from gclean_dist.search.visits import run_passes
from tests.search import scene

INCLINATION = BINARY_COLUMNS.index("Inclination")


def test_the_weaker_hand_follows_the_inclination():
    binaries = scene.binaries(np.full(20, 3e-3), 10, 1)
    cosine = np.abs(np.cos(binaries[:, INCLINATION]))
    wanted = (1 - cosine) ** 4 / ((1 - cosine) ** 4 + (1 + cosine) ** 4)
    np.testing.assert_allclose(weaker_hand(sources_from_binaries(binaries, 1e7)), wanted, atol=1e-9)


def kept_by_selection(spacing, snr):
    """Which of some true binaries, so many bins apart, a selection keeps; and their hands."""
    frequencies = 2e-3 + np.arange(120) * spacing / YEAR
    truth, band = scene.binaries(frequencies, snr, 2), (frequencies[0], frequencies[-1])
    sources = sources_from_binaries(truth, YEAR / 2)
    problem = scene.problem(scene.observe(truth, 3e-3, 3), band, population_prior=False)
    snapshot, passes = take_snapshot(problem, scene.LISA, sources), [Select(0, threshold_drop=4)]
    outcomes, after = run_passes(snapshot, passes)
    kept = after.sources
    assert np.isin(kept, sources).all()
    assert sum(len(outcome.record) for outcome in outcomes[0]) == len(sources) - len(kept)
    return np.isin(sources[:, 0], kept[:, 0]), weaker_hand(sources)


def test_a_crowd_gives_up_faint_sources_that_are_far_from_circular():
    kept, hand = kept_by_selection(20, 7.8)
    assert kept[hand < 0.01].mean() > 0.8
    assert kept[hand > 0.2].mean() < 0.2


@pytest.mark.parametrize(("spacing", "snr"), [(20, 12), (200, 7.8)])
def test_loud_sources_and_those_outside_a_crowd_stay(spacing, snr):
    assert kept_by_selection(spacing, snr)[0].all()
