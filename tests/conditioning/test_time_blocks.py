import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import fft

from gclean_dist.conditioning.repairs import Repairs, intervals_with, joined, repaired, searched
from gclean_dist.conditioning.time_blocks import change_by_blocks, cut_out, time_blocks
from gclean_dist.physics.constants import DAY
from gclean_dist.physics.disturbances.glitches import NO_GLITCHES, ONSET, SNR, GlitchWaves
from gclean_dist.physics.noise import instrument_psd
from gclean_dist.physics.observation import Interval
from tests.conditioning.test_weights import BAND, SAMPLES, STEP, merger, noise, observe

BORDER = SAMPLES  # of the two blocks of a series twice as long
BLOCKS = time_blocks(2 * SAMPLES, STEP)


def long_noise():
    return noise(instrument_psd, 2 * SAMPLES)


@cache
def clean():
    return observe(long_noise())


def kicks(*onsets):
    return np.array([[onset, 20.0, 3e-11, 2, 0] for onset in onsets])


def with_kicks(rows):
    series = long_noise().copy()
    GlitchWaves(clean().instrument, 0.0, STEP, 2 * SAMPLES).add(series, rows, 1)
    return series


def left_on_border(observation):
    """The power in the band of what differs from the bare noise, over that of a day's noise."""
    near = slice(BORDER - 2**13, BORDER + 2**13)
    weight, f = observation.weight[near] * np.hanning(2**14), fft.rfftfreq(2**14, STEP)
    inside = (f > 5e-4) & (f < 1e-2)
    spectrum = fft.rfft((observation.series - long_noise())[:, near] * weight)[:, inside]
    return np.mean(np.abs(spectrum) ** 2 / instrument_psd(f[inside])) * 2 * STEP**2 / DAY


@pytest.mark.parametrize(("samples", "step"), [(2**19, 30.0), (1_400_002, 5.0), (900_000, 700.0)])
def test_blocks_share_out_every_sample_where_their_tapers_are_one(samples, step):
    blocks, total = time_blocks(samples, step), np.zeros(samples)
    assert len(blocks) > 1
    for block in blocks:
        length = block.stop - block.first
        assert length == 2 * fft.next_fast_len(length // 2, real=True)
        assert block.own_stop - block.own_first >= max(2**18, 40 * DAY / step)
        assert np.all(block.taper()[block.kept] == 1)
        total[block.first : block.stop][block.kept] += block.fade()
    np.testing.assert_allclose(total, 1, atol=1e-15)
    assert blocks[0].taper()[-1] < 1e-9
    assert pickle.loads(pickle.dumps(blocks)) == blocks


def test_a_short_series_is_one_block_that_is_the_observation():
    (block,) = time_blocks(500_002, 30.0)
    assert (block.first, block.stop, block.kept) == (0, 500_002, slice(0, 500_002))
    assert np.all(block.fade() == 1)
    assert np.all(block.taper() == 1)


def test_blocks_are_cut_from_the_old_data_and_summed_under_their_fades():
    whole = replace(clean(), series=long_noise().copy(), weight=clean().weight.copy())
    weighted, weight = np.zeros_like(whole.series), np.zeros_like(whole.weight)

    def change(piece, block):
        factor = 0.3 if block.first else 0.8
        return replace(piece, series=piece.series / factor**2, weight=piece.weight * factor)

    for block in BLOCKS:
        piece, kept = change(cut_out(whole, block), block), block.kept
        share = block.fade() * piece.weight[kept]
        weight[block.first :][kept] += share
        weighted[:, block.first :][:, kept] += share * piece.series[:, kept]
    change_by_blocks(whole, change)
    np.testing.assert_allclose(whole.weight, weight, atol=1e-14)
    np.testing.assert_allclose(whole.series * whole.weight, weighted, atol=1e-32)


def test_clean_data_of_several_blocks_stay_as_they_are():
    np.testing.assert_array_equal(clean().series, long_noise())
    assert clean().intervals == ()


@pytest.mark.parametrize("days", [0, 0.3])
def test_a_glitch_on_a_border_is_subtracted_and_listed_once(days):
    rows = kicks(BORDER * STEP + days * DAY)
    observation = observe(with_kicks(rows))
    loud = observation.glitches[:, SNR] > 30
    np.testing.assert_allclose(observation.glitches[loud, ONSET], rows[:, ONSET], atol=10)
    assert observation.intervals == ()
    assert left_on_border(observation) < 0.02


def test_a_merger_on_a_border_is_one_interval():
    series = long_noise().copy()
    series[:, BORDER // 2 :][:, :SAMPLES] += merger(BORDER // 2 * STEP + 3000, 4e5, 2000)
    observation = observe(series)
    (found,) = observation.intervals
    assert found.kind == "merger"
    assert found.start < BORDER * STEP < found.stop
    assert not observation.weight[round(found.start / STEP) : round(found.stop / STEP)].any()


def test_a_short_gap_on_a_border_is_filled_alike_by_both_blocks():
    missing = np.zeros(2 * SAMPLES, bool)
    missing[BORDER - 2 : BORDER + 2] = True
    observation, fills = observe(long_noise(), missing), []
    assert [one.kind for one in observation.intervals] == ["filled"]
    for block in BLOCKS:
        piece = cut_out(observation, block)
        piece.series[:, piece.filled] = 0
        fills.append(repaired(piece, block, Repairs(NO_GLITCHES), BAND).series[:, piece.filled])
    for one in fills:
        np.testing.assert_allclose(one, observation.series[:, missing], atol=long_noise().std() / 5)


def test_given_repairs_replace_the_glitches_of_the_reading_and_notch_the_weight():
    old, new, block = kicks(BORDER * STEP), kicks(BORDER * STEP + 5000), BLOCKS[1]
    observation = replace(clean(), series=with_kicks(new) - with_kicks(old) + long_noise())
    piece = cut_out(replace(observation, glitches=old), block)
    single = replace(piece, series=piece.series.astype(np.float32))
    result = repaired(single, block, Repairs(new), BAND)
    np.testing.assert_allclose(result.series, long_noise()[:, block.first :], atol=1e-25)
    cuts = ("glitch", 100, 200), ("merger", BORDER - 10, BORDER + 10)
    weight = repaired(piece, block, Repairs(new, cuts), BAND).weight
    assert np.count_nonzero(piece.weight) - np.count_nonzero(weight) == 20


@pytest.mark.parametrize("left", [0, 300, 5000])
def test_a_block_that_is_all_or_nearly_all_gap_finds_nothing(left):
    missing = np.arange(2 * SAMPLES) > BLOCKS[1].first
    missing[BORDER + 50_000 :][:left] = False
    piece = cut_out(observe(long_noise(), missing), BLOCKS[1])
    piece, owned = searched(piece, BLOCKS[1], Repairs(kicks(DAY)), BAND, 0.25)
    assert np.isfinite(piece.series).all()
    assert (len(owned.glitches), owned.cuts) == (0, ())


def test_findings_are_joined_across_borders_and_named_after_mergers():
    earlier = Repairs(kicks(5.0), (("merger", 9000, 9100),))
    left = Repairs(kicks(1e4, 5e4 + 3), (("glitch", 8000, 8100), ("glitch", 19_000, 20_000)))
    right = Repairs(kicks(5e4 - 3, 9e4), (("merger", 20_000, 20_100), ("glitch", 40_000, 40_010)))
    repairs = joined(earlier, [left, right])
    assert repairs.glitches[:, ONSET].tolist() == [1e4, 5e4 + 3, 9e4]
    assert intervals_with(clean(), repairs.cuts) == (
        Interval("merger", 8000 * STEP, 9100 * STEP),
        Interval("merger", 19_000 * STEP, 20_100 * STEP),
        Interval("glitch", 40_000 * STEP, 40_010 * STEP),
    )
