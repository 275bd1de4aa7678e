import csv
import json
import os
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
import yaml
from astropy import units
from astropy.table import Table
from click.testing import CliRunner

import gclean_dist
from gclean_dist.catalogue.by_name import TABLES
from gclean_dist.catalogue.tables import binary_table
from gclean_dist.cli import gclean
from gclean_dist.errors import InputError
from gclean_dist.formats import read_source_list
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.frames import at_later_epoch
from gclean_dist.physics.observation import Interval
from gclean_dist.physics.parameters import LDC_COLUMNS
from gclean_dist.store import read_result, read_run
from gclean_dist.store.result import finish_run
from gclean_dist.store.run import begin_run
from tests import environments
from tests.catalogue.sky import (
    BINARIES,
    observed,
    small_search,
    stored,
    unmeasured,
    without_sources,
)

NAMES = {0: '=HYPERLINK("x"), #1', 1: "ω Cen/2"}
ORIGIN = 97_729_939.827664
SUFFIXES = (".csv", ".ecsv", ".fits", ".yaml", ".h5")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("run"), known=NAMES, name="données.h5")


def command(*arguments):
    return CliRunner().invoke(gclean, list(map(str, arguments)), catch_exceptions=False)


def test_the_catalogue_has_units_names_and_its_epoch(run):
    table = gclean_dist.read_catalogue(run)
    assert table.colnames[:9] == [*LDC_COLUMNS, "SNR"]
    # A year's phase gives ḟ to 15.5 / (SNR T²), once the Doppler term is fitted too. Carried back
    # by T/2 to t = 0, that makes σ = 7.8 / (SNR T) in frequency; 4σ is passed once in 16,000.
    offsets = table["Frequency"].to("mHz").value / 1e3 - BINARIES[:3, 0]
    np.testing.assert_array_less(np.abs(offsets), 4 * 7.8 / (table["SNR"].data * YEAR))
    assert (table["Distance"].unit, table["FrequencyError"].unit) == (units.kpc, units.Hz)
    assert table["Known"].tolist() == [True, True, False]
    assert table["Name"][2].startswith("GCL00501")
    assert table.meta["epoch"] == 0


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_export_reads_back_exactly(run, tmp_path, suffix):
    out = tmp_path / f"found{suffix}"
    assert command("export", run, out).exit_code == 0
    listed = read_source_list(out)
    np.testing.assert_array_equal(listed.binaries, small_search()[1].binaries)
    if suffix in SUFFIXES[:3]:
        assert listed.names[:2] == tuple(NAMES.values())
    if suffix in (".ecsv", ".fits"):
        table = Table.read(out)
        assert table["FrequencyDerivative"].unit == units.Hz / units.s
        assert table["Confident"].dtype == bool
        assert {key.lower(): value for key, value in table.meta.items()}["fmin"] == 5e-3


def test_a_name_stays_text_in_a_spreadsheet(run, tmp_path):
    gclean_dist.export(run, tmp_path / "found.csv")
    with (tmp_path / "found.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["Name"] for row in rows[:2]] == [f"'{NAMES[0]}", NAMES[1]]
    assert rows[1]["EclipticLatitude"].startswith("-0.")


def test_a_submission_has_strings_with_errors(run, tmp_path):
    gclean_dist.export(run, tmp_path / "found.yaml")
    document = yaml.safe_load((tmp_path / "found.yaml").read_text(encoding="utf-8"))
    assert set(document) == {
        "author",
        "e-mail",
        "date",
        "challenge",
        "dataset",
        "epoch",
        "frame",
        "units",
        "estimates",
    }
    table = gclean_dist.read_catalogue(run)
    for name in LDC_COLUMNS:
        value, error = map(float, document["estimates"][1][name].split("+/-"))
        assert value == table[name][1]
        assert error == pytest.approx(table[f"{name}Error"][1], rel=0.01, abs=0)


def test_lisacattools_samples_follow_the_errors_and_say_what_they_are(run, tmp_path):
    gclean_dist.export(run, tmp_path / "found.h5")
    assert "Fisher" in pd.read_hdf(tmp_path / "found.h5", "metadata").loc["found", "samples"]
    detections, table = (
        pd.read_hdf(tmp_path / "found.h5", "detections"),
        gclean_dist.read_catalogue(run),
    )
    np.testing.assert_allclose(detections["coslat"], np.sin(table["EclipticLatitude"]))
    for (name, source), row in zip(detections.iterrows(), table, strict=True):
        samples = pd.read_hdf(tmp_path / source["chain file"], f"{name}_chain")
        assert samples["Frequency"].std() / row["FrequencyError"] == pytest.approx(1, abs=0.2)
        assert (
            abs(samples["Ecliptic Latitude"].mean() - row["EclipticLatitude"])
            < row["EclipticLatitudeError"]
        )


@pytest.mark.slow
def test_lisacattools_opens_it(run, tmp_path):
    gclean_dist.export(run, tmp_path / "found.h5")
    script = """
from lisacattools.catalog import GWCatalogs, GWCatalogType
catalog = GWCatalogs.create(GWCatalogType.UCB, ".", "*.h5").get_last_catalog()
print([len(catalog.get_source_samples(name, ["coslat"])) for name in catalog.get_detections()])
"""
    of_its_time = "numpy==1.26.4", "scipy<1.14", "astropy<6.1"
    python = environments.create(tmp_path, "lisacattools==1.1.1", *of_its_time)
    assert python("-c", script).strip().endswith("[256, 256, 256]")


def test_every_table_is_written_even_without_sources(tmp_path):
    run = stored(tmp_path, without_sources(small_search()[1]))
    for suffix in SUFFIXES:
        gclean_dist.export(run, tmp_path / f"none{suffix}")
        assert read_source_list(tmp_path / f"none{suffix}").binaries.shape == (0, 9)
    assert len(Table.read(tmp_path / "none.fits")) == 0
    for table in TABLES:
        assert command("export", run, tmp_path / "t.ecsv", "--table", table).exit_code == 0
        assert bool(len(Table.read(tmp_path / "t.ecsv"))) == (
            table in ("windows", "noise", "times")
        )


def test_the_residual_is_the_noise(run, tmp_path):
    assert command("export", run, tmp_path / "left.h5", "--residual").exit_code == 0
    noise = observed(BINARIES[3:]).series[0]
    with h5py.File(tmp_path / "left.h5") as file:
        left = file["obs/tdi"]["A"].ravel()
    signal = small_search()[0].observation.series[0] - noise
    assert np.linalg.norm(left - noise) < 0.03 * np.linalg.norm(signal)


def test_a_moved_input_is_asked_for_and_a_changed_one_refused(tmp_path):
    run, out = stored(tmp_path), tmp_path / "left.h5"
    moved = (tmp_path / "data.h5").rename(tmp_path / "moved.h5")
    with pytest.raises(InputError, match="--input"):
        gclean_dist.export_residual(run, out)
    assert command("export", run, out, "--residual", "--input", moved).exit_code == 0
    with pytest.raises(InputError, match="other data"):
        gclean_dist.export_residual(run, tmp_path / "again.h5", out)


@pytest.mark.parametrize(
    ("name", "table", "cause"),
    [
        ("données.h5", "sources", "is an input"),
        ("run.zarr/x.csv", "sources", "within the store"),
        ("x.xlsx", "sources", "written as"),
        ("x.yaml", "noise", "written as"),
        ("x.csv", "stars", "has no table"),
        ("no/x.csv", "sources", "folder doesn't exist"),
    ],
)
def test_a_bad_export_is_refused_and_leaves_nothing(run, name, table, cause):
    before = sorted(run.parent.iterdir())
    with pytest.raises(InputError, match=cause):
        gclean_dist.export(run, run.parent / name, table)
    assert sorted(run.parent.iterdir()) == before


def test_a_forgotten_residual_flag_does_not_replace_data(run, tmp_path):
    out = tmp_path / "left.h5"
    with h5py.File(out, "w") as file:
        file["obs/tdi"] = [1.0]
    with pytest.raises(InputError, match="--residual"):
        gclean_dist.export(run, out)
    out.unlink()
    gclean_dist.export(run, out)
    gclean_dist.export(run, out)


def test_evaluate_prints_a_table_or_json(run, tmp_path):
    binary_table(BINARIES, np.array([300, 30, 30, 9.0])).write(tmp_path / "truth.csv")
    printed = command("evaluate", run, tmp_path / "truth.csv").output
    assert printed.split()[-8:] == ["3", "3", "100.0%", "3", "100.0%", "75.0%", "100.0%", "100.0%"]
    printed = command("evaluate", run, tmp_path / "truth.csv", "--json").output
    assert json.loads(printed)["Matched"] == 3


def described(run, folder, **changes):
    """A copy of a run whose input was otherwise."""
    info, copy = read_run(run), folder / "other.zarr"
    info = replace(info, description=info.description | changes)
    begin_run(copy, info)
    finish_run(copy, info, read_result(run), {})
    return copy


@pytest.fixture(scope="module")
def late_run(run, tmp_path_factory):
    """As of Mojito, and of data that were padded."""
    return described(run, tmp_path_factory.mktemp("late"), epoch=ORIGIN, span=3.1e7)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_export_states_its_epoch_and_reads_back_to_any_other(late_run, tmp_path, suffix):
    out, found = tmp_path / f"found{suffix}", small_search()[1].binaries
    assert command("export", late_run, out, "--epoch", ORIGIN - 850.5).exit_code == 0
    as_written = read_source_list(out)
    assert as_written.epoch == ORIGIN - 850.5
    np.testing.assert_allclose(as_written.binaries, at_later_epoch(found, -850.5), rtol=1e-8)
    np.testing.assert_allclose(read_source_list(out, origin=ORIGIN).binaries, found, rtol=1e-8)
    assert b"ecliptic" in out.read_bytes()


def test_errors_and_samples_follow_the_epoch_and_names_do_not(late_run, tmp_path):
    epoch, result = ORIGIN + small_search()[1].reference, read_result(late_run)
    first = gclean_dist.read_catalogue(late_run)
    middle = gclean_dist.read_catalogue(late_run, epoch=(epoch * units.s).to("d"))
    assert (first.meta["epoch"], first.meta["start"]) == (ORIGIN, 0)
    assert middle.meta["start"] == pytest.approx(-result.reference)
    np.testing.assert_allclose(middle["FrequencyError"] ** 2, result.covariances[:, 0, 0])
    assert middle["Name"].tolist() == first["Name"].tolist()
    gclean_dist.export(late_run, tmp_path / "a.h5", epoch=np.float64(epoch))
    samples = pd.read_hdf(tmp_path / "a_fisher_chains.h5", f"{first['Name'][0]}_chain")
    assert abs(samples["Frequency"].mean() - middle["Frequency"][0]) < middle["FrequencyError"][0]
    with pytest.raises(InputError, match="no epoch"):
        gclean_dist.read_catalogue(late_run, "noise", epoch=0)


def test_the_span_is_the_datas_and_not_the_padded_one(late_run, tmp_path):
    gclean_dist.export(late_run, tmp_path / "a.h5")
    assert pd.read_hdf(tmp_path / "a.h5", "metadata")["Observation Time"].tolist() == [3.1e7]
    assert gclean_dist.read_catalogue(late_run).meta["duration"] == 3.1e7


def test_a_truth_is_scored_at_its_own_epoch(late_run, tmp_path):
    truth = binary_table(at_later_epoch(BINARIES, -100.0), np.full(4, 30.0))
    truth.write(tmp_path / "truth.csv")
    printed = command(
        "evaluate", late_run, tmp_path / "truth.csv", "--json", "--epoch", ORIGIN - 100
    )
    assert json.loads(printed.output)["Matched"] == 3
    assert gclean_dist.evaluate(late_run, truth.to_pandas())["Matched"][-1] == 0
    truth.meta["epoch"] = ORIGIN - 100
    assert gclean_dist.evaluate(late_run, truth)["Matched"][-1] == 3


def test_a_run_that_took_radlers_labels_as_they_stand_has_an_earlier_epoch(run, tmp_path):
    old = described(run, tmp_path, layout="LDC Radler", start=15.0, step=15.0)
    with pytest.warns(UserWarning, match="15 s before Radler's"):
        assert gclean_dist.read_catalogue(old).meta["epoch"] == -15


def test_names_that_are_not_utf8_and_a_home_folder_suit_every_export(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    stored(tmp_path, name=os.fsdecode(b"donn\xe9es.h5"))
    for suffix in SUFFIXES:
        name = os.fsdecode(b"trouv\xe9") + suffix
        assert command("export", "~/run.zarr", f"~/{name}").exit_code == 0
        assert len(read_source_list(tmp_path / name).binaries) == 3
        if suffix == ".yaml":
            assert yaml.safe_load((tmp_path / name).read_bytes())["dataset"] == r"donn\xe9es.h5"
    with pytest.raises(InputError, match="within the store"):
        gclean_dist.export("~/run.zarr", tmp_path / "run.zarr/a.csv")


def test_an_unmeasured_source_keeps_its_snr_at_a_far_epoch(tmp_path):
    found = small_search()[1]
    run = stored(tmp_path, unmeasured(found, [0]))
    assert command("export", run, tmp_path / "far.ecsv", "--epoch", 3e8).exit_code == 0
    far = Table.read(tmp_path / "far.ecsv")
    assert not far["Measured"][0]
    np.testing.assert_array_equal(far["SNR"], gclean_dist.read_catalogue(run)["SNR"])
    np.testing.assert_allclose(far["SNR"], found.measure("snr"), rtol=0.05)


INTERVALS = (
    Interval("gap", 1e6, 2e6),
    Interval("filled", 3e6, 3.0001e6),
    Interval("merger", 7e6, 8e6),
)
GLITCHES, LINES = (
    np.array([[5e6, 20.0, 3e-12, 2, 45.0]]),
    np.array([[5.007e-3, 1e-22, 30.0, 0.4, 0.1]]),
)


@pytest.fixture(scope="module")
def disturbed(tmp_path_factory):
    result = replace(small_search()[1], glitches=GLITCHES, lines=LINES)
    return stored(tmp_path_factory.mktemp("disturbed"), result, intervals=INTERVALS)


def test_disturbances_survive_the_store(disturbed):
    result = read_result(disturbed)
    assert result.intervals == INTERVALS
    np.testing.assert_array_equal(result.glitches, GLITCHES)
    np.testing.assert_array_equal(result.lines, LINES)


@pytest.mark.parametrize("suffix", SUFFIXES[:3])
def test_tables_of_disturbances_are_written_full_or_empty(disturbed, run, tmp_path, suffix):
    def written(store, name):
        out = tmp_path / f"{name}{suffix}"
        assert command("export", store, out, "--table", name).exit_code == 0
        return Table.read(out)

    events = written(disturbed, "events")
    assert list(events["Kind"]) == ["gap", "gap", "glitch", "merger"]
    assert list(events["Action"]) == ["weighted down", "filled", "subtracted", "weighted down"]
    assert list(events["Start", "DecayTime", "Kick", "SNR"][2]) == [5e6, 20, 3e-12, 45]
    assert list(written(disturbed, "lines")[0]) == LINES[0].tolist()
    times = written(disturbed, "times")
    assert (1 - times["Live"]) @ (times["Stop"] - times["Start"]) == pytest.approx(2e6)
    for name in ("events", "lines", "tracks"):
        empty = written(run, name)
        assert len(empty) == 0 and "SNR" in empty.colnames
