"""xarray opens a whole store as a tree, and loading all of it takes only what it holds."""

import shutil

import numpy as np
import pytest
import xarray

from gclean_dist.store import read_result, read_run
from gclean_dist.store.journal import StoreJournal, prepare_journal
from gclean_dist.store.result import consolidate, finish_run
from gclean_dist.store.run import begin_run
from gclean_dist.tasks.task import Part
from tests.store.releases import unpacked
from tests.store.test_journal import outcome

pytestmark = pytest.mark.filterwarnings("error::zarr.errors.ZarrUserWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return unpacked(tmp_path_factory.mktemp("release"))


def loaded(store, **options):
    tree = xarray.open_datatree(store, engine="zarr", **options)
    assert tree.to_dataset().nbytes == 0
    return tree.load()


def test_a_new_store_opens_whole_during_its_run_and_after(folder, tmp_path):
    info, result = read_run(folder / "default.zarr"), read_result(folder / "default.zarr")
    begin_run(tmp_path, info)
    prepare_journal(tmp_path)
    (journal := StoreJournal(str(tmp_path), info.id)).enter(("pass0", 3), outcome(10))
    journal.write([(Part("pass0", 3), np.arange(3))])
    loaded(tmp_path, consolidated=False)
    finish_run(tmp_path, info, result, {})
    np.testing.assert_array_equal(loaded(tmp_path)["catalogue/Frequency"], result.binaries[:, 0])
    assert journal.entry(("pass0", 3))


def test_an_earlier_releases_store_opens_without_its_journal(folder):
    assert loaded(folder / "default.zarr", drop_variables="journal")["catalogue/SNR"].size == 2


def test_a_write_to_an_earlier_store_declares_its_journal_anew_and_keeps_all_else(folder, tmp_path):
    def files():
        kept = set(store.rglob("*")) - {store / "zarr.json", store / "journal/zarr.json"}
        return {path: path.read_bytes() for path in kept if path.is_file()}

    store = shutil.copytree(folder / "half_sampled.zarr", tmp_path / "run.zarr")
    before = files()
    consolidate(store)
    assert loaded(store)["draws"].sizes["draw"] == 16
    assert files() == before
