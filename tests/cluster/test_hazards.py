"""On data with gaps, glitches, a line and a merger, every way to run gives the same catalogue.

Such a search stops between its stages to condition the data anew, by blocks of time and of
frequency. A resumed run replays those tasks too.
"""

import numpy as np
import pytest

from gclean_dist.catalogue.matching import pair_up
from gclean_dist.physics.constants import SOLAR_MASS_SECONDS, YEAR
from gclean_dist.physics.disturbances.glitches import ONSET, GlitchWaves
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.noise import gaussian_noise, instrument_psd
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.store import read_result, read_table
from tests.cluster import rig

pytestmark = pytest.mark.slow

DAY, STEP = 86_400.0, 25.0
TIME = np.arange(0, YEAR / 2, STEP)
SPAN = len(TIME) * STEP
GAPS = (
    (20 * DAY, 2 * DAY),
    (75 * DAY, 4 * 3600),
    (110 * DAY, 180),
    (160 * DAY, 120),
)  # start, length
ONSETS = np.array([10, 35, 50, 95, 125, 170]) * DAY
LINE, MERGER = 2.1505e-3, 140 * DAY  # Hz, between two binaries; and seconds


def merger(snr):
    """A and E (2, sample) of the last days of two black holes of a million suns in all."""
    f = np.fft.rfftfreq(len(TIME), STEP)[1:]
    x = np.pi * f * 1e6 * SOLAR_MASS_SECONDS
    phase = 3 / 128 * x ** (-5 / 3) + 2 * np.pi * f * MERGER
    shape = f ** (5 / 6) * np.exp(-((x / 0.1) ** 4) - (2e-4 / f) ** 4 - 1j * phase)
    spectra = np.outer([1, 1j], shape)
    spectra *= snr / np.sqrt(4 / SPAN * np.sum(np.abs(spectra) ** 2 / instrument_psd(f)))
    return np.fft.irfft(np.pad(spectra, ((0, 0), (1, 0))), len(TIME)) / STEP


@pytest.fixture(scope="module")
def spoilt(tmp_path_factory):
    """The binaries of the other tests here, in half a year of data with every hazard."""
    rng, instrument = np.random.default_rng(0), Instrument(equal_arm_orbits(0.0, SPAN))
    series = synthesize(rig.binaries(), instrument, 0.0, STEP, len(TIME))
    series += [gaussian_noise(instrument_psd, len(TIME), STEP, rng) for _ in "AE"]
    glitches = [(onset, 30, 1e-11, mass, 0) for mass, onset in enumerate(ONSETS)]
    GlitchWaves(instrument, 0.0, STEP, len(TIME)).add(series, np.array(glitches), 1)
    tone = np.cos(2 * np.pi * LINE * TIME) * np.sqrt(instrument_psd(LINE) / SPAN)
    series += 150 * np.outer([0.8, -0.6], tone) + merger(2000)
    for start, length in GAPS:
        series[:, round(start / STEP) : round((start + length) / STEP)] = np.nan
    path = tmp_path_factory.mktemp("hazards") / "spoilt.npz"
    np.savez(path, t=TIME, A=series[0], E=series[1])
    return path


@pytest.fixture(scope="module")
def on_one_worker(spoilt):
    return rig.run(spoilt, spoilt.with_name("run.zarr"), workers=1)


def assert_same_with_hazards(store, wanted):
    rig.assert_same(store, wanted)
    ours, theirs = read_result(store), read_result(wanted)
    assert ours.intervals == theirs.intervals
    for name in ("glitches", "lines", "weight_harmonics"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name), name)


def test_the_search_meets_every_hazard_and_finds_the_binaries(on_one_worker):
    """Otherwise the tests below would compare runs that never took those paths."""
    result = read_result(on_one_worker)
    assert {"gap", "filled", "merger"} <= {one.kind for one in result.intervals}
    assert any(one.start < MERGER < one.stop for one in result.intervals if one.kind == "merger")
    assert np.abs(result.glitches[:, ONSET, None] - ONSETS).min(axis=0).max() < 2 * STEP
    np.testing.assert_allclose(result.lines[:, 0], [LINE], rtol=0, atol=1 / SPAN)
    assert pair_up(result, rig.binaries()).matched.sum() == rig.SOURCES


def test_the_data_are_conditioned_in_several_blocks(on_one_worker):
    assert len(rig.journal(on_one_worker, "pause1-time")) > 1


def test_three_local_workers(spoilt, on_one_worker, out):
    assert_same_with_hazards(rig.run(spoilt, out, workers=3), on_one_worker)
    assert len(set(read_table(out, "timings")["worker"])) > 1


def test_no_workers_at_all(spoilt, on_one_worker, out, monkeypatch):
    monkeypatch.setattr("gclean_dist.api.running.NARROW", 1.0)
    monkeypatch.setattr("gclean_dist.drivers.search.SMALL_SECONDS", np.inf)
    assert_same_with_hazards(rig.run(spoilt, out), on_one_worker)
    assert set(read_table(out, "timings")["worker"]) == {"driver"}


@pytest.mark.parametrize("shards", [2, 3])
def test_shards_on_two_workers(spoilt, on_one_worker, out, client, shards):
    assert_same_with_hazards(rig.run(spoilt, out, client=client, sky_shards=shards), on_one_worker)
    assert read_table(out, "timings")["sent_scans"].any()


def test_a_run_that_is_killed_again_and_again(spoilt, on_one_worker, out, gclean_run):
    """Each kill comes in a later stage, and each time the run resumes on other workers."""
    command = *rig.GCLEAN, "run", spoilt, "--out", out, *rig.FLAGS
    tasks, stored = len(rig.journal(on_one_worker)), {}
    for share, workers, shards in (0.1, 1, 1), (0.3, 2, 2), (0.5, 1, 3):
        enough = max(share * tasks, len(rig.journal(out)) + 1)
        with rig.started(*command, "--workers", workers, "--sky-shards", shards) as run:
            rig.wait_until(lambda enough=enough: len(rig.journal(out)) >= enough, run)
        assert stored.items() <= rig.journal(out, "*").items()
        stored = rig.journal(out, "*")
    assert any(name.startswith("pause1-time") for name in stored)
    status, output, _ = gclean_run(out, data=spoilt)
    assert (status, "Resuming" in output) == (0, True)
    assert stored.items() < rig.journal(out, "*").items()
    assert_same_with_hazards(out, on_one_worker)
