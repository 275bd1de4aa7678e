"""The search on data with gaps, glitches, instrumental lines and other sources."""

from dataclasses import replace

import numpy as np
import pytest

from gclean_dist.catalogue.account import account
from gclean_dist.catalogue.disturbances import event_table, time_table
from gclean_dist.catalogue.inspirals import inspiral_tracks
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.conditioning.weights import weighted_observation
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.disturbances.glitches import ONSET, GlitchWaves
from gclean_dist.physics.noise import instrument_psd
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.search.pipeline import search
from gclean_dist.search.result import WINDOW_COLUMNS
from tests.search import scene

DAY, BAND = 86_400.0, (3e-3, 3.1e-3)


def searched(observation, missing=None, band=BAND, effort="quick"):
    missing = np.zeros(len(observation.weight), bool) if missing is None else missing
    series, step = observation.series * ~missing, observation.step
    observation = weighted_observation(series, missing, 0.0, step, scene.LISA, band)
    return search(scene.problem(observation, band, effort=effort))


@pytest.mark.parametrize(("count", "days"), [(4, 25), (100, 1), (3000, 0.008)])
def test_snrs_chi2_and_errors_keep_their_meaning_under_gaps(count, days):
    truth = scene.binaries(np.linspace(3.002e-3, 3.098e-3, 40), 40, 1)
    observation = scene.observe(truth, 3.2e-3, 2)
    time = np.arange(len(observation.weight)) * observation.step
    missing, spacing = np.zeros(len(time), bool), YEAR / count
    starts = (np.arange(count) + np.random.default_rng(3).uniform(0.1, 0.7, count)) * spacing
    for first, stop in np.searchsorted(time, np.column_stack([starts, starts + days * DAY])):
        missing[first:stop] = True
    result = searched(observation, missing)
    pairing = pair_up(result, truth)
    assert pairing.matched.sum() == len(result.sources) == 40
    left = min(result.live, 1 - missing.mean())
    assert np.mean(result.measure("snr")) == pytest.approx(40 * np.sqrt(left), rel=0.06)
    windows = dict(zip(WINDOW_COLUMNS, result.windows.T, strict=True))
    assert windows["chi2"].sum() / windows["freedom"].sum() == pytest.approx(1, abs=0.05)
    true = truth[pairing.partner]
    pulls = [
        (result.sources[:, 0] - true[:, 0] - true[:, 1] * result.reference)
        / np.sqrt(result.covariances[:, 0, 0]),
        (result.sources[:, 3] - true[:, 4]) / np.sqrt(result.covariances[:, 3, 3]),
    ]
    assert 0.55 < np.mean(np.abs(pulls) < 1) < 0.82


def test_glitches_among_loud_binaries_are_fitted_and_subtracted():
    rng, band = np.random.default_rng(4), (2e-3, 3e-3)
    truth = scene.binaries(np.linspace(2.1e-3, 2.9e-3, 30), 300, 5)
    observation = scene.observe(truth, 8e-3, 6, duration=YEAR / 4)
    onsets = np.linspace(5, 85, 30) * DAY
    rows = np.column_stack(
        [onsets, rng.uniform(5, 80, 30), np.full(30, 3e-12), rng.integers(6, size=30), 0 * onsets]
    )
    samples = len(observation.weight)
    GlitchWaves(scene.LISA, 0.0, observation.step, samples).add(observation.series, rows, 1)
    result = searched(observation, band=band, effort="default")
    apart = np.abs(result.glitches[:, ONSET, None] - onsets).min(axis=0)
    assert apart.max() < 100
    assert len(result.glitches) < 40
    assert pair_up(result, truth).matched.sum() == 30
    assert len(result.sources) < 35  # in three months, a loud binary may be fitted in pieces
    assert set(event_table(result)["Action"]) == {"subtracted"}
    assert all(time_table(result)["NoiseLike"])


def test_lines_go_to_their_own_table_and_polar_binaries_stay_in_the_catalogue():
    truth = scene.binaries([3.01e-3, 3.03e-3, 3.05e-3, 3.07e-3 + 6 / YEAR], [80, 80, 15, 25], 7)
    truth[:3, 4], truth[:3, 6] = (np.pi / 2, -np.pi / 2, 1.55), (np.pi / 2, 0.1, 1.0)
    truth[0, 2] *= 3
    observation, rng = scene.observe(truth, 3.2e-3, 8), np.random.default_rng(9)
    time, lines = np.arange(len(observation.weight)) * observation.step, (3.02e-3, 3.07e-3, 3.09e-3)
    for frequency, snr, wander in zip(lines, (60, 200, 40), (0, 0.3, 0.15), strict=True):
        walk = np.interp(time, np.arange(367) * DAY, rng.normal(0, wander, 367).cumsum())
        tone = np.cos(2 * np.pi * frequency * time + walk) * np.sqrt(
            instrument_psd(frequency) / YEAR
        )
        observation.series[:] += snr * np.outer([0.8, -0.6], tone)
    result = searched(observation)
    np.testing.assert_allclose(result.lines[:, 0] * YEAR, np.array(lines) * YEAR, atol=4)
    np.testing.assert_allclose(result.lines[:, 2], [60, 200, 40], rtol=0.15)
    assert result.lines[0, 3] < 0.1 < result.lines[2, 3]
    assert pair_up(result, truth).matched.tolist() == [True] * 4
    assert any("Instrumental lines" in line for line in account(result))


def test_a_loud_fast_chirp_is_flagged_and_breeds_no_binaries():
    truth, chirp = scene.binaries([3.02e-3, 3.18e-3], 30, 10), scene.binaries([3.1e-3], 200, 11)
    chirp[0, 1] = 400 / YEAR**2
    observation = scene.observe(truth, 3.3e-3, 12)
    observation.series[:] += synthesize(
        chirp, scene.LISA, 0.0, observation.step, len(observation.weight)
    )
    result = searched(observation, band=(3e-3, 3.2e-3))
    assert pair_up(result, truth).matched.tolist() == [True, True]
    ((frequency, fdot, _),) = inspiral_tracks(result)
    assert frequency * YEAR == pytest.approx(3.1e-3 * YEAR, abs=80)
    assert fdot * YEAR**2 == pytest.approx(400, abs=130)


def test_a_burst_that_is_left_in_the_residual_is_warned_of_and_steady_noise_is_not():
    observation = scene.observe(np.empty((0, 8)), 4e-3, 13)
    problem = scene.problem(observation, (2e-3, 3e-3), effort="quick")
    result = search(problem)
    assert account(result) == []
    series = np.fft.ifft(result.residual)
    series[:, series.shape[1] * 100 // 365 :][:, : series.shape[1] // 365] *= 2
    assert "days from t = 100" in account(replace(result, residual=np.fft.fft(series)))[-1]
