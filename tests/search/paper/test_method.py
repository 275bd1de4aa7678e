"""The paper's method from data to catalogue. Most tests raise the gain, to take fewer steps."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from gclean_dist import paper
from gclean_dist.band.windows import PATCHES_PER_WINDOW, searched_bins, tiling
from gclean_dist.bank.tiers import build_bank
from gclean_dist.errors import InputError
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.observation import Observation, end_taper
from gclean_dist.physics.paper.examples import BAND, ISOLATED, OVERLAPPING, UNIT
from gclean_dist.physics.paper.long_wavelength import paper_orbits
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.search.job import RECORD_COLUMNS
from gclean_dist.search.pipeline import search
from gclean_dist.search.problem import problem_for
from gclean_dist.search.replay import reconstruct
from gclean_dist.search.scan.f_statistic import SkyScan
from gclean_dist.search.settings import Settings
from gclean_dist.search.shards import best_of, scan_here
from tests.search import scene

LOW_BAND = (0.995e-3, 1.005e-3)
SAMPLES = 2**17
BINARY = np.array([1e-3, 0, 1e-21, 4.0, 0.5, 0.3, 1.0, 0.7])


def run(observation, band, scan=scan_here, start_from=None, **options):
    settings, records = Settings(method="paper", **options), {}

    bank = build_bank(observation.instrument.orbits, observation.start, observation.duration, band)
    with scene.logged_jobs(scan) as log:
        result = search(problem_for(observation, band, settings, bank), start_from)
    for job, outcome in log:
        records.setdefault(job.window.index, outcome.record)
    steps = dict(zip(RECORD_COLUMNS, np.concatenate(list(records.values())).T, strict=True))
    return SimpleNamespace(result=result, records=records, settings=settings, steps=steps)


def observe(binaries, snr, response="long-wavelength", channels=("I",), start=0.0, years=1):
    """Binaries in white noise that gives the first a matched-filter SNR."""
    span = years * YEAR
    instrument, step = Instrument(paper_orbits(start, span), response, channels), YEAR / SAMPLES
    count = int(years * SAMPLES)
    signals = [synthesize(row[None], instrument, start, step, count) for row in binaries]
    noise = np.random.default_rng(0).normal(size=signals[0].shape) * np.linalg.norm(signals[0])
    return Observation(sum(signals) + noise / snr, end_taper(count), start, step, instrument)


def overlaps(observation, binaries, result):
    """Each injected binary's best overlap with a listed one."""

    def unit_waves(rows):
        timing = observation.start, observation.step, len(observation.weight)
        waves = np.array([synthesize(b[None], result.instrument, *timing).ravel() for b in rows])
        return waves / np.linalg.norm(waves, axis=1, keepdims=True)

    return (unit_waves(binaries) @ unit_waves(result.binaries).T).max(axis=1)


@pytest.fixture(scope="module")
def three():
    return run(OVERLAPPING.observe(seed=0), BAND)


def test_the_isolated_source_is_recovered():
    (found,) = run(ISOLATED.observe(seed=0), BAND).result.binaries
    source, found = ISOLATED.sources[0], paper.from_ldc(found)
    assert paper.overlap(source, found) > 0.99
    ratio = paper.detector_amplitude(found) / (UNIT * paper.detector_amplitude(source))
    assert ratio == pytest.approx(1, abs=0.07)


def test_the_three_sources_are_recovered_and_the_rest_are_orphans(three):
    found = [paper.from_ldc(row) for row in three.result.binaries]
    assert min(paper.overlap(*pair) for pair in zip(OVERLAPPING.sources, found, strict=True)) > 0.9
    assert len(three.result.orphans) > 2 and three.result.orphans[:, -1].max() < 2


def test_every_step_is_recorded(three):
    steps = three.steps
    assert steps["iteration"].tolist() == list(range(len(steps["iteration"])))
    assert np.all(np.diff(steps["power_left"]) < 0)
    # χ² falls in step with the power, and the last step was at the threshold of noise.
    assert np.corrcoef(np.cumsum(steps["delta_chi2"]), steps["power_left"])[0, 1] < -0.9999
    assert 0.9 < steps["delta_chi2"][-1] / (0.0199 * three.settings.threshold) < 1.5


def test_reconstruction_from_the_record_needs_no_scan(three, monkeypatch):
    monkeypatch.delattr(SkyScan, "score")
    same = reconstruct(three.result, three.records, three.settings)
    np.testing.assert_allclose(same.sources, three.result.sources, rtol=1e-3)
    scale = np.abs(three.result.data).max()
    np.testing.assert_allclose(same.residual, three.result.residual, atol=1e-3 * scale)

    generous = reconstruct(same, three.records, replace(three.settings, minimum_band_snr=0))
    assert len(generous.sources) == 3 + len(same.orphans) and not len(generous.orphans)
    strict = reconstruct(same, three.records, replace(three.settings, minimum_band_snr=99))
    assert not len(strict.sources)
    np.testing.assert_allclose(strict.residual, three.result.data, atol=1e-6 * scale)
    split = reconstruct(same, three.records, replace(three.settings, group_overlap=0.99))
    assert len(split.orphans) > len(same.orphans)
    with pytest.raises(InputError, match="multifit"):
        reconstruct(same, three.records, Settings())


def test_a_record_of_other_windows_is_refused(three, monkeypatch):
    monkeypatch.setattr("gclean_dist.band.windows.PATCH_ROOM", 200)
    monkeypatch.setattr("gclean_dist.search.replay.tiling", tiling.__wrapped__)  # not cached
    with pytest.raises(InputError, match="another release"):
        reconstruct(three.result, three.records, three.settings)


@pytest.mark.parametrize("snr", [1e3, np.inf])
def test_a_loud_source_is_cleaned_to_one_percent_of_its_power(snr):
    observation = observe([BINARY], snr)
    found = run(observation, LOW_BAND, gain=0.05)
    left = found.steps["power_left"]
    assert left[-1] <= 0.01 < left[-2]
    assert len(left) == pytest.approx(np.log(0.01) / np.log(0.95**2), abs=3)
    assert len(found.result.sources) == 1
    assert overlaps(observation, [BINARY], found.result) > 0.995


def test_a_loud_source_hides_no_faint_one_elsewhere_in_its_window():
    binaries = [BINARY, BINARY * [1.004, 1, 0.04, 1, 1, 1, 1, 1]]
    observation = observe(binaries, 800)
    found = run(observation, LOW_BAND, gain=0.1)
    assert len(found.records) == 1 and overlaps(observation, binaries, found.result).min() > 0.98


def test_noise_costs_no_step():
    found = run(observe([BINARY], 1e-3), (0.9e-3, 1.1e-3))
    assert len(found.records) > 3 and not len(found.steps["iteration"])
    assert not len(found.result.sources) and not len(found.result.orphans)


@pytest.mark.parametrize("offset", [-1.0, 0.0, 0.03, 1.0])
def test_a_source_on_the_border_of_two_windows_is_listed_once(offset):
    band = (0.98e-3, 1.03e-3)
    border = tiling(searched_bins(band, YEAR), YEAR, PATCHES_PER_WINDOW, shifted=False)[0].stop
    binary = np.array([(border + offset) / YEAR, *BINARY[1:]])
    observation = observe([binary], 60)
    result = run(observation, band, gain=0.2).result
    assert len(result.sources) == 1 and overlaps(observation, [binary], result) > 0.99


@pytest.mark.parametrize(
    ("response", "channels", "start", "years"),
    [
        ("tdi-1.5", ("A", "E", "T"), 0.0, 1),
        ("tdi-2", ("X",), 3e6, 0.5),
        ("long-wavelength", ("I", "II"), -5e6, 2),
    ],
)
def test_any_response_and_span(response, channels, start, years):
    observation = observe([BINARY], 60, response, channels, start, years)
    result = run(observation, LOW_BAND, gain=0.1).result
    assert len(result.sources) == 1 and overlaps(observation, [BINARY], result) > 0.98


@pytest.mark.parametrize("discrete_bank", [False, True])
def test_sky_shards_change_nothing(discrete_bank):
    def in_shards(request):
        return best_of(request.score(shard, 3) for shard in range(3))

    def remotely(request):
        return in_shards(request if discrete_bank else pickle.loads(pickle.dumps(request)))

    observation = observe([BINARY], 60, start=2e6)
    options = {"gain": 0.3, "discrete_bank": discrete_bank}
    whole, sharded = (run(observation, LOW_BAND, scan, **options) for scan in (scan_here, remotely))
    np.testing.assert_array_equal(whole.records[0], sharded.records[0])
    assert overlaps(observation, [BINARY], whole.result) > 0.99


def test_a_drifting_source_is_followed_in_tdi():
    binary, samples = np.array([7e-3, 5.2 / YEAR**2, *BINARY[2:]]), 2**19
    instrument, step = Instrument(paper_orbits(0.0, YEAR)), YEAR / samples
    signal = synthesize(binary[None], instrument, 0.0, step, samples)
    noise = np.random.default_rng(1).normal(size=signal.shape) * np.linalg.norm(signal) / 80
    observation = Observation(signal + noise, end_taper(samples), 0.0, step, instrument)
    result = run(observation, (6.999e-3, 7.001e-3), gain=0.2).result
    assert len(result.sources) == 1 and overlaps(observation, [binary], result) > 0.98


def test_known_sources_are_refused():
    with pytest.raises(InputError, match="known sources"):
        run(observe([BINARY], 60), LOW_BAND, start_from=BINARY[None])


@pytest.mark.parametrize(
    "options",
    [
        {"gain": 0},
        {"gain": 1.5},
        {"stop_power": 0},
        {"group_overlap": float("nan")},
        {"minimum_band_snr": -1},
        {"discrete_bank": "yes"},
        {"discrete_bank": True, "method": "multifit"},
    ],
)
def test_bad_settings_are_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Settings(**{"method": "paper"} | options)
