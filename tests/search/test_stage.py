"""What windows hand on is the data less the sources, as the whole time series gives it."""

from dataclasses import replace

import numpy as np
import pytest

from gclean_dist.conditioning.notches import notched
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import NO_SOURCES, binaries_from_sources, sources_from_binaries
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.search.passes.measure import Measure
from gclean_dist.search.passes.refine import Refine
from gclean_dist.search.passes.survey import Survey
from gclean_dist.search.pipeline import search
from gclean_dist.search.snapshot import take_snapshot
from gclean_dist.search.visits import run_passes
from tests.search import scene

BAND = 3e-3, 3.1e-3


def with_gaps(observation):
    starts = np.random.default_rng(0).integers(0, len(observation.weight), 60)
    gaps = np.column_stack([starts, starts + 100])
    return replace(observation, weight=notched(observation.weight, gaps, 20))


def power(spectrum):
    return np.sum(np.abs(spectrum.astype(complex)) ** 2)


@pytest.mark.parametrize("frequency", [4e-4, 3e-3, 7.4e-3, 16e-3])
@pytest.mark.parametrize("gaps", [False, True])
def test_sources_are_subtracted_to_a_millionth_of_their_power(frequency, gaps):
    truth = scene.binaries(frequency * np.linspace(1, 1.001, 5), 100, 1)
    observation = scene.observe(truth, 1.05 * frequency, 2, noise=0)
    observation = with_gaps(observation) if gaps else observation
    problem = scene.problem(observation, (0.99 * frequency, 1.01 * frequency))
    snapshot = take_snapshot(problem, scene.LISA, sources_from_binaries(truth, YEAR / 2))
    assert bool(problem.weighting.leak) == gaps
    assert power(snapshot.strip.residual) < 1e-6 * power(
        scene.spectrum(observation, observation.series)
    )


def test_after_several_passes_the_jobs_hold_the_residual_of_their_sources():
    band = 3e-3, 3.2e-3  # several windows
    truth = scene.binaries(np.sort(np.random.default_rng(3).uniform(*band, 240)), 40, 4)
    problem = scene.problem(observation := scene.observe(truth, 3.3e-3, 5), band)
    snapshot = take_snapshot(problem, scene.LISA, NO_SOURCES)
    passes = Survey(0), Refine(1, 1), Refine(2, 1), Measure(3)
    with scene.logged_jobs() as jobs:
        outcomes = run_passes(snapshot, passes)[0][-1]
    sources = np.concatenate([outcome.sources for outcome in outcomes])
    times = 0.0, observation.step, len(observation.weight)
    model = synthesize(binaries_from_sources(sources, YEAR / 2), scene.LISA, *times)
    exact = scene.spectrum(observation, observation.series - model)
    assert len(sources) > 200
    assert len(outcomes) > 4
    for job, _ in jobs[-len(outcomes) :]:
        wanted = exact[:, job.first_bin :][:, : job.residual.shape[1]]
        assert power(job.residual - wanted) < 1e-4 * power(wanted)


@pytest.mark.parametrize(("gaps", "stages"), [(False, [1, 5]), (True, [1, 1, 4])])
def test_windows_wait_for_the_whole_band_only_while_it_matters(gaps, stages, monkeypatch):
    observation, lengths = scene.observe(np.empty((0, 8)), 3.2e-3, 6), []
    observation = with_gaps(observation) if gaps else observation

    def counted(start, passes, shards):
        lengths.append(len(passes))
        return run_passes(start, passes, shards)

    monkeypatch.setattr("gclean_dist.search.pipeline.run_passes", counted)
    search(scene.problem(observation, BAND, effort="quick", population_prior=False))
    assert lengths == stages


def test_a_window_stops_once_a_pass_has_added_nothing_there():
    band = 3e-3, 3.2e-3
    truth = scene.binaries(np.sort(np.random.default_rng(3).uniform(*band, 120)), 30, 4)
    problem = scene.problem(scene.observe(truth, 3.3e-3, 5), band)
    known = sources_from_binaries(truth[truth[:, 0] < 3.1e-3], YEAR / 2)
    snapshot = take_snapshot(problem, scene.LISA, known)
    passes = Refine(0), Refine(1, deep_from=np.inf, settles=False)
    with scene.logged_jobs() as together:
        run_passes(snapshot, passes)
    with scene.logged_jobs() as apart:
        run_passes(run_passes(snapshot, passes[:1], hand_on=True)[1], passes[1:])
    for log in together, apart:
        rested = {job.window.centre / YEAR: job.rests for job, _ in log if job.pass_.index}
        assert {rests for at, rests in rested.items() if at < 3.07e-3} == {True}
        assert {rests for at, rests in rested.items() if 3.11e-3 < at < 3.19e-3} == {False}
