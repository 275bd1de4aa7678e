import pickle

import numpy as np
import pytest

from gclean_dist.band.patches import WindowModel
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import NO_SOURCES
from gclean_dist.physics.sampling import complex_series, planar, sample
from gclean_dist.physics.waveform import CROSS_ROW, PLUS_ROW, WAVE_ROW, derivatives
from gclean_dist.search.passes.survey import Survey
from gclean_dist.search.scan import f_statistic as scan
from gclean_dist.search.scan.f_statistic import SkyScan, SkyTemplates
from gclean_dist.search.shards import best_of, scan_here
from gclean_dist.search.snapshot import take_snapshot
from gclean_dist.search.stage import job_for, windows_of
from tests.search import scene

CENTRE = 126_000


def random_request(size, pixels=37):
    rng = np.random.default_rng(size)
    directions = rng.uniform([0, -1.5], [6.2, 1.5], (pixels, 2))
    sampling = sample(scene.LISA, 0.0, YEAR, size)._replace(first_bin=CENTRE)
    series = planar(rng.normal(size=(2, size)) + 1j * rng.normal(size=(2, size)))
    templates = SkyTemplates(sampling, directions, rng.normal(size=pixels))
    return SkyScan(templates, series, np.array([-3.0, 0, 3]), rng.normal(size=3), range(size))


@pytest.mark.parametrize("size", [16, 32, 64, 128, 512])
def test_kernel_agrees_with_least_squares_at_every_template(size):
    request = random_request(size)
    sampling, directions = request.templates.sampling, request.templates.directions
    sources = np.zeros((len(directions), 8))
    sources[:, 0], sources[:, 2:4] = CENTRE / YEAR, directions
    basis = complex_series(derivatives(sources, sampling)[:, [PLUS_ROW, CROSS_ROW]], sampling)
    orthonormal = np.linalg.qr(basis.reshape(len(basis), 2, -1).mT.astype(complex))[0]
    time = np.tile(np.arange(size) / size - 0.5, 2)
    turns = np.outer(np.arange(2 * size) / 2, time) + request.drifts[:, None, None] * time**2 / 2
    shifted = complex_series(request.series, sampling).ravel() * np.exp(-2j * np.pi * turns)
    power = (np.abs(np.einsum("dkt,pta->kpda", shifted, orthonormal.conj())) ** 2).sum(axis=-1)
    power = (power + request.templates.bias[:, None] + request.drift_bias).reshape(2 * size, -1)

    scores = scan_here(request)
    np.testing.assert_allclose(scores.score, power.max(axis=1), rtol=1e-4)
    np.testing.assert_array_equal(scores.pixel * 3 + scores.variant, power.argmax(axis=1))


@pytest.mark.parametrize("shards", [2, 3, 60])
def test_shards_and_pieces_reduce_to_the_same_bits(shards, monkeypatch):
    request = random_request(64)
    whole = scan_here(request)
    monkeypatch.setattr(scan, "HELD_BYTES", 1)
    sent = pickle.loads(pickle.dumps(request))
    np.testing.assert_array_equal(best_of(sent.score(i, shards) for i in range(shards)), whole)


def test_ties_go_to_the_lowest_pixel():
    request = random_request(32)
    directions = np.tile(request.templates.directions[:1], (40, 1))
    bias = np.where(np.arange(40) < 13, -5.0, 0.0)
    tied = SkyScan(
        SkyTemplates(request.templates.sampling, directions, bias),
        request.series,
        *np.zeros((2, 1)),
        request.bins,
    )
    assert set(scan_here(tied).pixel) == {13}
    assert set(best_of(tied.score(i, 3) for i in range(3)).pixel) == {13}


@pytest.mark.parametrize(("count", "offset"), [(64, 0), (64, 13), (32, -6.5), (16, 3)])
def test_a_scan_of_few_bins_loses_what_summed_samples_must(count, offset):
    sampling = sample(scene.LISA, 0.0, YEAR, 128)._replace(first_bin=CENTRE - 64, unit=1e-22)
    source = np.array([[(CENTRE + 9 + offset) / YEAR, 0, 1.0, 0.4, 1e-22, 0, 0, 5e-23]])
    wave = derivatives(source, sampling)[0, WAVE_ROW]
    one = SkyTemplates(sampling._replace(first_bin=CENTRE), source[:, 2:4], np.zeros(1))
    bins = range(73 - count // 2, 73 + count // 2)
    score = scan_here(SkyScan(one, wave, *np.zeros((2, 1)), bins)).score
    assert bins.start + score.argmax() / 2 == 73 + offset
    kept = (np.sinc(offset / count) / np.sinc(offset / 128)) ** 2
    assert score.max() / (wave @ wave) == pytest.approx(kept, abs=0.01)
    assert kept > 7 / 8


@pytest.mark.parametrize("bins", [range(64), range(20, 36)])
def test_two_f_of_gaussian_noise_has_mean_four_and_variance_eight(bins):
    problem = scene.problem(scene.observe(np.empty((0, 8)), 2e-3, 3), (1e-3, 1.5e-3))
    snapshot, pass_ = take_snapshot(problem, scene.LISA, NO_SOURCES), Survey(0)
    scores = []
    for window in windows_of(problem.bins, snapshot.stage.duration, pass_):
        model = WindowModel(
            job_for(snapshot.stage, pass_, window, snapshot.strip), (window.first, window.stop)
        )
        for centre in range(window.first, window.stop, window.patch_size):
            patch = model.patch(centre)
            one = SkyTemplates(
                patch.sampling._replace(first_bin=centre), np.array([[1.0, 0.4]]), np.zeros(1)
            )
            scores.append(scan_here(SkyScan(one, patch.data, *np.zeros((2, 1)), bins)).score)
    assert np.mean(scores) == pytest.approx(4, rel=0.03)
    assert np.var(scores) == pytest.approx(8, rel=0.1)
