from dataclasses import replace

import numpy as np
import pytest

from gclean_dist.band.windows import PATCHES_PER_WINDOW, tiling
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import NO_SOURCES
from gclean_dist.search.job import ACTIONS, RECORD_COLUMNS
from gclean_dist.search.passes.survey import Survey
from gclean_dist.search.pipeline import search
from gclean_dist.search.result import WINDOW_COLUMNS
from gclean_dist.search.snapshot import take_snapshot
from gclean_dist.search.visits import run_passes
from tests.search import scene

BAND = 3.0e-3, 3.05e-3


@pytest.fixture(scope="module")
def crowd():
    rng = np.random.default_rng(1)
    truth = scene.binaries(np.sort(rng.uniform(*BAND, 90)), np.exp(rng.uniform(2.5, 5, 90)), 2)
    problem = scene.problem(scene.observe(truth, 3.1e-3, 3), BAND)
    with scene.logged_jobs() as log:
        return truth, problem, search(problem), log


def test_a_crowded_band_is_resolved_down_to_the_noise(crowd):
    truth, _, result, _ = crowd
    assert pair_up(result, truth).matched.sum() >= 87
    assert len(result.sources) <= 92
    windows = dict(zip(WINDOW_COLUMNS, result.windows.T, strict=True))
    assert windows["chi2"].sum() / windows["freedom"].sum() == pytest.approx(1, abs=0.04)
    assert np.linalg.norm(result.residual * 1e20) < 0.2 * np.linalg.norm(result.data * 1e20)


def test_the_record_accounts_for_every_source_that_came_or_went(crowd):
    column = RECORD_COLUMNS.index("action")
    refining = [
        (job, outcome) for job, outcome in crowd[3] if job.pass_.kind in ("refine", "select")
    ]
    assert sum(len(outcome.record) for _, outcome in refining) > 0
    for job, outcome in refining:
        at, (first, stop) = job.sources[:, 0] * job.duration, job.owned
        added, dropped = (
            np.sum(outcome.record[:, column] == ACTIONS.index(name))
            for name in ("added", "dropped")
        )
        assert np.sum((at >= first) & (at < stop)) + added - dropped == len(outcome.sources)


def test_a_warm_start_keeps_what_is_true_and_drops_what_is_not(crowd):
    truth, problem, cold, _ = crowd
    ghosts = scene.binaries([3.011e-3, 3.032e-3], 30, 4)
    warm = search(
        problem, start_from=np.vstack([cold.binaries[5:], np.pad(ghosts, ((0, 0), (0, 1)))])
    )
    assert pair_up(warm, truth).matched.sum() >= pair_up(cold, truth).matched.sum() - 1
    assert not pair_up(warm, ghosts).matched.any()


def test_noise_alone_gives_no_source():
    observation = scene.observe(np.empty((0, 8)), 4e-3, 5)
    assert not len(search(scene.problem(observation, (3e-3, 3.3e-3))).sources)


def test_loud_sources_on_a_border_and_outside_the_band_breed_no_false_ones():
    band = 3e-3, 3.07e-3
    bins = (
        scene.problem(scene.observe(np.empty((0, 8)), 1e-5, 0), band).bins[0],
        round(band[1] * YEAR),
    )
    border = tiling(bins, YEAR, PATCHES_PER_WINDOW, shifted=False)[0].stop
    truth = scene.binaries(np.array([band[0] * YEAR - 4, border]) / YEAR, 1000, 6)
    result = search(scene.problem(scene.observe(truth, 3.1e-3, 7), band))
    assert pair_up(result, truth).overlap == pytest.approx([1], abs=1e-4)


@pytest.mark.parametrize("seed", [8, 10, 29])
def test_data_without_noise_give_their_sources_and_no_more(seed):
    truth = scene.binaries([2.001e-3, 2.003e-3], 50, seed)
    result = search(scene.problem(scene.observe(truth, 2.3e-3, 9, noise=0), (1.8e-3, 2.2e-3)))
    assert pair_up(result, truth).overlap == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize("links", ["exact", "fastgb"])
def test_faint_and_fast_chirps_are_tracked_and_the_links_recognised(links):
    frequencies = np.linspace(15.02e-3, 15.28e-3, 5)
    truth = scene.binaries(frequencies, [14, 14, 1500, 14, 14], 11, chirp=(-2e-7, 8e-7))
    observation = scene.observe(truth, 15.4e-3, 11, links=links)
    other = "exact" if links == "fastgb" else "fastgb"
    observation = replace(observation, instrument=replace(scene.LISA, links=other))
    result = search(scene.problem(observation, (15e-3, 15.3e-3), effort="quick"))
    assert pair_up(result, truth).matched.tolist() == [True] * 5
    assert result.instrument.links == links
    assert 8 < result.windows[0, WINDOW_COLUMNS.index("depth")] < 13


def test_a_crowd_that_goes_on_past_the_band_leaves_the_chi2_near_one():
    rng = np.random.default_rng(12)
    truth = scene.binaries(np.sort(rng.uniform(2.99e-3, 3.03e-3, 60)), 60, 13)
    result = search(scene.problem(scene.observe(truth, 3.1e-3, 14), (3e-3, 3.02e-3)))
    windows = dict(zip(WINDOW_COLUMNS, result.windows.T, strict=True))
    assert windows["chi2"].sum() / windows["freedom"].sum() == pytest.approx(1, abs=0.15)


def test_a_source_that_is_added_but_never_stays_does_not_hold_up_its_window(monkeypatch):
    truth, additions = scene.binaries([3.005e-3], 50, 15), []

    def add_in_vain(self, peaks):
        additions.append(peaks)
        assert len(additions) < 100
        return True

    monkeypatch.setattr("gclean_dist.search.multifit.loop._Window._add", add_in_vain)
    survey(scene.problem(scene.observe(truth, 3.1e-3, 16), (3e-3, 3.01e-3)))
    assert len(additions) > 1


def test_the_survey_finds_tracks_that_a_louder_neighbour_hides():
    loud = 9.5e-3 + np.arange(8) * 400 / YEAR
    frequencies = np.concatenate([loud, loud + np.linspace(20, 70, 8) / YEAR])
    truth = scene.binaries(frequencies, np.repeat([150, 30], 8), 17, chirp=(5e-8, 1e-7))
    found = survey(scene.problem(scene.observe(truth, 9.7e-3, 18), (9.49e-3, 9.61e-3)))
    np.testing.assert_allclose(np.sort(found[:, 0]) * YEAR, np.sort(frequencies) * YEAR, atol=3)


def test_tracks_are_followed_where_cells_are_far_narrower_than_a_source():
    truth = scene.binaries(np.linspace(9.3e-3, 9.7e-3, 150), np.geomspace(10, 300, 150), 19)
    problem = scene.problem(scene.observe(truth, 9.8e-3, 20), (9.3e-3, 9.7e-3))
    windows = tiling(problem.bins, YEAR, PATCHES_PER_WINDOW, shifted=False)
    assert min(one.reach / one.spread for one in windows) < 0.3
    assert len(survey(problem)) > 120


def survey(problem):
    snapshot = take_snapshot(problem, scene.LISA, NO_SOURCES)
    (outcomes,), _ = run_passes(snapshot, [Survey(0)])
    return np.concatenate([outcome.sources for outcome in outcomes])


@pytest.mark.parametrize("beyond", [2, 12])
def test_a_loud_source_just_past_the_bins_searched_breeds_no_swarm(beyond):
    band = 4.19e-3, 4.2e-3
    stop = scene.problem(scene.observe(scene.binaries([], [], 1), 4.3e-3, 1), band).bins[1]
    truth = scene.binaries([4.195e-3, 4.1999e-3, (stop + beyond) / YEAR], [20, 20, 1000], 5)
    truth[2, 4] = 0.1  # near the ecliptic, where its sidebands are widest
    problem = scene.problem(scene.observe(truth, 4.3e-3, 6), band)
    with scene.logged_jobs() as log:
        result = search(problem)
    assert pair_up(result, truth).matched.tolist() == [True, True]
    assert max(len(outcome.sources) for _, outcome in log) <= 4


def test_over_three_months_no_source_is_split_between_opposite_doppler_shifts():
    duration = 8e6
    truth = scene.binaries(np.linspace(5.005e-3, 6.995e-3, 160), 60, 1, duration=duration)
    result = search(scene.problem(scene.observe(truth, 8.1e-3, 2, duration=duration), (5e-3, 7e-3)))
    assert pair_up(result, truth).matched.tolist() == [True] * 160
