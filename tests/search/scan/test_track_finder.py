"""A source at the end of a window's free bins is found whole or left alone, never as a swarm."""

from dataclasses import replace

import numpy as np
import pytest

from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.noise import instrument_psd
from gclean_dist.physics.parameters import FDOT, FREQUENCY, NO_SOURCES
from gclean_dist.search.multifit.loop import SWARM
from gclean_dist.search.passes.refine import Refine
from gclean_dist.search.passes.survey import Survey
from gclean_dist.search.schedule import SPARSE, schedule
from gclean_dist.search.settings import Settings
from gclean_dist.search.snapshot import take_snapshot
from gclean_dist.search.stage import job_for, windows_of
from gclean_dist.search.visits import run_passes
from tests.search import scene

BAND, SPAN = (5.92e-3, 6.12e-3), 2 * YEAR  # three windows


def found_beside_the_border(side, beyond):
    """What a window finds of a source so many bins `beyond` its free ones, in bins from it."""
    pass_ = Refine(2)
    empty = scene.observe(scene.binaries([6e-3], 0, 1), 6.2e-3, 2, SPAN)
    window = windows_of(scene.problem(empty, BAND).bins, SPAN, pass_)[1]
    at = window.free[side > 0] + side * beyond
    truth = scene.binaries([at / SPAN], 40, 3, duration=SPAN)
    truth[:, FREQUENCY] -= truth[:, FDOT] * SPAN / 2
    problem = scene.problem(scene.observe(truth, 6.2e-3, 2, SPAN), BAND, blind_limit=0)
    snapshot = take_snapshot(problem, scene.LISA, NO_SOURCES)
    job = job_for(snapshot.stage, pass_, window, snapshot.strip)
    assert not job.blind
    return job.run().sources[:, FREQUENCY] * SPAN - at


@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("beyond", [-3, 3, 7])
def test_a_source_at_the_end_of_the_free_bins_is_found_whole(side, beyond):
    # Side maxima lie two bins apart in two years, and the error at this SNR is under a tenth.
    np.testing.assert_allclose(found_beside_the_border(side, beyond), [0], atol=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("side", [-1, 1])
@pytest.mark.parametrize("beyond", [15, 25, 31, 35, 50])
def test_a_source_further_out_leaves_no_false_ones(side, beyond):
    assert np.all(np.abs(found_beside_the_border(side, beyond)) < 0.5)


def found_by(pass_, observation):
    problem = scene.problem(observation, BAND, blind_limit=0)
    snapshot = take_snapshot(problem, scene.LISA, NO_SOURCES)
    return run_passes(snapshot, [pass_])[1].sources[:, FREQUENCY] * SPAN


def test_the_pass_that_searches_afresh_covers_the_other_tilings_borders():
    passes = schedule(Settings(), disturbed=True)  # in other data, a window without tracks rests
    (pass_,) = (one for one in passes if one.kind == "refine" and not one.least_crowding)
    empty = scene.observe(scene.binaries([6e-3], 0, 1), 6.2e-3, 2, SPAN)
    at = windows_of(scene.problem(empty, BAND).bins, SPAN, Refine(pass_.index + 1))[1].first
    truth = scene.binaries([at / SPAN], 40, 3, duration=SPAN)
    truth[:, FREQUENCY] -= truth[:, FDOT] * SPAN / 2
    observation = scene.observe(truth, 6.2e-3, 2, SPAN)
    np.testing.assert_allclose(found_by(pass_, observation), [at], rtol=0, atol=0.5)
    assert not len(found_by(replace(pass_, deep_from=np.inf), observation))


@pytest.mark.parametrize("warm", [False, True])
def test_the_pass_after_that_searches_the_borders_that_it_left_out(warm):
    passes = schedule(Settings(), warm=warm, disturbed=True)
    (afresh,) = (one for one in passes if one.kind == "refine" and not one.least_crowding)
    after = replace(passes[afresh.index + 1], least_crowding=0)  # as in a window with sources
    empty = scene.observe(scene.binaries([6e-3], 0, 1), 6.2e-3, 2, SPAN)
    at = windows_of(scene.problem(empty, BAND).bins, SPAN, afresh)[1].first
    truth = scene.binaries([at / SPAN], 40, 3, duration=SPAN)
    truth[:, FREQUENCY] -= truth[:, FDOT] * SPAN / 2
    observation = scene.observe(truth, 6.2e-3, 2, SPAN)
    assert not len(found_by(afresh, observation))
    np.testing.assert_allclose(found_by(after, observation), [at], rtol=0, atol=0.5)
    assert not len(found_by(replace(after, closes=False), observation))


@pytest.mark.parametrize("effort", ["default", "thorough"])
def test_both_tilings_of_a_sparse_band_are_scanned_once_its_loud_sources_are_out(effort):
    later = [one for one in schedule(Settings(effort=effort))[1:] if one.kind == "refine"]
    deep = [
        one for one in later if one.is_deep(SPARSE, 10**6) and not one.rests(SPARSE, False, False)
    ]
    assert {one.shifted for one in deep} == {False, True}


@pytest.mark.slow
def test_the_survey_fits_an_instrumental_line_with_only_a_few_sources():
    noise = scene.observe(scene.binaries([6e-3], 0, 1), 6.2e-3, 2, SPAN)
    frequency, time = np.mean(BAND), np.arange(len(noise.weight)) * noise.step
    amplitude = 1000 * np.sqrt(instrument_psd(np.array([frequency])) / SPAN)
    line = np.outer([1, 0.3], amplitude * np.cos(2 * np.pi * frequency * time))
    found = found_by(Survey(0, hasty=True), replace(noise, series=noise.series + line))
    assert SWARM <= len(found) <= 2 * SWARM
