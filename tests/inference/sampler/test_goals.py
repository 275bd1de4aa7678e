"""When the sampling stops, when it goes on, and where it then spends its steps."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from gclean_dist.inference.sampler.chains import Chains
from gclean_dist.inference.sampler.goals import Goal
from gclean_dist.inference.sampler.posterior import Posterior
from gclean_dist.inference.sampler.step_budget import StepBudget, hurried
from gclean_dist.inference.sampler.tilings import round_windows
from gclean_dist.physics.constants import YEAR

AT = np.array([1e5, 1e5 + 1, 1e5 + 50, 1e5 + 90]) / YEAR  # a close pair, and two lone sources
BUDGET = StepBudget(AT, np.ones(4), np.ones(4), np.array([0.0, 1.0]), np.zeros(2))
CHAINS = Chains(16, (None, None), None, BUDGET)
GOAL = Goal.of(None, 400, 2)


def posterior(count, sizes, rhat=1.0, probability=1.0):
    figures = (np.broadcast_to(one, 4) for one in (probability, rhat, sizes))
    return Posterior(SimpleNamespace(count=count), AT[:, None], None, *figures, None)


def test_it_ends_when_confident_sources_have_enough_or_at_the_cap():
    assert GOAL.ends_at(posterior(512, [400, 450, 500, 9], probability=[1, 1, 1, 0.5]))
    assert not GOAL.ends_at(posterior(512, [400, 450, 500, 399]))
    assert not GOAL.ends_at(posterior(512, 500, rhat=[1, 1, 1, 1.06]))
    assert GOAL.ends_at(posterior(GOAL.draws, 9))


def test_chains_that_will_get_there_go_on_as_they_are():
    draws, chains = GOAL.further(posterior(256, [200, 128, 250, 250]), CHAINS, YEAR)
    assert chains is CHAINS
    assert 800 < draws < GOAL.draws
    assert GOAL.further(posterior(1600, 16), CHAINS, YEAR) == (GOAL.draws, CHAINS)  # too late


def test_slow_sources_get_more_steps_once_and_earlier_draws_are_dropped():
    draws, chains = GOAL.further(posterior(256, [16, 16, 16, 250]), CHAINS, YEAR)
    assert (draws, chains.first_kept) == (GOAL.draws, CHAINS.rounds)
    pair, lone, quick = np.histogram(
        chains.budget.frequency * YEAR - 1e5, [-5, 25, 70, 99], weights=chains.budget.cycles
    )[0]
    assert pair - 2 * quick == lone - quick > 0  # each of them has the quick one's besides
    assert chains.budget.expected(np.array([0, 1])) == 4
    later = replace(chains, rounds=32)
    assert GOAL.further(posterior(512, 16), later, YEAR) == (GOAL.draws, later)


def test_a_crowd_of_slow_sources_shares_a_bounded_number_of_steps():
    at, each = (1e5 + 10 * np.arange(1000)) / YEAR, np.ones(1000)
    budget, slowness = StepBudget(at, each, each, BUDGET.nodes, BUDGET.spread), 50 * each
    slowness[0] = 4.3
    more = hurried(budget, at, slowness, 4, YEAR).cycles[::2]
    assert more.sum() < 0.6 * len(at)
    assert more[0] == pytest.approx(0.2)  # all that it asks for
    assert more[1:].min() == more.max() > 0.4


def test_no_place_rests_beside_a_border_in_many_rounds():
    edges, rested = 100_000 + 800 * np.arange(5), np.zeros(3200)
    for rounds in range(40):
        windows = round_windows(edges, YEAR, rounds)
        assert [one.first for one in windows[1:]] == [one.stop for one in windows[:-1]]
        assert (windows[0].first, windows[-1].stop) == (edges[0], edges[-1])
        assert min(one.stop - one.first for one in windows) > 200
        for one in windows[1:]:
            rested[one.first - one.spread - edges[0] : one.first + one.spread - edges[0]] += 1
    assert 0 < rested.max() <= 3
