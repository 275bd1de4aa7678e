"""Blends are split, and the repairs go to the sources that are wrongly fitted."""

import numpy as np
import pytest

from gclean_dist.band.patches import WindowModel
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.overlap import paired
from gclean_dist.physics.parameters import NO_SOURCES, sources_from_binaries
from gclean_dist.search.multifit.chances import deserved_tries
from gclean_dist.search.multifit.moves import PatchMoves
from gclean_dist.search.passes.refine import Refine
from gclean_dist.search.scan.finder import finder_for
from gclean_dist.search.shards import scan_here
from gclean_dist.search.snapshot import take_snapshot
from gclean_dist.search.stage import job_for, windows_of
from tests.search import scene

FREQUENCY, BAND = 4e-3, (3.99e-3, 4.01e-3)


def first_fit(truth, seed):
    """A job, the moves of the patch around the binaries, and the best single source there."""
    problem = scene.problem(scene.observe(truth, 4.1e-3, seed), BAND)
    snapshot, pass_ = take_snapshot(problem, scene.LISA, NO_SOURCES), Refine(0, repair_tries=1)
    (window,) = windows_of(problem.bins, YEAR, pass_)
    job = job_for(snapshot.stage, pass_, window, snapshot.strip)
    model = WindowModel(job, job.owned)
    patch = model.patch(round(FREQUENCY * YEAR))
    moves = PatchMoves(patch, job.prior, finder_for(model, job.prior, scan_here), job)
    empty = moves.fitted(NO_SOURCES, 0)
    return job, moves, moves.extended(empty, moves.peaks(empty, patch.low, patch.high))


def close_pair(seed):
    """Two binaries of SNR 50, half a bin and a tenth of a radian apart."""
    truth = scene.binaries(FREQUENCY + np.array([0, 0.5]) / YEAR, 50, seed)
    truth[1, 3:5] = truth[0, 3:5] + 0.07
    return truth


def tries(job, moves, solution):
    earned = np.add(*moves.margins(solution))
    return deserved_tries(job, solution, moves.patch.sampling, earned)


@pytest.mark.parametrize("seed", range(4))
def test_splitting_parts_two_binaries_that_were_fitted_as_one(seed):
    truth, rng = close_pair(seed), np.random.default_rng(seed)
    _, moves, best = first_fit(truth, seed)
    assert len(best.sources) == 1
    scanned = moves.finder.templates
    for _ in range(6):
        best = min(best, moves.split(best, 0, rng)[0], key=lambda one: one.cost)
    true = sources_from_binaries(truth, YEAR / 2)
    overlaps = paired(best.sources, true, scene.LISA, 0.0, YEAR)[1]
    assert len(overlaps) == 2
    assert overlaps.min() > 0.95
    assert moves.finder.templates == scanned


@pytest.mark.parametrize("seed", range(4))
def test_a_lone_binary_is_not_split_and_gets_far_fewer_repairs_than_a_blend(seed):
    job, moves, lone = first_fit(close_pair(seed)[:1], seed)
    rng = np.random.default_rng(seed)
    assert all(moves.split(lone, 0, rng)[0].cost > lone.cost - 1 for _ in range(10))
    usual, blended = tries(job, moves, lone), tries(*first_fit(close_pair(seed), seed))
    assert 5 * usual < blended
    assert usual < 1 < blended


def test_over_years_a_repair_takes_the_neighbour_whose_comb_coincides():
    span, rng = 4 * YEAR, np.random.default_rng(0)
    truth = scene.binaries(FREQUENCY + np.array([0, 0.5, 1]) / YEAR, 50, 0, (6e-8, 6e-8), span)
    problem = scene.problem(scene.observe(truth, 4.1e-3, 0, span), BAND)
    sources = sources_from_binaries(truth, span / 2)
    snapshot, pass_ = take_snapshot(problem, scene.LISA, sources), Refine(0)
    (window,) = windows_of(problem.bins, span, pass_)
    job = job_for(snapshot.stage, pass_, window, snapshot.strip)
    model = WindowModel(job, job.owned)
    patch = model.patch(round(FREQUENCY * span))
    moves = PatchMoves(patch, job.prior, finder_for(model, job.prior, scan_here), job)
    solution = moves.fitted(patch.sources)
    partners = [moves.split(solution, 0, rng)[1][1] for _ in range(20)]
    assert partners.count(2) > 2 * partners.count(1)
