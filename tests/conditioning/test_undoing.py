"""What is undone or subtracted before a search: clocks, steps in level, and ringing after gaps."""

import numpy as np
import pytest

from gclean_dist.conditioning.chirps import chirps
from gclean_dist.errors import InputError
from gclean_dist.formats.inputs.options import InputOptions
from gclean_dist.formats.inputs.reading import read_observation
from tests.formats import made

STEP, BAND = 15.0, (1e-3, 12e-3)
TIMES, NOISE = made.noise(20, STEP)
GAPS = TIMES % 50_000 > 49_000


def read(xyz, **options):
    data = {"t": TIMES, **dict(zip("XYZ", xyz, strict=True))}
    return read_observation(data, band=BAND, options=InputOptions(**options))


def tones(times):
    """X, Y and Z, each at its own times."""
    return 1e-20 * np.cos(2 * np.pi * 7e-3 * times + np.array([[0], [2], [4.5]]))


def live(reading):
    return np.mean(reading.observation.weight**2)


def test_stated_corrections_give_back_the_true_channels():
    late = np.where(TIMES >= 6e5, 21.0, 0) - np.array([[0], [4.0], [0]])
    x, y, z = tones(TIMES + late) * [[1.1], [1], [1]]
    stated = {
        "wiring": "Y,X,-Z",
        "gains": [1.1, 1, 1],
        "delays": "0,4,0",
        "clock_jumps": [(6e5, 21)],
    }
    found = read([y, x, -z], **stated).observation
    true = made.AET[:2] @ tones(found.start + found.step * np.arange(len(found.weight)))
    errors = np.abs(found.series - true)[:, found.weight > 0.999] / 1e-20
    assert errors.shape[1] > 0.9 * len(found.weight)
    assert np.median(errors) < 1e-4 and errors.max() < 0.01  # the filter rings beside the jump


@pytest.mark.parametrize(
    "stated",
    [
        {"wiring": "X,X,Z"},
        {"wiring": "X,E,Z"},
        {"gains": "1,0,1"},
        {"gains": "1,nan,1"},
        {"delays": "1,2"},
        {"clock_jumps": "1e5"},
        {"outages": "XYZ:0:1e6"},
        {"outages": "Y:1e6:0"},
        {"orbit_shift": "late"},
    ],
)
def test_a_correction_that_is_none_is_refused_by_name(stated):
    with pytest.raises(InputError, match=next(iter(stated))):
        InputOptions(**stated)


def test_outages_that_overlap_lose_all_their_channels_together():
    day = made.DAY
    stated = [("Y", 2 * day, 16 * day), ("Z", 6 * day, 16 * day), ("X", 11 * day, 12 * day)]
    found = read(NOISE, outages=stated).observation
    spans = [(one.lost, one.start / day, one.stop / day) for one in found.outages]
    assert spans == [("Y", 2, 6), ("YZ", 6, 11), ("YZ", 12, 16)]
    at = np.rint(np.array([4, 8, 11.5, 14]) * day / found.step).astype(int)
    assert found.weight[at].round().tolist() == [1, 1, 0, 1]


@pytest.mark.parametrize("kind", ["step", "ringing"])
def test_what_follows_the_gaps_is_subtracted_and_costs_little_time(kind):
    rng, since, after = np.random.default_rng(2), TIMES % 50_000, (TIMES // 50_000).astype(int)
    shape = np.exp(-since / 1500) * np.cos(2 * np.pi * 4e-3 * since) if kind == "ringing" else 1
    added = 30 * NOISE.std() * rng.normal(size=(3, after[-1] + 1))[:, after] * shape
    plain, found = (read(np.where(GAPS, np.nan, one)) for one in (NOISE, NOISE + added))
    assert any(kind in one for one in found.description["warnings"])
    assert not any(kind in one for one in plain.description["warnings"])
    assert live(found) > 0.95 * live(plain)
    assert "merger" not in {one.kind for one in found.observation.intervals}


@pytest.mark.parametrize("event", ["inspiral", "reversed", "spike", "tone"])
def test_only_an_event_whose_frequency_rises_ever_faster_chirps(event):
    until = np.maximum(150_000 - TIMES[:20_000], 1.0)
    # Newton's chirp: f ∝ τ^(−3/8), here 1 mHz some 7,000 s before the end.
    inspiral = until**-0.25 * np.cos(2 * np.pi * 1.6 * 1e-3 * 7000 ** (3 / 8) * until ** (5 / 8))
    signal = {
        "inspiral": inspiral * (until > 20),
        "reversed": (inspiral * (until > 20))[::-1],
        "spike": np.exp(-(((TIMES[:20_000] - 150_000) / 30) ** 2)),
        "tone": np.cos(2e-2 * TIMES[:20_000]) * np.exp(-(((TIMES[:20_000] - 149_000) / 900) ** 2)),
    }[event]
    data = signal + 1e-3 * np.random.default_rng(0).normal(size=(2, 20_000))
    assert chirps(data, (9_700, 10_100), STEP) == (event == "inspiral")
