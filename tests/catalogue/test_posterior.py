"""However the draws are cut into blocks and parts, all that is made of them is the same."""

import shutil
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray
from astropy.table import Table

import gclean_dist
from gclean_dist.api.inspection import inspect
from gclean_dist.api.posterior.reading import read_sampled
from gclean_dist.catalogue import posterior as tables
from gclean_dist.formats.exports import lisacattools
from gclean_dist.inference.sampler import draws as blocks
from gclean_dist.inference.sampler import posterior as pieces
from gclean_dist.store import posterior as stored
from gclean_dist.store import read_result
from gclean_dist.store.columns import DamageError
from gclean_dist.store.draws import begin_draws, note_layout, open_draws
from gclean_dist.tasks.runner import Runner
from tests.store.drawn import store_draws
from tests.store.releases import unpacked

pytestmark = pytest.mark.filterwarnings("ignore:.*made for spans from three months")


@pytest.fixture(scope="module")
def early(tmp_path_factory):
    """Release 0.3.0's store, whose draws are one block."""
    return unpacked(tmp_path_factory.mktemp("release")) / "sampled.zarr"


@pytest.fixture(scope="module")
def cut(early):
    """The same posterior, with a border through the draws of each of its rows."""
    run, result = shutil.copytree(early, early.with_name("cut.zarr")), read_result(early)
    sampled = read_sampled(early, result)
    posterior, whole = sampled.posterior, sampled.posterior.draws
    borders = np.nanmean(blocks.drawn_at(whole, posterior.slots)[..., 0], axis=1)
    layout = blocks.DrawLayout(tuple(borders), width=50, chains=2, sweeps=2, row_rounds=3)
    shutil.rmtree(run / "draws")
    begin_draws(run, asked=whole.count)
    note_layout(run, layout)
    each = [whole.block(0, range(draw, draw + 1)).sources for draw in range(whole.count)]
    store_draws(run, 0, each, whole.psd(), result.reference)
    draws = open_draws(run, whole.count, result.reference)
    every, ranks = blocks.drawn_between(draws, 0, 1), posterior.slots
    slots = every.slot[np.searchsorted(every.draw, range(whole.count)) + ranks]
    moved = replace(posterior, slots=np.where(ranks < 0, -1, slots), counts=sampled.counts)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stored, "_write_prior", lambda *_: None)
        stored.write_posterior(run, moved, None, result.reference)
    return run


def in_small_parts(monkeypatch):
    for module in (blocks, tables):
        monkeypatch.setattr(module, "AT_ONCE", 1)
    monkeypatch.setattr(lisacattools, "CHAINS_AT_ONCE", 1)


def assert_alike(found, wanted):
    """To single precision, as the draws were stored once more."""
    assert found.colnames == wanted.colnames
    for name, column in wanted.columns.items():
        if column.dtype.kind == "f":
            np.testing.assert_allclose(found[name], column, rtol=1e-5, err_msg=name)
        else:
            assert np.ma.filled(found[name], "").tolist() == column.tolist(), name


@pytest.mark.parametrize("table", ["sources", "draws", "windows"])
def test_the_tables_are_the_same(early, cut, monkeypatch, table):
    wanted = gclean_dist.read_catalogue(early, table)
    in_small_parts(monkeypatch)
    found = gclean_dist.read_catalogue(cut, table)
    assert_alike(found, wanted)
    assert found.meta == wanted.meta


def test_the_early_draws_have_the_values_that_xarray_finds(early):
    table, group = gclean_dist.read_catalogue(early, "draws"), xarray.open_zarr(early, "draws")
    catalogue, slots = gclean_dist.read_catalogue(early), xarray.open_zarr(early, "posterior").slot
    row = catalogue["SNR"].argmax()
    own = table[table["Name"] == catalogue["Name"][row]]
    for name in ("Frequency", "Amplitude", "EclipticLatitude"):
        np.testing.assert_allclose(own[name], group[name].isel(slot=slots[row].compute()), 1e-6)


@pytest.mark.parametrize("name", ["draws.csv", "draws.ecsv", "draws.fits"])
def test_a_file_of_the_draws_is_the_same_in_parts(cut, tmp_path, monkeypatch, name):
    gclean_dist.export(cut, tmp_path / name, "draws")
    in_small_parts(monkeypatch)
    gclean_dist.export(cut, tmp_path / f"parts_{name}", "draws")
    assert (tmp_path / f"parts_{name}").read_bytes() == (tmp_path / name).read_bytes()
    assert set(Table.read(tmp_path / name)["Draw"]) == set(range(16))


def test_other_fits_get_the_same_draws_in_parts(early, cut, tmp_path, monkeypatch):
    gclean_dist.export(early, tmp_path / "whole.h5", format="mojito")
    draws = gclean_dist.read_catalogue(early, "draws")
    in_small_parts(monkeypatch)
    gclean_dist.export(cut, tmp_path / "parts.h5", format="mojito")
    with h5py.File(tmp_path / "whole.h5") as whole, h5py.File(tmp_path / "parts.h5") as parts:
        np.testing.assert_allclose(parts["Amplitude"], whole["Amplitude"], rtol=1e-6)
    gclean_dist.export(cut, tmp_path / "found.h5")
    for name in set(draws["Name"]) - {""}:
        chain = pd.read_hdf(tmp_path / "found_chains.h5", f"{name}_chain")
        np.testing.assert_allclose(chain["Frequency"], draws["Frequency"][draws["Name"] == name])


@pytest.mark.slow
def test_the_mean_is_the_same_in_parts(early, cut, tmp_path, monkeypatch):
    data = early.with_name("data.npz")
    gclean_dist.export_residual(early, tmp_path / "whole.npz", data, draw="mean")
    in_small_parts(monkeypatch)
    gclean_dist.export_residual(cut, tmp_path / "parts.npz", data, draw="mean")
    whole, parts = (np.load(tmp_path / f"{name}.npz")["A"] for name in ("whole", "parts"))
    np.testing.assert_allclose(parts, whole, atol=1e-5 * whole.std())


@pytest.mark.slow
def test_the_grouping_does_not_depend_on_blocks_or_pieces(cut, monkeypatch):
    result = read_result(cut)
    draws = open_draws(cut, 16, result.reference)
    result = replace(result, band=(draws.layout.borders[0] - 1e-9, result.band[1]))
    every = blocks.drawn_between(draws, 0, 1)
    each = [every.sources[every.draw == draw] for draw in range(draws.count)]
    monkeypatch.setattr(pieces, "PATCHES", 2)
    wanted = pieces.summarise(
        result, blocks.draws_in_memory(each, draws.psd(), 2), *grouping(result)
    )
    monkeypatch.setattr(pieces, "PIECE_SOURCES", 0)
    assert len(pieces.pieces_of(result, result.sources[:, 0])) > 3
    found = pieces.summarise(result, draws, *grouping(result))
    for name in ("sources", "probability", "rhat", "effective_size", "counts"):
        np.testing.assert_array_equal(getattr(found, name), getattr(wanted, name))
    members = (blocks.drawn_at(one.draws, one.slots) for one in (found, wanted))
    np.testing.assert_array_equal(*members)
    streamed = tables.Sampled(result, replace(found, counts=None), {}).counts
    np.testing.assert_array_equal(found.counts, streamed)
    assert found.counts.sum() > pieces.in_band(result, every.sources).sum()


def test_damage_to_one_block_is_noticed(cut, tmp_path):
    run = shutil.copytree(cut, tmp_path / "run.zarr")
    gclean_dist.read_catalogue(run)
    (run / "draws/Inclination/c.1.1").unlink()
    with pytest.raises(DamageError, match="`gclean sample` mends"):
        gclean_dist.export(run, tmp_path / "found.csv")
    assert "Posterior: damaged; `gclean sample` mends it" in inspect(run)
    assert not list(tmp_path.glob("*.csv"))


def grouping(result):
    """The arguments with which `summarise` cuts the band by the best fit, and works here."""
    return result.sources[:, 0], Runner(), "catalogue"
