"""`gclean sample` as a user meets it: its store, its exports, and what interrupts it."""

import shutil
import signal

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray
from astropy.table import Table

import gclean_dist
from gclean_dist.api.inspection import inspect
from gclean_dist.cluster.pool import DaskPool
from gclean_dist.drivers import sampling as driver
from gclean_dist.formats import read_source_list
from gclean_dist.physics.parameters import BINARY_COLUMNS, LDC_COLUMNS
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.store import read_result
from gclean_dist.store.columns import DamageError
from gclean_dist.store.draws import read_sampling
from gclean_dist.store.journal import StoreJournal
from gclean_dist.tasks.runner import Runner
from gclean_dist.tasks.task import Task
from tests.cluster import rig

DRAWS = 64
TRUTH = Table(rig.binaries(), names=LDC_COLUMNS)


@pytest.fixture(scope="module")
def sampled(reference, tmp_path_factory):
    store = shutil.copytree(reference, tmp_path_factory.mktemp("sampled") / "run.zarr")
    gclean_dist.sample(store, draws=DRAWS, workers=1, progress=False)
    return store


@pytest.fixture
def copy(sampled, tmp_path):
    return shutil.copytree(sampled, tmp_path / "sampled.zarr")


def assert_same(store, sampled):
    for group in ("draws", "posterior", "prior"):
        found, wanted = (xarray.open_zarr(one, group=group) for one in (store, sampled))
        xarray.testing.assert_equal(found, wanted)
    assert xarray.open_zarr(store, group="draws")["count"].min() >= rig.SOURCES


def test_the_catalogue_holds_the_truth_and_the_best_fit_stays(sampled, reference):
    rig.assert_same(sampled, reference)
    best = gclean_dist.read_catalogue(sampled, "best-fit")
    assert list(best["Gap"]) == list(gclean_dist.read_catalogue(reference)["Gap"])
    table = gclean_dist.read_catalogue(sampled)
    table = table[table["Confident"]]
    assert len(table) == gclean_dist.evaluate(sampled, TRUTH)[-1]["Matched"] == rig.SOURCES
    for name in ("Frequency", "Amplitude", "EclipticLatitude", "Inclination"):
        low, median, high = (table[name + ending] for ending in ("Low", "Median", "High"))
        assert np.all((low < median) & (median < high))
        assert 0.4 < np.mean((low < TRUTH[name]) & (TRUTH[name] < high)) < 0.95, name
    assert np.median(table["Rhat"]) < 1.15
    assert np.median(table["EffectiveDraws"]) > DRAWS / 4
    assert 0.5 < np.median(table["SkyArea"] / best["SkyArea"]) < 2
    windows = gclean_dist.read_catalogue(sampled, "windows")
    np.testing.assert_allclose(windows["DrawnPSD"], windows["NoisePSD"], rtol=0.25)
    assert f"from {DRAWS} draws" in "\n".join(inspect(sampled))


def test_the_draws_are_the_same_in_the_table_and_in_xarray(sampled):
    catalogue, table = (gclean_dist.read_catalogue(sampled, name) for name in ("sources", "draws"))
    draws, posterior = (xarray.open_zarr(sampled, group=name) for name in ("draws", "posterior"))
    assert list(draws["chain"][:4]) == [0, 1, 0, 1]
    row = catalogue["SNR"].argmax()
    own = table[table["Name"] == catalogue["Name"][row]]
    assert list(own["Draw"]) == list(range(DRAWS))
    for name in LDC_COLUMNS[:5]:
        stored = draws[name].isel(slot=posterior["slot"][row].compute())
        np.testing.assert_allclose(own[name], stored, rtol=1e-6)
    assert np.median(own["Amplitude"]) == pytest.approx(catalogue["AmplitudeMedian"][row], 1e-9, 0)


def test_another_epoch_moves_rows_and_draws_alike(sampled):
    for name in ("sources", "draws"):
        first, later = (gclean_dist.read_catalogue(sampled, name, epoch=t) for t in (0, 1e7))
        assert list(first["Name"]) == list(later["Name"])
        moved = first["Frequency"] + 1e7 * first["FrequencyDerivative"].data
        moved += 1e7**2 / 2 * first["FrequencySecondDerivative"].data
        np.testing.assert_allclose(later["Frequency"], moved, rtol=1e-13)


def test_lisacattools_gets_the_real_chains(sampled, tmp_path):
    gclean_dist.export(sampled, tmp_path / "found.h5")
    name = pd.read_hdf(tmp_path / "found.h5", "detections")["SNR"].idxmax()
    chain = pd.read_hdf(tmp_path / "found_chains.h5", f"{name}_chain")
    draws = gclean_dist.read_catalogue(sampled, "draws")
    assert list(chain["Frequency"]) == list(draws["Frequency"][draws["Name"] == name])


@pytest.mark.parametrize("draw", [3, "mean"])
def test_the_residual_of_a_draw_or_of_the_mean(sampled, data, gclean, tmp_path, draw):
    assert gclean("export", sampled, tmp_path / "r.npz", "--residual", "--draw", draw)[0] == 0
    table = gclean_dist.read_catalogue(sampled, "draws")
    table = table if draw == "mean" else table[table["Draw"] == draw]
    before, after = np.load(data), np.load(tmp_path / "r.npz")
    binaries = np.column_stack([table[name] for name in BINARY_COLUMNS])
    wave = synthesize(binaries, read_result(sampled).instrument, 0, rig.STEP, len(before["A"]))[0]
    wave /= len(set(table["Draw"]))
    np.testing.assert_allclose(before["A"] - after["A"], wave, atol=1e-4 * wave.std())


@pytest.mark.slow
def test_a_run_can_go_on_to_it_on_other_workers(gclean_run, out, sampled):
    status, said, errors = gclean_run(out, "--posterior", "--draws", DRAWS)
    assert (status, errors) == (0, "")
    assert all(word in said for word in ("Burn-in", "Drawing", "confident", "Rhat"))
    assert_same(out, sampled)


@pytest.mark.slow
def test_workers_that_lack_the_store_give_the_same_draws(finished, sampled, client, monkeypatch):
    monkeypatch.setattr(driver, "StoreJournal", lambda path, _: StoreJournal(path, "another run"))
    with pytest.warns(UserWarning, match="cannot use the store"):
        gclean_dist.sample(finished, draws=DRAWS, client=client, progress=False)
    assert_same(finished, sampled)


@pytest.mark.slow
def test_the_draws_depend_on_neither_tasks_nor_blocks(finished, sampled, client, monkeypatch):
    monkeypatch.setattr(Runner, "threads_for", lambda *_: 64)
    monkeypatch.setattr("gclean_dist.search.costs.LEAST_SECONDS", 1e-3)
    monkeypatch.setattr("gclean_dist.inference.sampler.draws.LEAST_SOURCES", 4)
    monkeypatch.setattr("gclean_dist.inference.sampler.draws.ROW_DRAWS", 16)
    gclean_dist.sample(finished, draws=DRAWS, client=client, progress=False)
    assert len(read_sampling(finished)["layout"]["borders"]) > 4
    for name in ("sources", "draws", "windows"):
        found, wanted = (gclean_dist.read_catalogue(one, name) for one in (finished, sampled))
        for column in wanted.colnames:
            np.testing.assert_array_equal(found[column], wanted[column], column)
    assert not [*finished.glob("journal/sampling*"), *finished.glob("journal/*.parts")]


@pytest.mark.slow
def test_it_goes_on_after_a_kill_and_for_more_draws(finished, sampled, client):
    command = "sample", finished, "--draws", DRAWS // 2, "--scheduler", client.scheduler.address
    with rig.started(*rig.GCLEAN, *command) as process:
        rig.wait_until(lambda: (finished / "chains_odd/zarr.json").exists(), process)
        process.send_signal(signal.SIGKILL)
    assert "Gap" in gclean_dist.read_catalogue(finished).colnames
    assert "`gclean sample` resumes" in "\n".join(inspect(finished))
    assert gclean_dist.sample(finished, client=client, progress=False).meta["draws"] == DRAWS // 2
    first = (finished / "draws/count/c.0").stat().st_mtime_ns
    gclean_dist.sample(finished, draws=DRAWS - 1, client=client, progress=False)
    assert (finished / "draws/count/c.0").stat().st_mtime_ns == first
    assert_same(finished, sampled)


@pytest.mark.parametrize(
    "part",
    [
        pytest.param("draws/Amplitude/c.0.0", marks=pytest.mark.slow),
        "posterior/slot/c.0.0",
        "draws/zarr.json",
    ],
)
def test_damage_is_noticed_and_mended(copy, sampled, client, part):
    (copy / part).unlink()
    with pytest.raises(DamageError, match="`gclean sample` mends"):
        gclean_dist.read_catalogue(copy)
    assert len(gclean_dist.read_catalogue(copy, "best-fit")) == rig.SOURCES
    gclean_dist.sample(copy, draws=DRAWS, client=client, progress=False)
    assert_same(copy, sampled)


@pytest.mark.slow
def test_other_choices_or_code_need_overwrite(copy, client, monkeypatch):
    asked = {"client": client, "progress": False}
    with pytest.raises(gclean_dist.InputError, match="population_prior = True, not False"):
        gclean_dist.sample(copy, population_prior=False, **asked)
    monkeypatch.setattr(driver, "CODE", "edited")
    assert gclean_dist.sample(copy, draws=1, **asked).meta["draws"] == DRAWS
    with pytest.raises(gclean_dist.InputError, match="cannot add to them"):
        gclean_dist.sample(copy, draws=2 * DRAWS, **asked)
    table = gclean_dist.sample(copy, draws=32, population_prior=False, overwrite=True, **asked)
    assert table["Confident"].sum() == rig.SOURCES
    assert np.all(xarray.open_zarr(copy, group="prior")["sky_share"][:, 0] == 1)


@pytest.mark.slow
def test_more_chains_take_turns_and_cannot_be_changed_later(finished, client):
    asked = {"client": client, "progress": False}
    assert gclean_dist.sample(finished, draws=20, chains=3, **asked).meta["draws"] == 24
    table = gclean_dist.sample(finished, draws=49, **asked)
    assert (table.meta["draws"], table["Confident"].sum()) == (72, rig.SOURCES)
    assert list(xarray.open_zarr(finished, group="draws")["chain"][:4]) == [0, 1, 2, 0]
    with pytest.raises(gclean_dist.InputError, match="chains = 3, not 2"):
        gclean_dist.sample(finished, chains=2, **asked)


@pytest.mark.slow
def test_it_goes_on_until_the_sources_have_their_effective_draws(copy, client):
    table = gclean_dist.sample(copy, effective=250, client=client, progress=False)
    confident = table[table["Confident"]]
    assert len(confident) == rig.SOURCES
    assert confident["EffectiveDraws"].min() >= 250
    assert confident["Rhat"].max() < 1.05
    written = (copy / "posterior/zarr.json").stat().st_mtime_ns
    gclean_dist.sample(copy, client=client, progress=False)
    assert (copy / "posterior/zarr.json").stat().st_mtime_ns == written


@pytest.mark.slow
def test_at_the_cap_it_names_what_falls_short_even_if_it_was_stopped(copy, client, monkeypatch):
    """It is stopped between making the draws so far burn-in and clearing them away."""
    asked = {"effective": 1000, "draws": 512, "client": client, "progress": False}
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(driver, "delete_draws", lambda _: 1 / 0)
        gclean_dist.sample(copy, **asked)
    earlier = gclean_dist.read_catalogue(copy)
    assert earlier.meta["draws"] == 256
    with pytest.warns(UserWarning, match=f"cap of 512 draws, {rig.SOURCES} of") as said:
        table = gclean_dist.sample(copy, client=client, progress=False)
    confident = table[table["Confident"]]
    assert confident["Name"][confident["EffectiveDraws"].argmin()] in str(said[0].message)
    assert (table.meta["draws"], read_sampling(copy)["first_kept"]) == (512, 16)


def test_a_new_run_takes_the_old_posterior_away(copy, gclean_run):
    assert gclean_run(copy, "--overwrite", "--fmax", 2.1e-3)[0] == 0
    assert read_sampling(copy) is None
    assert not (copy / "posterior").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["sample", "nowhere.zarr"], "nowhere.zarr: no such store"),
        (["sample", "copy.zarr", "--draws", "0"], "draws must be a whole number"),
        (["sample", "copy.zarr", "--chains", "1"], "chains must be a whole number from 2"),
        (["sample", "copy.zarr", "--effective", "-5"], "effective must be a whole number"),
        (["export", "copy.zarr", "a.csv", "--table", "draws"], "copy.zarr: has no draws yet"),
        (["export", "copy.zarr", "a.npz", "--residual", "--draw", "0"], "has no draws yet"),
        (["export", "sampled.zarr", "a.npz", "--residual", "--draw", "64"], "from 0 to 63, not 64"),
        (["export", "sampled.zarr", "a.csv", "--draw", "mean"], "only for --residual"),
    ],
)
def test_bad_requests_are_refused(finished, copy, gclean, monkeypatch, words, cause):
    monkeypatch.chdir(copy.parent)
    status, _, error = gclean(*words)
    assert status == 2
    assert cause in error


@pytest.mark.slow
def test_listed_binaries_get_posteriors_or_upper_limits(data, out, client):
    listed = TRUTH[[5, 5]]
    listed["Frequency"][1] += 6e-6
    listed["Name"] = ["there", "absent"]
    settings = rig.SETTINGS | {"known": listed, "posterior": True, "draws": 128, "progress": False}
    table = gclean_dist.run(data, out, client=client, **settings)
    there, absent = known = table[table["Known"]]
    assert list(known["Name"]) == ["there", "absent"]
    np.testing.assert_allclose(known["Frequency"], listed["Frequency"], rtol=1e-13)
    assert np.all(known["EclipticLatitudeError"] < 1e-6)
    assert abs(there["Amplitude"] - TRUTH["Amplitude"][5]) < 4 * there["AmplitudeError"]
    assert there["Confident"]
    assert not absent["Confident"]
    assert 0 < absent["AmplitudeUpperLimit"] < there["Amplitude"] / 3


@pytest.mark.slow
def test_listed_errors_become_the_priors_of_the_draws(data, out, client):
    """They are far smaller than the data's own, so the draws must have about those widths."""
    listed = TRUTH[[5]]["Frequency", "EclipticLongitude", "EclipticLatitude", "Inclination"]
    listed["Name"], listed["PositionError"], listed["InclinationError"] = ["seen"], 1e-4, 3e-3
    settings = rig.SETTINGS | {"known": listed, "posterior": True, "draws": 128, "progress": False}
    table = gclean_dist.run(data, out, client=client, **settings)
    (row,) = table[table["Known"]]
    assert row["Name"] == "seen"
    for name, error in (("EclipticLatitude", 1e-4), ("Inclination", 3e-3)):
        assert (row[f"{name}High"] - row[f"{name}Low"]) / 2 == pytest.approx(error, rel=0.35)
        assert row[f"{name}Median"] == pytest.approx(listed[name][0], abs=error)


def test_outcomes_come_in_order_and_a_failure_is_named(client):
    def inverses(numbers):
        return Runner(DaskPool(client)).reports(Task("step", n, rig.inverse, (n,)) for n in numbers)

    assert inverses(range(1, 30)) == [1 / n for n in range(1, 30)]
    with pytest.raises(gclean_dist.RunError, match=r"task 0 of step failed \(ZeroDivisionError"):
        inverses(range(3))


def test_other_fits_get_the_draws(sampled, tmp_path):
    table, draws = (
        gclean_dist.read_catalogue(sampled, one, epoch=1e6) for one in ("sources", "draws")
    )
    gclean_dist.export(sampled, tmp_path / "found.h5", format="mojito", epoch=1e6)
    gclean_dist.export(sampled, tmp_path / "l3c", format="l3c", epoch=1e6)
    (index,) = tmp_path.glob("l3c/GF_*.h5")
    with h5py.File(tmp_path / "found.h5") as mojito, h5py.File(index) as l3c:
        assert mojito["Amplitude"].shape == (len(table), DRAWS)
        for name, row, found in zip(
            table["Name"], mojito["GW22FrequencySSBFrame"], l3c["sources/detection"], strict=True
        ):
            own = set(draws["Frequency"][draws["Name"] == name])
            with h5py.File(tmp_path / "l3c" / found["posterior_id"].decode()) as file:
                assert set(row) == set(file[found["source_id"]]["frequency"]) == own
    listed = read_source_list(tmp_path / "found.h5")
    assert (listed.epoch, listed.names) == (1e6, tuple(table["Name"]))
    np.testing.assert_array_equal(listed.binaries[:, 7], table["InitialPhase"])
    with h5py.File(tmp_path / "l3c/residuals.h5") as file:
        best = np.linalg.norm(read_result(sampled).residual * 1e20)
        for chain in "01":
            assert 1 < np.linalg.norm(file[f"residual_{chain}"][()] * 1e20) / best < 1.03


def test_the_posterior_is_located_and_cross_matched(sampled, tmp_path):
    found = gclean_dist.crossmatch(sampled, TRUTH)
    assert len(set(found["Counterpart"]) - {""}) == rig.SOURCES
    assert 0.5 < np.median(found["Chi2"]) < 4
    assert gclean_dist.export_sky_maps(sampled, tmp_path, found["Counterpart"][0])[0].exists()
