"""A catalogue that is updated as more data arrive, as a user meets it."""

import numpy as np
import pandas as pd
import pytest
import xarray

import gclean_dist
from gclean_dist import InputError, compare, read_catalogue
from gclean_dist.cli import gclean
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.noise import gaussian_noise, instrument_psd
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.store import read_table
from tests.search import scene

STEP, SAMPLES = 120.0, 2**18
BAND = {"fmin": 3e-3, "fmax": 3.03e-3, "progress": False}
STEADY = scene.binaries(3.002e-3 + 2e-6 * np.arange(12), 30, seed=3)
CUT = 200_000


def write_parts(folder):
    rng = np.random.default_rng(8)
    series = np.array([gaussian_noise(instrument_psd, SAMPLES, STEP, rng) for _ in "AE"])
    series += synthesize(STEADY, scene.LISA, 0.0, STEP, SAMPLES)
    t = STEP * np.arange(SAMPLES)
    for name, rows in (("first", slice(CUT)), ("second", slice(CUT, None))):
        np.savez(folder / name, t=t[rows], A=series[0, rows], E=series[1, rows])
    return [folder / "first.npz", folder / "second.npz"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The first run has a narrower band, and a false source that was listed as known."""
    folder = tmp_path_factory.mktemp("growth")
    parts = write_parts(folder)
    ghost = {
        "Name": ["ghost 1"],
        "Frequency": [3.011e-3],
        "EclipticLongitude": [1.0],
        "EclipticLatitude": [0.2],
    }
    gclean_dist.run(parts[0], folder / "old.zarr", **BAND | {"fmax": 3.023e-3}, known=ghost)
    gclean_dist.run(parts, folder / "new.zarr", start_from=folder / "old.zarr", **BAND)
    return folder


def test_sources_keep_their_names_and_the_changes_are_told(folder):
    old, new = (read_catalogue(folder / f"{name}.zarr") for name in ("old", "new"))
    kept = [name for name in old["Name"] if name != "ghost 1"]
    assert len(kept) == 11 and new["Name"][:11].tolist() == kept and len(new) == 12
    np.testing.assert_allclose(new["Frequency"], STEADY[:, 0], atol=0.5 / YEAR)
    changes = read_catalogue(folder / "new.zarr", "changes")
    assert changes["Change"].tolist() == ["kept"] * 11 + ["new", "lost"]
    assert changes["Name"].tolist() == [*new["Name"], "ghost 1"]
    assert changes["Before"].tolist() == [*kept, "", "ghost 1"]
    assert set(read_catalogue(folder / "old.zarr", "changes")["Change"]) == {"new"}
    stored = xarray.open_zarr(folder / "new.zarr", group="catalogue")["Name"]
    assert stored.values.tolist() == new["Name"].tolist()


def test_an_update_makes_few_passes_unless_much_is_new(folder, tmp_path):
    parts, few = sorted(folder.glob("*.npz")), read_catalogue(folder / "new.zarr")[:3]
    table = gclean_dist.run(parts, tmp_path / "run.zarr", start_from=few, **BAND)
    stores = folder / "old.zarr", folder / "new.zarr", tmp_path / "run.zarr"
    cold, warm, sparse = (len(read_table(store, "passes")["pass"]) for store in stores)
    assert (cold, warm, sparse) == (8, 5, 8)
    assert len(table) == 12 and table["Name"][:3].tolist() == few["Name"].tolist()


def test_a_lost_name_is_remembered_without_the_store_that_had_it(folder, tmp_path):
    parts, narrow = sorted(folder.glob("*.npz")), BAND | {"fmax": 3.009e-3}
    gclean_dist.run(parts, tmp_path / "a.zarr", start_from=folder / "new.zarr", **narrow)
    assert set(read_catalogue(tmp_path / "a.zarr", "changes")["Change"]) == {"kept"}
    table = gclean_dist.run(parts, tmp_path / "b.zarr", start_from=tmp_path / "a.zarr", **BAND)
    assert table["Name"].tolist() == read_catalogue(folder / "new.zarr")["Name"].tolist()


@pytest.mark.parametrize(
    "kinds", [("zarr", "zarr"), ("csv", "zarr"), ("zarr", "fits"), ("csv", "csv")]
)
def test_any_two_runs_or_lists_are_compared_alike(kinds, folder, tmp_path):
    paths = [folder / "old.zarr", folder / "new.zarr"]
    for index, (kind, epoch) in enumerate(zip(kinds, (0, 1e5), strict=True)):
        if kind != "zarr":
            gclean_dist.export(paths[index], out := tmp_path / f"{index}.{kind}", epoch=epoch)
            paths[index] = out
    out = tmp_path / "changes.csv"
    assert not gclean.main(["compare", *map(str, [*paths, out])], standalone_mode=False)
    found, wanted = (
        pd.read_csv(out, keep_default_na=False),
        read_catalogue(folder / "new.zarr", "changes"),
    )
    for name in ("Name", "Change", "Before"):
        assert found[name].tolist() == wanted[name].tolist()


def test_a_comparison_refuses_what_it_cannot_do(folder, tmp_path):
    gclean_dist.export(folder / "old.zarr", listed := tmp_path / "old.csv")
    with pytest.raises(InputError, match="would be lost"):
        compare(listed, folder / "new.zarr", listed)
    with pytest.raises(InputError, match="no such file"):
        compare(tmp_path / "absent.zarr", folder / "new.zarr")
    with pytest.raises(InputError, match="is not a gclean store"):
        compare(tmp_path, folder / "new.zarr")
    with pytest.raises(InputError, match="both catalogues are runs"):
        compare(folder / "old.zarr", folder / "new.zarr", epoch=0)


def test_lisacattools_files_name_their_parents(folder, tmp_path):
    for name in ("old", "new"):
        gclean_dist.export(folder / f"{name}.zarr", tmp_path / f"{name}.h5")
    parent = pd.read_hdf(tmp_path / "new.h5", "metadata")["parent"].item()
    old, new = (pd.read_hdf(tmp_path / f"{name}.h5", "detections") for name in (parent, "new"))
    assert new["parent"].iloc[-1] == "" and set(old["parent"]) == {""}
    earlier = old.loc[new["parent"].iloc[:-1], "Frequency"]
    np.testing.assert_allclose(earlier, new["Frequency"].iloc[:-1], atol=1 / YEAR)


@pytest.mark.slow
def test_the_posterior_has_the_same_names_and_is_carried_forward(folder, tmp_path, capsys):
    parts, options = sorted(folder.glob("*.npz")), {"workers": 1, "progress": False}
    best = gclean_dist.run(parts[0], old := tmp_path / "old.zarr", **BAND)
    tables = [gclean_dist.sample(old, draws=draws, **options) for draws in (32, 64)]
    tables.append(gclean_dist.sample(old, draws=64, seed=1, overwrite=True, **options))
    gclean_dist.run(parts, new := tmp_path / "new.zarr", start_from=old, **BAND)
    tables += [read_catalogue(new), gclean_dist.sample(new, draws=128, workers=1)]
    printed = capsys.readouterr()
    assert "go on from those of the earlier run" in printed.out + printed.err
    names = [table["Name"][table["SNR"] > 15].tolist() for table in tables]
    assert len(names[0]) == 12 and best["Name"].tolist() == names[0]
    assert names == [names[0]] * len(names)
    changes = read_catalogue(new, "changes")
    assert set(changes["Change"][np.isin(changes["Name"], names[0])]) == {"kept"}

    # Were the earlier posterior a prior, the first part would count twice, and narrow this by 25%.
    gclean_dist.run(parts, cold := tmp_path / "cold.zarr", **BAND)
    fresh = gclean_dist.sample(cold, draws=128, **options)
    carried, fresh = (table[table["SNR"] > 15] for table in (tables[-1], fresh))
    for name in ("EclipticLongitude", "EclipticLatitude"):
        # Twelve errors, each known to 12% from some 70 effective draws, give a ratio to 5%.
        ratios = carried[f"{name}Error"] / fresh[f"{name}Error"]
        assert np.mean(ratios) == pytest.approx(1, abs=0.15)
        assert np.all(np.abs(carried[name] - fresh[name]) < fresh[f"{name}Error"])


@pytest.mark.slow
def test_sources_that_only_the_posterior_lists_keep_their_names_too(tmp_path):
    band, options = {"fmin": 3.4e-3, "fmax": 3.43e-3}, {"workers": 1, "progress": False}
    gclean_dist.simulate(tmp_path / "crowd.npz", step=100, fmin=3.39e-3, fmax=3.44e-3)
    best = gclean_dist.run(tmp_path / "crowd.npz", run := tmp_path / "run.zarr", **band, **options)
    few = gclean_dist.sample(run, draws=32, **options)
    gclean_dist.export(run, tmp_path / "few.ecsv")
    more = gclean_dist.sample(run, draws=96, **options)
    changes = compare(tmp_path / "few.ecsv", run)
    same = changes[changes["Overlap"] > 0.8]
    assert same["Name"].tolist() == [names.partition(";")[0] for names in same["Before"]]
    assert len(set(same["Name"]) - set(best["Name"])) >= 5
    assert len(set(more["Name"])) == len(more) and len(same) > 0.8 * len(few)
