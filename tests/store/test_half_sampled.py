"""Every reader says that a store's sampling is unfinished, and what it gives instead."""

import shutil
import warnings

import pytest

import gclean_dist as gclean
from gclean_dist.api.inspection import inspect
from gclean_dist.store.draws import note_asked
from tests.store.releases import unpacked

pytestmark = pytest.mark.filterwarnings("ignore:.*made for spans from three months")

FIRST_DRAWS = "at 16 of 32 draws, and this is from the posterior of the first 16"
BEST_FIT = "at 16 of 32 draws, and this is from the best fit; `gclean sample` resumes"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Release 0.3.0's half_sampled.zarr, and a store that was stopped in an extension."""
    folder = unpacked(tmp_path_factory.mktemp("release"))
    note_asked(
        shutil.copytree(folder / "sampled.zarr", folder / "extended.zarr"), 32, {"draws": 32}
    )
    return folder


@pytest.fixture(scope="module")
def listed(folder):
    return gclean.read_catalogue(folder / "default.zarr")


@pytest.fixture(autouse=True)
def there(folder, monkeypatch):
    monkeypatch.chdir(folder)


READERS = {
    "export": lambda run, _: gclean.export(run, "found.csv"),
    "best fit": lambda run, _: gclean.read_catalogue(run, "best-fit"),
    "residual": lambda run, _: gclean.export_residual(run, "residual.npz", "data.npz"),
    "evaluate": gclean.evaluate,
    "crossmatch": gclean.crossmatch,
    "sky maps": lambda run, _: gclean.export_sky_maps(run, "maps", []),
}


@pytest.mark.parametrize("name", READERS)
def test_a_reader_says_that_it_gives_the_best_fit(listed, name):
    with pytest.warns(UserWarning, match=f"zarr: its sampling is unfinished, {BEST_FIT}"):
        READERS[name]("half_sampled.zarr", listed)


def test_an_unfinished_extension_gives_the_earlier_posterior_and_the_page_says_so(folder):
    with pytest.warns(UserWarning, match=FIRST_DRAWS):
        gclean.write_report("extended.zarr", "page.html")
    assert FIRST_DRAWS in (folder / "page.html").read_text()
    assert "Sampling: 16 of 32 draws; `gclean sample` resumes" in inspect("extended.zarr")


def test_draws_that_are_not_summed_up_are_refused_for_that_reason():
    with pytest.raises(gclean.InputError, match="unfinished, at 16 of 32 draws, so it has no"):
        gclean.read_catalogue("half_sampled.zarr", "draws")


@pytest.mark.parametrize("run", ["default.zarr", "sampled.zarr"])
def test_a_run_that_is_sampled_whole_or_not_at_all_gets_no_warning(run):
    with warnings.catch_warnings(action="error", category=UserWarning):
        gclean.read_catalogue(run)
