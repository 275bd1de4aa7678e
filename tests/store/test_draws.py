"""Draws that are stored by block of frequency: written apart, extended, damaged and read."""

import pickle
import shutil

import numpy as np
import pytest
import xarray

from gclean_dist.errors import InputError
from gclean_dist.inference.sampler.draws import (
    DrawLayout,
    drawn_at,
    drawn_between,
    in_order_of_draw,
    layout_for,
)
from gclean_dist.store.columns import DamageError
from gclean_dist.store.draws import (
    begin_draws,
    note_layout,
    open_draws,
    read_layout,
    read_sampling,
    recorded_draws,
    verify_draws,
    write_block,
)
from tests.store.drawn import store_draws

REFERENCE = 1e7
# Three chains, so six draws a round and twelve a row. No source lies in the last block.
LAYOUT = DrawLayout((2e-3, 3e-3, 9e-3), width=20, chains=3, sweeps=2, row_rounds=2)


def made_up(count, seed=0):
    rng, draws = np.random.default_rng(seed), []
    for size in rng.integers(0, 20, count):
        rows = np.zeros((size, 10))
        rows[:, 0] = np.sort(rng.uniform(1e-3, 4e-3, size))
        rows[:, 2:4], rows[:, 4:8] = rng.random((size, 2)), 1e-22 * rng.normal(size=(size, 4))
        draws.append(rows)
    return draws


DRAWS = made_up(30)


def begun(run, draws):
    begin_draws(run)
    note_layout(run, LAYOUT)
    store_draws(run, 0, draws, np.ones((len(draws), 2)), REFERENCE)
    return run


@pytest.fixture
def run(tmp_path):
    return begun(tmp_path / "run.zarr", DRAWS[:18])


def assert_holds(run, wanted):
    draws = pickle.loads(pickle.dumps(open_draws(run, len(wanted), REFERENCE)))
    found, sources = drawn_between(draws, -np.inf, np.inf), np.concatenate(wanted)
    assert np.bincount(found.draw, minlength=len(wanted)).tolist() == list(map(len, wanted))
    np.testing.assert_allclose(found.sources[:, :4], sources[:, :4], rtol=1e-6)
    np.testing.assert_allclose(found.sources[:, 4:], sources[:, 4:], atol=1e-27)


def test_a_galaxy_gets_even_blocks_and_few_files_and_a_narrow_band_one_block():
    frequency = np.random.default_rng(0).lognormal(-6, 0.5, 100_000)
    layout = layout_for(frequency, 2, 8)
    counts = np.bincount(layout.block_of(frequency))
    assert np.ptp(counts) <= 1
    assert layout.width > 1.5 * counts.max()
    assert 10 * layout.blocks * 1024 / layout.row_draws + 3 * 1024 / layout.round_draws < 11_000
    assert [layout_for(frequency[:size], 2, 8).blocks for size in (0, 999, 1000)] == [1, 1, 2]


def test_xarray_finds_each_source_in_the_slot_that_we_read_it_from(run):
    assert (read_layout(run), recorded_draws(read_sampling(run))) == (LAYOUT, 18)
    assert_holds(run, DRAWS[:18])
    group, draws = (
        xarray.open_zarr(run, "draws", consolidated=False),
        open_draws(run, 18, REFERENCE),
    )
    assert group["chain"].values.tolist() == [0, 1, 2] * 6
    np.testing.assert_array_equal(group["Amplitude"].count("slot"), group["count"])
    some = drawn_between(draws, 1.5e-3, 2.5e-3)
    assert set(some.slot // LAYOUT.width) == {0, 1}
    stored = group["Frequency"].values[some.draw, some.slot]
    np.testing.assert_array_equal(stored, some.sources[:, 0])
    slots = np.full((1, 18), -1)
    slots[0, some.draw] = some.slot
    wanted = np.where(slots < 0, np.nan, group["Frequency"].values[range(18), slots])
    np.testing.assert_array_equal(drawn_at(draws, slots)[..., 0], wanted)
    (part,) = in_order_of_draw(draws, range(11, 14))
    np.testing.assert_array_equal(part.sources[:, 0], np.concatenate(DRAWS[11:14])[:, 0])


def test_an_extension_within_a_row_keeps_the_earlier_draws_even_if_it_is_killed(run, tmp_path):
    write_block(run, LAYOUT, 1, 18, [LAYOUT.within(1, one) for one in made_up(6, 1)], REFERENCE)
    assert_holds(run, DRAWS[:18])
    with pytest.raises(DamageError):
        open_draws(run, 24, REFERENCE)
    store_draws(run, 18, DRAWS[18:], np.ones((12, 2)), REFERENCE)
    assert_holds(run, DRAWS[:18])
    assert_holds(run, DRAWS)
    assert read_sampling(run) == read_sampling(begun(tmp_path / "at once.zarr", DRAWS))


def test_draws_that_were_replaced_are_not_served_again(run):
    assert_holds(run, DRAWS[:18])
    shutil.rmtree(run)
    assert_holds(begun(run, DRAWS[12:]), DRAWS[12:])


def test_a_block_that_is_too_full_is_refused(run):
    with pytest.raises(InputError, match="21 sources in a block of frequency with room for 20"):
        write_block(run, LAYOUT, 0, 18, [np.full((21, 10), 1e-3)] * 6, REFERENCE)


HARMS = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "changed": lambda path: path.write_bytes(b"?" + path.read_bytes()[1:]),
}


@pytest.mark.parametrize("harm", HARMS)
@pytest.mark.parametrize(
    "part", ["Amplitude/c.1.2", "known/c.0.3", "count/c.2", "psd/c.0.0", "Frequency/zarr.json"]
)
def test_damage_is_noticed(run, part, harm):
    HARMS[harm](run / "draws" / part)
    with pytest.raises(DamageError):
        verify_draws(open_draws(run, 18, REFERENCE))
    with pytest.raises(DamageError):
        assert_holds(run, DRAWS[:18])


def test_a_whole_chunk_in_the_wrong_place_is_noticed(run):
    shutil.copy(run / "draws/Amplitude/c.0.0", run / "draws/Amplitude/c.0.1")
    draws = open_draws(run, 18, REFERENCE)
    draws.block(0)
    with pytest.raises(DamageError):
        draws.block(1)
