"""Whole chains on searched data: borders, gaps, the learnt prior, and an empty band."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from gclean_dist.band.windows import windows_between
from gclean_dist.bank.tiers import build_bank
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.catalogue.posterior import Sampled
from gclean_dist.conditioning.weights import weighted_observation
from gclean_dist.inference.sampler import learning
from gclean_dist.inference.sampler.annealing import crowd_heats
from gclean_dist.inference.sampler.chains import CHAINS, Sampler
from gclean_dist.inference.sampler.draws import drawn_at, draws_in_memory
from gclean_dist.inference.sampler.posterior import summarise
from gclean_dist.inference.sampler.rounds import BURN_IN
from gclean_dist.inference.sampler.tilings import moving_bins
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.noise import instrument_psd
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.overlap import RELATED, overlaps
from gclean_dist.physics.parameters import LDC_COLUMNS
from gclean_dist.search.pipeline import search
from gclean_dist.search.settings import Settings
from gclean_dist.tasks.runner import Runner
from tests.search import scene

BAND = 3e-3, 3.15e-3


def sampled(result, rounds=6):
    sampler, made = Sampler(result, Settings()), []
    chains = sampler.start(build_bank(scene.LISA.orbits, 0.0, YEAR, result.band))
    while chains.rounds < BURN_IN + rounds:
        chains, one = sampler.advance(chains)
        made.append(one)
    each = [draw for one in made for draw in one.draws]
    psd = np.concatenate([one.psd for one in made])
    draws = draws_in_memory(each, psd, CHAINS)
    return Sampled(
        result, summarise(result, draws, result.sources[:, 0], Runner(), "catalogue"), {}
    )


def searched(observation, band=BAND):
    return search(scene.problem(observation, band, effort="quick"))


@pytest.fixture(scope="module")
def noise_alone():
    return searched(scene.observe(np.empty((0, 8)), 3.2e-3, 0))


def test_noise_alone_gives_its_level_and_nothing_confident(noise_alone):
    found = sampled(noise_alone, rounds=2)
    assert not found.source_table()["Confident"].any()
    windows = found.window_table()
    level = instrument_psd((windows["LowFrequency"] + windows["HighFrequency"]).data / 2)
    np.testing.assert_allclose(windows["DrawnPSD"], level, rtol=0.08)


def test_a_pair_across_a_border_has_one_posterior(noise_alone):
    """The loud binary just outside the band is modelled too, but not listed."""
    border = Sampler(noise_alone, Settings()).windows(0)[0].stop
    frequencies = (border - 1) / YEAR, (border + 1) / YEAR, BAND[0] - 4 / YEAR
    truth = scene.binaries(frequencies, np.array([40, 40, 200]), 1)
    found = sampled(searched(scene.observe(truth, 3.2e-3, 0)))
    partners = pair_up(found.catalogue, truth).partner
    assert sorted(partners[found.confident]) == [0, 1]
    slots = found.posterior.slots[found.confident]
    assert np.all(slots >= 0)
    for members in drawn_at(found.posterior.draws, slots):  # they move in every other round
        assert len(set(members[:, 0])) > len(members) / 3
    assert max(found.result.snr_of(drawn.sources).max() for drawn, _ in found.inside()) < 60


@pytest.mark.parametrize("years", [0.25, 0.5, 1, 4])
@pytest.mark.parametrize("frequency", [1e-3, 3.5e-3, 12e-3])
def test_sources_that_move_on_two_sides_of_a_border_hardly_overlap(years, frequency):
    span, rng = years * YEAR, np.random.default_rng(4)
    border = int(frequency * span)
    below, above = windows_between([border - 500, border, border + 500], span)
    sides = []
    for at in (moving_bins(below, span)[1], moving_bins(above, span)[0]):
        rows = np.zeros((500, 9))
        rows[:, 0], rows[:, 2] = (
            at / span + rng.uniform(-0.5, 0.5, 500) / span,
            rng.uniform(0, 7, 500),
        )
        rows[:, 3], rows[:, 4:8] = (
            np.arcsin(rng.uniform(-1, 1, 500)),
            rng.normal(0, 1e-22, (500, 4)),
        )
        sides.append(rows)
    values = overlaps(*sides, Instrument(equal_arm_orbits(0.0, span)), 0.0, span)
    assert np.sqrt(np.mean(values**2)) < 0.1
    assert np.abs(values).max() < RELATED


def test_loud_binaries_beyond_the_band_do_not_pass_for_noise(noise_alone):
    beyond = Sampler(noise_alone, Settings()).stage.bins[1] + np.array([2, 6])
    truth = scene.binaries(beyond / YEAR, 200, 1)
    windows = sampled(searched(scene.observe(truth, 3.2e-3, 0)), rounds=2).window_table()
    level = instrument_psd((windows["LowFrequency"] + windows["HighFrequency"]).data / 2)
    np.testing.assert_allclose(windows["DrawnPSD"], level, rtol=0.15)


@pytest.mark.slow
def test_one_chain_melts_part_of_a_loud_crowd_and_finds_it_again():
    band, rng = (3e-3, 3.03e-3), np.random.default_rng(5)
    frequencies, snr = np.sort(rng.uniform(*band, 160)), 15 * rng.uniform(0.02, 1, 160) ** -0.8
    truth = scene.binaries(frequencies, snr, 1)
    result = search(scene.problem(scene.observe(truth, 3.2e-3, 0), band))
    sampler = Sampler(result, Settings())
    start = sampler.start_from(result.sources)
    (first,) = sampler.rounds(start, 1, runner := Runner(), reported=True)
    left = np.zeros(CHAINS)
    for task, swept in runner.run(first.tasks):
        left[task.arguments[2].chain] += np.count_nonzero(result.snr_of(swept.draws[-1]) > 10)
    assert left[1] < 0.95 * left[0]
    found = sampled(result, rounds=2)
    matched = pair_up(found.catalogue, truth).matched
    assert matched.sum() > 0.8 * len(truth)
    assert matched[found.confident].mean() > 0.9


def test_a_lone_loud_source_is_not_melted():
    result = searched(scene.observe(scene.binaries([3.05e-3], 1000, 1), 3.2e-3, 0))
    assert len(result.sources) == 1
    assert not crowd_heats(result)[1].any()


@pytest.mark.slow
def test_intervals_keep_their_meaning_under_gaps():
    truth = scene.binaries(np.linspace(3.002e-3, 3.148e-3, 80), 40, 1)
    observation = scene.observe(truth, 3.2e-3, 2)
    days = np.arange(len(observation.weight)) * observation.step / 86_400
    missing = np.random.default_rng(3).random(366)[days.astype(int)] < 0.25
    series, step = observation.series * ~missing, observation.step
    found = sampled(searched(weighted_observation(series, missing, 0.0, step, scene.LISA, BAND)))
    table = found.source_table()[found.confident]
    assert len(table) == len(truth)
    for ending in ("Error", "Low"):
        covered = [
            np.abs(table[name] - true) < table[f"{name}Error"]
            if ending == "Error"
            else (table[f"{name}Low"] < true) & (true < table[f"{name}High"])
            for name, true in zip(LDC_COLUMNS[:5], truth.T, strict=False)
        ]
        assert 0.58 < np.mean(covered) < 0.78


def test_the_prior_learns_counts_sky_and_chirp(noise_alone):
    seen, rng = learning.sensitivity_of(noise_alone), np.random.default_rng(0)
    rows = np.zeros((4000, 9))
    rows[:, 0] = rng.uniform(*BAND, len(rows))
    rows[:, 1] = rng.normal(1e-7, 2e-8, len(rows)) * rows[:, 0] ** (11 / 3)
    rows[:, 2:4] = rng.normal([4.657, -0.097], 0.03, (len(rows), 2))  # the Galactic centre
    law = stats.norm(seen.faintest.mean() + np.log(200), 0.5)
    rows[:, 4] = np.exp(law.rvs(len(rows), rng)) * rows[:, 0] ** (2 / 3)
    seen = replace(seen, strength=np.arange(seen.strength[0], law.mean() + 4, 0.1))
    prior = learning.learn_intensity(seen, rows, 2, learning.CATALOGUED)
    density = np.exp(prior.log_density[1]) * np.ptp(BAND)
    near = np.abs(seen.strength - law.mean()) < 0.7
    np.testing.assert_allclose(density[near], 2000 * law.pdf(seen.strength[near]), rtol=0.25)
    assert prior.sky_shares[-1, -1] > 0.8
    height, mean, width = prior.chirp[-1].T
    assert (height * width * mean).sum() * np.sqrt(2 * np.pi) == pytest.approx(1e-7, rel=0.3)
