import healpy
import numpy as np
import pytest

from gclean_dist.bank.fdot import fdot_grid, fdot_range
from gclean_dist.bank.sky import NSIDE
from gclean_dist.bank.tiers import build_bank, shard_range
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import sources_from_binaries
from gclean_dist.physics.sampling import sample
from gclean_dist.physics.waveform import WAVE_ROW, derivatives
from gclean_dist.search.scan.f_statistic import SkyScan, SkyTemplates
from gclean_dist.search.shards import scan_here
from tests.search import scene


@pytest.mark.parametrize(
    ("frequency", "years"), [(5e-4, 1), (4e-3, 1), (9e-3, 1), (4e-3, 0.25), (4e-3, 2)]
)
def test_random_sources_lose_under_a_quarter_of_their_power(frequency, years):
    duration = years * YEAR
    centre = round(frequency * duration)
    tier = build_bank(scene.LISA.orbits, 0.0, duration, (frequency,) * 2).tier_at(frequency)
    sampling = sample(scene.LISA, 0.0, duration, 128)._replace(first_bin=centre, unit=1e-22)
    templates = SkyTemplates(sampling, tier.directions, np.zeros(len(tier.pixels)))
    drifts = fdot_grid(frequency, duration) * duration**2
    rng = np.random.default_rng(1)
    truth = scene.binaries((centre + rng.uniform(0, 1, 60)) / duration, 10, 2, duration=duration)
    truth[:, 1] = rng.uniform(*fdot_range(frequency), len(truth))
    kept = []
    for rows in derivatives(sources_from_binaries(truth, duration / 2), sampling):
        wave = rows[WAVE_ROW] / np.linalg.norm(rows[WAVE_ROW])
        kept.append(
            scan_here(
                SkyScan(templates, wave, drifts, 0 * drifts, range(len(wave) // 4))
            ).score.max()
        )
    assert 0.75 < np.mean(kept) < 0.95
    assert 0.55 < min(kept) <= max(kept) <= 1.0001


def test_tiers_are_healpix_pixels_that_thin_out_towards_the_ecliptic():
    bank = build_bank(scene.LISA.orbits, 0.0, YEAR, (1e-3, 1e-2))
    tier = bank.tier_at(1e-2)
    longitude, latitude = tier.directions.T
    assert (healpy.ang2pix(NSIDE, np.pi / 2 - latitude, longitude, nest=True) == tier.pixels).all()
    assert np.mean(np.abs(latitude) < np.pi / 6) < 0.33  # of an even grid, half
    assert len(bank.tier_at(1e-3).pixels) < len(tier.pixels) / 20


@pytest.mark.parametrize("shards", [1, 3, 50])
def test_shards_hold_every_pixel_once(shards):
    pixels = [p for shard in range(shards) for p in shard_range(37, shard, shards)]
    assert pixels == list(range(37))
