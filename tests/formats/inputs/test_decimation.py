from dataclasses import replace

import numpy as np
import pytest

from gclean_dist.formats import read_observation
from gclean_dist.formats.inputs import reading as reading_module
from gclean_dist.formats.inputs.decimation import MARGIN, plan_decimation
from gclean_dist.formats.inputs.recording import MOST_LOOKED_AT, Grid, spread_stretches
from gclean_dist.physics.disturbances.glitches import ONSET, GlitchWaves
from tests.formats.made import DAY, noise


def tones(t, frequencies):
    return 1e-24 * sum(np.cos(2 * np.pi * f * t + i) for i, f in enumerate(frequencies))


@pytest.mark.parametrize(("step", "fmax", "kept"), [(2.5, 3e-2, 15), (5, 7e-3, 55), (7, 1e-3, 56)])
def test_the_band_passes_unchanged_and_nothing_aliases_into_it(step, fmax, kept):
    t = 1234.5 + np.arange(round(60 * DAY / step)) * step  # more than one block
    inside = [5e-4, 0.7 * fmax, fmax + MARGIN]
    aliases = [1 / kept - f for f in inside] + [1 / kept + fmax]
    x = tones(t, inside) + tones(t, aliases)
    x[100_003:101_001] = np.nan
    x[(t > 9 * DAY) & (t < 9.1 * DAY)] = np.nan
    lasting = (t < 12 * DAY) | (t > 13 * DAY)

    observation = read_observation(
        {"t": t[lasting], "X": x[lasting]}, band=(None, fmax)
    ).observation

    assert observation.step == pytest.approx(kept)
    assert [one.kind for one in observation.intervals] == ["gap"] * 3
    times = observation.start + np.arange(len(observation.weight)) * observation.step
    error = (observation.series[0] - tones(times, inside)) * observation.weight
    spectrum = np.abs(np.fft.rfft(error)) / (len(times) / 2 * 1e-24)
    frequency = np.fft.rfftfreq(len(times), kept)
    assert spectrum[frequency >= 4.5e-4].max() < 1e-5
    assert spectrum[frequency >= 3e-4].max() < 1e-4  # the drift was taken out below


def test_a_coarse_file_is_left_alone():
    assert plan_decimation(Grid(0, 15, 10**6), 3e-2).factor == 1
    assert plan_decimation(Grid(0, 100, 10**6), 1e-3).factor == 1


def test_scattered_missing_rows_cost_little_time():
    t, xyz = noise(step=15.0)
    kept = np.random.default_rng(1).random(len(t)) > 0.002
    reading = read_observation(np.column_stack([t, *xyz])[kept], band=(6.8e-3, 7e-3))
    assert reading.description["gaps"] > 100
    assert reading.description["usable_share"] > 0.9


@pytest.fixture
def passes(monkeypatch):
    """The factor of decimation in each pass over the input."""
    factors, read_samples = [], reading_module.read_samples

    def counted(recording, grid, decimation, *more, **rest):
        factors.append(decimation.factor)
        return read_samples(recording, grid, decimation, *more, **rest)

    monkeypatch.setattr(reading_module, "read_samples", counted)
    return factors


def test_data_with_many_gaps_are_read_only_once(passes):
    t, xyz = noise(days=20, step=15.0)
    for first in range(1000, len(t), 2000):
        xyz[:, first : first + 5] = np.nan
    read_observation(np.column_stack([t, *xyz]), band=(1e-3, 2e-3))
    assert passes == [1]


def test_a_glitch_has_the_data_read_again_more_finely_with_the_same_fingerprint(passes):
    t, xyz = noise(days=20, step=15.0)
    instrument = read_observation(
        np.column_stack([t, *xyz]), band=(1e-3, 2e-3)
    ).observation.instrument
    kick = np.array([[9 * DAY, 20.0, 1e-11, 2, 0]])
    GlitchWaves(replace(instrument, channels=("X", "Y", "Z")), 0.0, 15.0, len(t)).add(xyz, kick, 1)
    narrow, whole = (
        read_observation(np.column_stack([t, *xyz]), band=(1e-3, top)) for top in (2e-3, 3e-2)
    )
    assert passes == [4, 4, 1, 1]
    assert np.abs(narrow.observation.glitches[:, ONSET] - 9 * DAY).min() < 15
    assert narrow.fingerprint == whole.fingerprint


@pytest.mark.parametrize("length", [5000, 320_000, 800_000])
def test_the_first_look_spans_the_input_and_is_bounded_at_any_rate(length):
    stretches = spread_stretches(10**9, length)
    assert (stretches[0].start, stretches[-1].stop) == (0, 10**9)
    assert len(stretches) * length <= MOST_LOOKED_AT
