"""A job stops when its allowance of work is used up, and later passes do what it has left."""

import numpy as np
import pytest

from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import FREQUENCY, NO_SOURCES, sources_from_binaries
from gclean_dist.search.multifit import loop, work
from gclean_dist.search.multifit.moves import PatchMoves
from gclean_dist.search.passes.measure import Measure
from gclean_dist.search.passes.refine import Refine
from gclean_dist.search.snapshot import take_snapshot
from gclean_dist.search.stage import job_for, windows_of
from gclean_dist.search.visits import run_passes
from tests.search import scene

BAND = 6e-3, 6.1e-3
FREQUENCIES = np.linspace(6.03e-3, 6.07e-3, 12)


@pytest.fixture(scope="module")
def truth():
    return scene.binaries(FREQUENCIES, 40, 1)


@pytest.fixture(scope="module")
def observation(truth):
    return scene.observe(truth, 6.3e-3, 2)


@pytest.mark.parametrize("blind_limit", [0, 1e9])
def test_repairs_that_always_gain_end_and_leave_each_place_a_turn(
    monkeypatch, truth, observation, blind_limit
):
    problem = scene.problem(observation, BAND, blind_limit=blind_limit)
    snapshot = take_snapshot(problem, scene.LISA, sources_from_binaries(truth, YEAR / 2))
    pass_ = Refine(2, repair_tries=1, deep_from=np.inf)
    jobs = [
        job_for(snapshot.stage, pass_, window, snapshot.strip)
        for window in windows_of(problem.bins, YEAR, pass_)
    ]
    job = max(jobs, key=lambda one: len(one.own_sources))
    places, rebuilt = [], PatchMoves.rebuilt

    def always_better(moves, solution, index, rng):
        places.append(moves.patch.centre)
        assert len(places) < 3000, "the repairs do not end"
        return solution._replace(cost=solution.cost - 2), rebuilt(moves, solution, index, rng)[1]

    monkeypatch.setattr(PatchMoves, "rebuilt", always_better)
    monkeypatch.setattr(loop, "SPLITS", 0)
    monkeypatch.setattr(loop, "deserved_tries", lambda _, fit, *__: np.ones(len(fit.sources)))
    monkeypatch.setattr(work, "REPAIRING", 5e7)
    job.run()
    # Each rebuild makes a fit, so it takes at least that much of the allowance.
    assert len(places) <= work.REPAIRING / work.FIT_OVERHEAD
    turns = np.unique(places, return_counts=True)[1]
    assert len(turns) >= 3
    assert turns[0] > turns[2]


def test_the_sources_that_one_pass_has_no_work_left_for_are_added_by_the_next(
    monkeypatch, truth, observation
):
    problem = scene.problem(observation, BAND, blind_limit=0)
    snapshot = take_snapshot(problem, scene.LISA, NO_SOURCES)
    monkeypatch.setattr(work, "ADDING", 0)
    passes = [Refine(index) for index in range(1, 13)]
    outcomes, after = run_passes(snapshot, passes[:1], hand_on=True)
    first, last = after.sources, run_passes(after, passes[1:])[1].sources
    assert 0 < len(first) <= len(outcomes[0]) < len(truth)  # one for each window
    wanted = sources_from_binaries(truth, YEAR / 2)[:, FREQUENCY]
    np.testing.assert_allclose(np.sort(last[:, FREQUENCY]), wanted, rtol=0, atol=0.5 / YEAR)


def test_a_job_with_no_work_left_for_refits_keeps_its_other_sources_as_they_were(
    monkeypatch, truth, observation
):
    known = sources_from_binaries(truth, YEAR / 2)
    snapshot = take_snapshot(scene.problem(observation, BAND), scene.LISA, known)
    monkeypatch.setattr(loop, "REFITTING", 1)
    passes = [Refine(2, deep_from=np.inf)]
    outcomes, left = run_passes(snapshot, passes)
    after = left.sources
    refitted = ~np.isin(after[:, FREQUENCY], known[:, FREQUENCY])
    assert len(after) == len(known)
    assert 0 < refitted.sum() <= len(outcomes[0])  # one for each window


def test_a_job_with_no_work_for_rivals_still_measures_every_source(monkeypatch, observation):
    known = sources_from_binaries(scene.binaries(6.05e-3 + np.arange(3) / YEAR, 9, 1), YEAR / 2)
    snapshot = take_snapshot(scene.problem(observation, BAND), scene.LISA, known)
    (usual,) = run_passes(snapshot, [Measure(0, 1)])[0]
    monkeypatch.setattr(work, "RIVALS", 0)
    (bounded,) = run_passes(snapshot, [Measure(0, 1)])[0]
    measures = np.concatenate([one.measures for one in bounded])
    assert sum(one.templates for one in usual) > sum(one.templates for one in bounded) == 0
    assert len(measures) == len(known)
    assert np.isfinite(measures).all()
