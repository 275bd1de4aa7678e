"""A store of each kind, as release 0.2.0 wrote it, opens, exports and serves to start from.

release_0.2.0.tar.xz is never made again. It holds 30 simulated days with two binaries, data.npz,
and the stores that `gclean` 0.2.0 made of them from 2 to 2.04 mHz with the `SETTINGS` below. Only
the names of the host and the folder were changed. For gaps.zarr, 1e6 s < t < 1.15e6 s was NaN.
"""

import shutil

import numpy as np
import pytest
from astropy.table import Table

import gclean_dist
from gclean_dist.api.inspection import inspect
from gclean_dist.api.reconstruction import reconstruct_run
from gclean_dist.drivers.plan import gather_settings
from gclean_dist.drivers.preparation import prepare
from gclean_dist.search.pipeline import search
from gclean_dist.search.problem import problem_for
from gclean_dist.store import read_result, read_run
from tests.store.releases import unpacked

pytestmark = pytest.mark.filterwarnings("ignore:.*made for spans from three months")

INJECTED = 2.01e-3, 2.03e-3
BAND = {"fmin": 2e-3, "fmax": 2.04e-3}
SETTINGS = {
    "default": {},
    "known": {"effort": "quick", "known": "known.csv"},
    "gaps": {"effort": "quick"},
    "warm": {"effort": "quick", "start_from": "default.zarr"},
    "paper": {"method": "paper", "gain": 0.3, "known": "known.csv"},
    "unfinished": {"effort": "thorough"},
}
FINISHED = "default", "known", "gaps", "warm", "paper", "reconstructed"  # the last, of "paper"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = unpacked(tmp_path_factory.mktemp("release"))
    with np.load(folder / "data.npz") as data:
        gap = np.where((data["t"] > 1e6) & (data["t"] < 1.15e6), np.nan, 1)
        np.savez(folder / "gaps.npz", t=data["t"], A=gap * data["A"], E=gap * data["E"])
    return folder


@pytest.fixture(autouse=True)
def there(folder, monkeypatch):
    monkeypatch.chdir(folder)


def data_of(kind):
    return "gaps.npz" if kind == "gaps" else "data.npz"


def prepared(data="data.npz", **settings):
    return prepare(data, None, gather_settings(None, BAND | settings))


def assert_injected(frequencies):
    np.testing.assert_allclose(frequencies, INJECTED, rtol=0, atol=1 / (30 * 86_400))  # one bin


@pytest.mark.parametrize("kind", FINISHED)
def test_it_opens_and_exports(kind, tmp_path):
    store = f"{kind}.zarr"
    assert read_run(store).provenance["version"] == "0.2.0"
    assert any(line.startswith("State: complete") for line in inspect(store))
    gclean_dist.export(store, tmp_path / "found.ecsv")
    table = Table.read(tmp_path / "found.ecsv")
    assert_injected(table["Frequency"][table["SNR"] > 20])
    assert not np.any([table["FrequencySecondDerivative"], table["FrequencySecondDerivativeError"]])
    if "known" in SETTINGS.get(kind, ()):
        assert {"loud", "absent"} < set(table["Name"].tolist())
    gclean_dist.export_residual(store, tmp_path / "residual.npz", data_of(kind))
    with np.load(tmp_path / "residual.npz") as residual, np.load(data_of(kind)) as data:
        assert np.nanvar(residual["A"]) < np.nanvar(data["A"])


@pytest.mark.parametrize("suffix", [".csv", ".ecsv", ".fits"])
def test_it_has_tables_of_disturbances(suffix, tmp_path):
    tables = {}
    for name in ("events", "lines", "tracks", "times"):
        gclean_dist.export("gaps.zarr", tmp_path / f"{name}{suffix}", name)
        tables[name] = Table.read(tmp_path / f"{name}{suffix}")
    assert [len(table) for table in tables.values()] == [1, 0, 0, 30]
    assert list(tables["events"]["Kind", "Start", "Stop"][0]) == pytest.approx(
        ["gap", 1e6, 1.15e6], abs=500
    )
    assert tables["times"]["Live"][12] == 0


@pytest.mark.parametrize("kind", FINISHED)
def test_it_serves_to_start_from(kind):
    ready = prepared(start_from=f"{kind}.zarr", bank="bank.zarr", effort="quick")
    np.testing.assert_array_equal(ready.start_from, read_result(f"{kind}.zarr").binaries)
    problem = problem_for(ready.reading.observation, ready.reading.band, ready.settings, ready.bank)
    assert_injected(search(problem, start_from=ready.start_from).binaries[:, 0])


@pytest.mark.parametrize("kind", FINISHED[:-1])
def test_the_command_that_made_it_finds_it_complete(kind):
    stored, done = prepared(data_of(kind), **SETTINGS[kind]).stored_run(f"{kind}.zarr")
    assert done
    assert stored.code is None


def test_a_script_that_is_run_again_gets_its_catalogue_and_a_warning():
    with pytest.warns(UserWarning, match="another release, gclean_dist 0.2.0.* six figures"):
        table = gclean_dist.run(
            "data.npz", "known.zarr", progress=False, **BAND, **SETTINGS["known"]
        )
    assert len(table) == 3


def test_other_known_binaries_are_another_run():
    known = Table.read("known.csv")
    known["Frequency"][1] += 1e-6
    with pytest.raises(gclean_dist.InputError, match="the known sources differ"):
        prepared(effort="quick", known=known).stored_run("known.zarr")


def test_an_unfinished_run_is_shown_and_not_resumed():
    assert any(line.startswith("State: stopped") for line in inspect("unfinished.zarr"))
    with pytest.raises(gclean_dist.InputError, match=r"begun by gclean_dist 0\.2\.0, and this is"):
        prepared(**SETTINGS["unfinished"]).stored_run("unfinished.zarr")
    with pytest.raises(gclean_dist.InputError, match="not finished"):
        prepared(start_from="unfinished.zarr")


def test_its_known_binaries_survive_reconstruct(tmp_path):
    store = shutil.copytree("paper.zarr", tmp_path / "paper.zarr")
    before = gclean_dist.read_catalogue(store)
    reconstruct_run(store, None)
    after = gclean_dist.read_catalogue(store)
    assert list(after["Name"]) == list(before["Name"])
    assert "absent" in after["Name"]
    np.testing.assert_allclose(after["Frequency"], before["Frequency"], rtol=1e-5)


@pytest.mark.parametrize(
    "kind", ["known", *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("gaps", "paper"))]
)
def test_it_can_be_sampled_and_keeps_its_best_fit(kind, tmp_path):
    store = shutil.copytree(f"{kind}.zarr", tmp_path / "run.zarr")
    table = gclean_dist.sample(store, draws=32, workers=1, progress=False)
    assert_injected(table["Frequency"][table["SNR"] > 20])
    assert ({"loud", "absent"} < set(table["Name"].tolist())) == (kind != "gaps")
    np.testing.assert_array_equal(read_result(store).sources, read_result(f"{kind}.zarr").sources)
    assert read_run(store) == read_run(f"{kind}.zarr")
