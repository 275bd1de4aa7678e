"""The commands and options around a run: bank, inspect, dry run, warm start, reconstruct."""

import os
import re
import shutil
import tomllib
from dataclasses import replace

import numpy as np
import pytest
import xarray
from astropy import units as u
from astropy.table import Table

from gclean_dist import InputError, read_catalogue
from gclean_dist.api.forecast import forecast
from gclean_dist.api.inspection import inspect
from gclean_dist.api.reconstruction import reconstruct_run
from gclean_dist.drivers.plan import gather_settings
from gclean_dist.drivers.preparation import prepare
from gclean_dist.physics.parameters import BINARY_COLUMNS, LDC_COLUMNS
from gclean_dist.search.job import ACTIONS
from gclean_dist.store import read_record, read_result, read_run, read_table
from gclean_dist.store.lease import Lease
from gclean_dist.store.run import write_run
from gclean_dist.version import __version__
from tests.cluster import rig


def test_a_bank_serves_any_band_within_its_own(
    data, reference, tmp_path, gclean, gclean_run, monkeypatch
):
    bank = tmp_path / "bank.zarr"
    make = "bank", data, "--out", bank, "--fmin", 1.5e-3, "--fmax", 3e-3
    assert gclean(*make)[0] == 0
    assert gclean(*make)[0] == 2
    assert gclean(*make, "--overwrite")[0] == 0
    assert "equal-arm orbits, tdi-1.5" in gclean("inspect", bank)[1]
    monkeypatch.delattr("gclean_dist.drivers.preparation.build_bank")
    assert gclean_run(tmp_path / "run.zarr", "--bank", bank)[0] == 0
    rig.assert_same(tmp_path / "run.zarr", reference)

    def refusal(*more, data=data):
        status, _, errors = gclean_run(tmp_path / "no.zarr", "--bank", bank, *more, data=data)
        assert status == 2
        return errors

    assert "another span" in refusal(data=rig.write_data(tmp_path / "short.npz", years=0.3))
    assert "other orbits" in refusal("--orbits", "keplerian")
    assert "another response" in refusal("--generation", 2)
    assert "another band" in refusal("--fmax", 4e-3)
    assert "holds a bank" in gclean_run(bank, "--overwrite")[2]
    assert "holds a run" in gclean("bank", data, "--out", tmp_path / "run.zarr", "--overwrite")[2]
    assert not (tmp_path / "no.zarr").exists()


def test_inspect_shows_settings_versions_and_timings(reference, gclean):
    status, output, _ = gclean("inspect", reference)
    assert status == 0
    for text in ("effort = quick", f"gclean_dist {__version__}", "zarr 3", "small.npz"):
        assert text in output
    assert f"State: complete, with {rig.SOURCES} sources" in output
    assert re.search(r"0  survey +(\d+)/\1 ", output)


def test_inspect_shows_progress_during_a_run(out, gclean_run, monkeypatch):
    seen, check = [], Lease.check

    def spy(lease):
        check(lease)
        if lease.progress and not seen:
            lease._renew(lease._holder)  # as its thread does every few seconds
            seen.extend(inspect(out))

    monkeypatch.setattr(Lease, "check", spy)
    assert gclean_run(out)[0] == 0
    assert any(line.startswith("State: running") for line in seen)
    assert any(line.startswith("Progress: Pass 1 of") for line in seen)


def test_a_dry_run_counts_the_real_windows_and_writes_nothing(data, reference, out, gclean):
    status, output, _ = gclean("run", data, "--out", out, *rig.FLAGS, "--dry-run")
    passes = read_table(reference, "passes")
    assert status == 0
    assert f"Windows: {passes['windows'][0]}, in each of {len(passes['pass'])} passes" in output
    for topic in ("Templates:", "Memory:", "Time:"):
        assert topic in output
    assert not out.exists()


def test_a_dry_run_counts_the_posterior_too(data, reference, out, gclean):
    def bytes_of(*command):
        status, output, _ = gclean(*command, "--dry-run")
        assert status == 0
        line = re.search(r"Posterior of [\d,]+ draws: .* of memory .* more of disk", output)[0]
        sizes = re.findall(r"(\S+) ([MG])B", line)
        return [float(size) * {"M": 1e6, "G": 1e9}[unit] for size, unit in sizes]

    before = {path: path.stat().st_mtime_ns for path in reference.rglob("*")}
    for command in ["run", data, "--out", out, *rig.FLAGS, "--posterior"], ["sample", reference]:
        more, fewer = (bytes_of(*command, "--draws", draws) for draws in (100_000, 16))
        assert more[1] > 100 * fewer[1]  # the disk holds the draws
        assert fewer[0] <= more[0] < 2 * fewer[0]  # and the memory doesn't
    assert not out.exists()
    assert before == {path: path.stat().st_mtime_ns for path in reference.rglob("*")}


@pytest.mark.parametrize("name", sorted(p.name for p in rig.ROOT.glob("workflows/*.toml")))
def test_the_workflows_settings_are_accepted(data, out, gclean, name):
    config = rig.ROOT / "workflows" / name
    assert tomllib.loads(config.read_text())
    assert gclean("run", data, "--out", out, "--config", config, *rig.FLAGS, "--dry-run")[0] == 0


@pytest.mark.filterwarnings("error")
def test_xarray_opens_the_catalogue_and_the_record(reference):
    catalogue = xarray.open_zarr(reference, group="catalogue")
    for name, column in zip(BINARY_COLUMNS, read_result(reference).binaries.T, strict=True):
        np.testing.assert_array_equal(catalogue[name], column)
    record = xarray.open_zarr(reference, group="record").load()
    assert {"pass", "window", "iteration", "delta_chi2"} <= set(record)
    assert (record["action"] == record.attrs["actions"].index("added")).sum() >= rig.SOURCES
    assert xarray.open_zarr(reference, group="bank")["pixel"].data.chunksize[0] == 1


def write_list(path, columns):
    rows = np.column_stack([rig.binaries()[:, LDC_COLUMNS.index(name)] for name in columns])
    np.savetxt(path, rows, delimiter=",", header=",".join(columns), comments="")
    return path


def test_start_from_a_run_or_a_list(reference, tmp_path, gclean_run):
    for i, source in enumerate([reference, write_list(tmp_path / "all.csv", LDC_COLUMNS)]):
        assert gclean_run(out := tmp_path / f"{i}.zarr", "--start-from", source)[0] == 0
        assert len(read_result(out).sources) == rig.SOURCES
        assert (read_record(out)["action"] == ACTIONS.index("added")).sum() < rig.SOURCES / 2
    assert "the sources to start from differ" in gclean_run(out)[2]
    positions = write_list(tmp_path / "few.csv", ["Frequency", *LDC_COLUMNS[3:5]])
    assert (
        "all 8 parameters are needed"
        in gclean_run(tmp_path / "no.zarr", "--start-from", positions)[2]
    )


def test_known_sources_get_their_table(data, out, client, tmp_path, gclean_run):
    known = write_list(tmp_path / "known.csv", ["Frequency", *LDC_COLUMNS[3:5]])
    assert gclean_run(out, "--known", known)[0] == 0
    rows = read_table(out, "known")["row"]
    np.testing.assert_allclose(read_result(out).binaries[rows, 0], rig.binaries()[:, 0], 1e-9)
    assert "the known sources differ" in gclean_run(out)[2]
    table = Table.read(known)
    rig.run(data, out, known=table, client=client)  # the same list, in memory
    table["Frequency"][3] = np.nextafter(table["Frequency"][3], 1)
    with pytest.raises(InputError, match="the known sources differ"):
        rig.run(data, out, known=table, client=client)


@pytest.mark.slow
def test_a_run_that_ignored_a_lists_errors_is_still_complete(data, out, client, tmp_path):
    table = Table.read(write_list(tmp_path / "known.csv", ["Frequency", *LDC_COLUMNS[3:5]]))
    rig.run(data, out, known=table, client=client)  # as release 0.3.0 took the list below
    table["FrequencyError"] = 1e-10
    with pytest.raises(InputError, match="the known sources differ"):
        rig.run(data, out, known=table, client=client)
    info = read_run(out)
    write_run(out, replace(info, code="early", provenance=info.provenance | {"version": "0.3.0"}))
    with pytest.warns(UserWarning, match="the work of another release"):
        rig.run(data, out, known=table, client=client)


def test_reconstruct_needs_only_the_store(data, reference, out, tmp_path, gclean, gclean_run):
    config, moved, new = tmp_path / "paper.toml", tmp_path / "moved.npz", tmp_path / "new.zarr"
    config.write_text('method = "paper"\ngain = 0.2')
    shutil.copy(data, moved)
    options = "--config", config, "--fmax", 2.05e-3, "--effort", "default"
    assert gclean_run(out, *options, data=moved)[0] == 0
    moved.unlink()
    first = read_result(out)
    assert gclean("reconstruct", out, "--out", new, "--minimum-band-snr", 1e6)[0] == 0
    assert len(read_result(new).sources) == 0
    assert len(read_result(new).orphans) >= len(first.sources) > 0
    assert read_run(new).settings["minimum_band_snr"] == 1e6
    assert "--overwrite" in gclean("reconstruct", out, "--out", new)[2]
    assert gclean("reconstruct", new, "--minimum-band-snr", 2)[0] == 0
    np.testing.assert_allclose(read_result(new).sources[:, 0], first.sources[:, 0], 1e-7)
    assert "State: complete" in gclean("inspect", new)[1]
    assert "method paper" in gclean("reconstruct", reference)[2]


def test_known_binaries_survive_reconstruct(data, out, client):
    loud, absent = rig.binaries()[1], [2.003e-3, 0, 0, 2.0, 0.3]
    columns = dict(zip(LDC_COLUMNS, np.transpose([loud[:5], absent]), strict=False))
    known = {"Name": ["loud", "absent"]} | {k: v for k, v in columns.items() if k != "Amplitude"}
    paper = {"method": "paper", "effort": "default", "gain": 0.2, "fmax": 2.03e-3}
    before = read_catalogue(rig.run(data, out, known=known, client=client, **paper))
    reconstruct_run(out, None, group_overlap=np.float32(0.7))
    after = read_catalogue(out)
    assert list(after["Name"]) == list(before["Name"])
    assert {"loud", "absent"} < set(after["Name"])
    np.testing.assert_allclose(after["SNR"], before["SNR"], rtol=0.01)
    rig.run(data, out, known=known, client=client, **paper)  # it is still the same run
    reconstruct_run(out, None, minimum_band_snr=1e6)
    assert list(read_catalogue(out)["Name"]) == ["absent", "loud"]


def prepared(data, **settings):
    return prepare(data, None, gather_settings(None, rig.SETTINGS | settings))


def test_a_lists_epoch_is_moved_to_the_datas(data):
    listed = dict(zip(LDC_COLUMNS, rig.binaries().T, strict=True))
    ready = prepared(data, known=listed, start_from=listed, epoch=-1000 * u.day)
    wanted = listed["Frequency"] + listed["FrequencyDerivative"] * 8.64e7
    for binaries in (ready.known.binaries, ready.start_from):
        np.testing.assert_allclose(binaries[:, 0], wanted, rtol=1e-14)


FAR = dict(zip(LDC_COLUMNS, [[5e-3], [0], [1e-22], *[[1.0]] * 5], strict=True))


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"gain": 0.5}, "gain has no effect: it is for the method paper"),
        ({"method": "paper"}, "effort has no effect: it is for the method multifit"),
        ({"epoch": 5}, "epoch has no effect"),
        ({"known": FAR}, "no binary from 2 to 2.3 mHz, so the setting known has no effect"),
        ({"start_from": FAR}, "so the setting start_from has no effect"),
        ({"generation": 2}, "small.npz: the noise power .* fits TDI 1.5"),
    ],
)
def test_what_is_doubtful_or_has_no_effect_is_a_python_warning(data, settings, warning):
    with pytest.warns(UserWarning, match=warning) as raised:
        ready = prepared(data, **settings)
    assert len(raised) == 1
    assert ready.known is ready.start_from is None
    assert not [line for line in ready.described() if "Warning" in line]


@pytest.mark.filterwarnings("error")
def test_quantities_and_a_tilde_name_the_same_run(data, finished, client, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "job.toml").write_text("threshold = 54")
    (tmp_path / "data.npz").symlink_to(data)
    before, band = rig.contents(finished), {"fmin": 2 * u.mHz, "fmax": np.float32(2.3e-3)}
    rig.run(
        "~/data.npz", "~/copy.zarr", config="~/job.toml", seed=np.int64(0), client=client, **band
    )
    assert rig.contents(finished) == before
    assert f"State: complete, with {rig.SOURCES} sources" in inspect("~/copy.zarr")
    assert "keep the complete" in forecast(data, "~/copy.zarr", None, **rig.SETTINGS)[-1]


def test_a_name_that_is_not_utf_8_is_printed(data, finished, gclean_run, gclean):
    odd = finished.rename(finished.with_name(os.fsdecode(b"donn\xe9es.zarr")))
    for status, output, _ in (gclean_run(odd), gclean("inspect", odd)):
        assert status == 0
        assert "donn\\udce9es.zarr" in output
