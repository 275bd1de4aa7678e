import pickle
from itertools import product

import healpy
import numpy as np
import pytest

from gclean_dist import paper
from gclean_dist.bank.paper import DiscreteBank
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.paper.long_wavelength import envelope, paper_orbits
from gclean_dist.physics.sampling import sample
from gclean_dist.search.paper import discrete
from gclean_dist.search.shards import best_of

SMALL = DiscreteBank(nside=2, frequencies=3, inclinations=3, polarisations=3, phases=4)
SIZE, FIRST_BIN, STEPS = 32, 30_001, range(44, 53)


def slow_series(binary, times, channels):
    carrier = np.exp(2j * np.pi * (binary.frequency * times - FIRST_BIN * np.arange(SIZE) / SIZE))
    return np.stack([envelope(binary, times, channel=c) * carrier for c in channels], axis=-2)


def brute_force(series, times, channels):
    """Every template of the small bank from the paper's formulae; the best, and its SNR²."""
    frequencies = (FIRST_BIN + np.array(STEPS) / 3) / YEAR
    sky = zip(*healpy.pix2ang(2, np.arange(48), nest=True), strict=True)
    angles = np.pi * np.array(
        list(product([1 / 6, 1 / 2, 5 / 6], [0, 1 / 3, 2 / 3], [0, 0.25, 0.5, 0.75]))
    )
    rows = np.array([(f, *at, *rest) for f, at, rest in product(frequencies, sky, angles)])
    waves = slow_series(paper.PaperBinary(*rows.T[..., None]), times, channels).reshape(
        len(rows), -1
    )
    snr = (waves.conj() @ series.ravel()).real / np.linalg.norm(waves, axis=1)
    return rows[snr.argmax()], snr.max() ** 2


@pytest.mark.parametrize(
    ("seed", "amplitude", "start", "channels"),
    [(0, 3, 0.0, ("I",)), (1, 0, 0.0, ("I",)), (2, 9, 4.4e6, ("I", "II")), (3, 1, -9e5, ("I",))],
)
def test_the_scan_picks_the_template_of_a_brute_force_search(
    seed, amplitude, start, channels, monkeypatch
):
    monkeypatch.setattr(discrete, "PIXEL_SAMPLES", 10 * SIZE)
    random, times = np.random.default_rng(seed), start + YEAR * np.arange(SIZE) / SIZE
    source = paper.PaperBinary((FIRST_BIN + 16.2) / YEAR, *random.uniform(0, 3, 5), amplitude)
    noise = random.normal(size=(len(channels), 2 * SIZE)).view(complex)
    series = (slow_series(source, times, channels) + noise).astype(np.complex64)
    instrument = Instrument(paper_orbits(start, YEAR), "long-wavelength", channels)
    sampling = sample(instrument, start, YEAR, SIZE)._replace(first_bin=FIRST_BIN + 16 + seed % 2)
    templates = discrete.DiscreteTemplates(SMALL, sampling, start)
    request = discrete.DiscreteScan(templates, series, FIRST_BIN, STEPS)

    scores = request.score(0, 1)
    (frequency, _, longitude, latitude, *_), orientation = request.place_of(scores)
    found = [frequency * YEAR, np.pi / 2 - latitude, longitude, *SMALL.orientations()[orientation]]
    best, snr2 = brute_force(series, times, channels)
    assert request.size == 9 * 48 * 36
    assert found == pytest.approx([best[0] * YEAR, *best[1:]], abs=1e-6)
    assert scores.score[0] == pytest.approx(snr2, rel=1e-3)

    sent = pickle.loads(pickle.dumps(request))
    np.testing.assert_allclose(best_of(sent.score(shard, 50) for shard in range(50)), scores)


def test_the_default_bank_is_the_papers():
    bank = DiscreteBank()
    assert bank.per_bin == 3_870_720 == 5 * len(bank.directions()) * len(bank.amplitudes())
    coarse, finer = ({tuple(row) for row in bank.orientations(n).round(9)} for n in (1, 2))
    assert coarse < finer and len(finer) == 8 * len(coarse)
