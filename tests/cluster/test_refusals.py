"""What a run refuses, it refuses in one line, and it leaves everything as it was."""

import json
import shutil
import socket
import sys

import dask.config
import numpy as np
import pytest
from distributed.comm import CommClosedError

from gclean_dist import InputError, RunError
from gclean_dist.cluster.connection import Workers
from gclean_dist.store import read_result, read_run
from gclean_dist.version import PACKAGE
from tests.cluster import rig


def assert_refused(answer, *words, status=2):
    assert answer[0] == status
    assert answer[2].count("\n") == 1
    for word in words:
        assert word in answer[2]


def edit_root(store, change):
    root = json.loads((store / "zarr.json").read_text())
    change(root["attributes"])
    (store / "zarr.json").write_text(json.dumps(root))


def test_a_finished_run_is_left_alone(finished, gclean_run):
    before = rig.contents(finished)
    status, output, _ = gclean_run(finished)
    assert status == 0
    assert "already complete" in output
    assert rig.contents(finished) == before


def test_other_settings_or_input_are_named(finished, gclean_run, tmp_path):
    before, config = rig.contents(finished), tmp_path / "settings.toml"
    config.write_text("threshold = 60")
    other = rig.write_data(tmp_path / "other.npz", seed=1)
    assert_refused(gclean_run(finished, "--config", config), "threshold was", "is now 60")
    assert_refused(gclean_run(finished, "--effort", "default"), 'effort was "quick"')
    assert_refused(gclean_run(finished, "--fmax", 2.2e-3), "fmax was 0.0023 and is now 0.0022")
    assert_refused(gclean_run(finished, "--orbits", "keplerian"), "orbits was unset")
    assert_refused(gclean_run(finished, data=other), "the input data differ", "small.npz")
    assert_refused(gclean_run(finished, "--overwrite", data=tmp_path / "gone.h5"), "no such file")
    assert_refused(gclean_run(finished, "--overwrite", "--start-from", finished), "another --out")
    assert rig.contents(finished) == before


def test_overwrite_replaces_our_store_but_not_what_the_user_put_there(finished, gclean_run):
    (finished / "notes.txt").write_text("mine")
    assert gclean_run(finished, "--overwrite", "--fmax", 2.1e-3)[0] == 0
    assert read_result(finished).binaries[:, 0].max() < 2.1e-3
    assert (finished / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["thesis.tex", "zarr.json", ""])
def test_overwrite_never_touches_what_is_not_ours(out, tmp_path, gclean_run, name):
    (out / name).parent.mkdir(exist_ok=True)
    (out / name).write_text('{"zarr_format": 3, "node_type": "group", "attributes": {}}')
    before = rig.contents(tmp_path)
    assert_refused(gclean_run(out, "--overwrite"), "is not a gclean store")
    assert rig.contents(tmp_path) == before


def test_an_unknown_format_is_refused_by_every_reader(finished, gclean_run, gclean):
    edit_root(finished, lambda root: root.update(gclean_format=99))
    before = rig.contents(finished)
    assert_refused(gclean_run(finished), "format 99")
    assert_refused(gclean_run(finished, "--overwrite"), "format 99")
    assert_refused(gclean("inspect", finished), "format 99")
    with pytest.raises(InputError, match="format 99"):
        read_result(finished)
    assert rig.contents(finished) == before


def test_another_release_does_not_resume(finished, gclean_run):
    edit_root(
        finished,
        lambda root: root.update(complete=False, code="0", provenance={"version": "0.0.1"}),
    )
    assert_refused(gclean_run(finished), "begun by gclean_dist 0.0.1")


@pytest.mark.parametrize("complete", [False, True])
def test_other_code_of_this_release_takes_over_nothing(finished, gclean_run, complete):
    edit_root(finished, lambda root: root.update(complete=complete, code="0123"))
    before = rig.contents(finished)
    assert_refused(gclean_run(finished), "(code 0123)")
    assert rig.contents(finished) == before


def test_the_same_samples_as_another_generation_are_another_run(
    data, finished, gclean_run, tmp_path
):
    with np.load(data) as arrays:
        np.savez(tmp_path / "moved.npz", **arrays)
        np.savez(tmp_path / "second.npz", t=arrays["t"], A2=arrays["A"], E2=arrays["E"])
    assert "already complete" in gclean_run(finished, data=tmp_path / "moved.npz")[1]
    with pytest.warns(UserWarning, match="fits TDI 1.5"):
        answer = gclean_run(finished, data=tmp_path / "second.npz")
    assert_refused(answer, 'response was "tdi-1.5" and is now "tdi-2"')


def test_another_bank_is_another_run(finished, reference, gclean_run):
    assert_refused(gclean_run(finished, "--bank", reference), "its bank")


@pytest.mark.parametrize("rest", [b"", b'{"attributes": {"gclean_format": 1, "kind": "run"', None])
def test_a_damaged_root_is_named(finished, gclean_run, gclean, rest):
    root = finished / "zarr.json"
    root.unlink() if rest is None else root.write_bytes(rest)
    before = rig.contents(finished)
    assert_refused(gclean_run(finished), "root, zarr.json, is damaged", "--overwrite")
    assert_refused(gclean("inspect", finished), "root, zarr.json, is damaged")
    assert rig.contents(finished) == before


def test_overwrite_takes_a_store_whose_root_is_damaged(
    data, finished, reference, gclean_run, gclean
):
    (finished / "zarr.json").write_bytes(b"")
    assert_refused(gclean("bank", data, "--out", finished, "--overwrite"), "holds a run")
    assert gclean_run(finished, "--overwrite")[0] == 0
    rig.assert_same(finished, reference)


def test_windows_users_are_sent_to_wsl(data, out, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(RunError, match="under WSL"):
        patch.setattr(sys, "platform", "win32")
        rig.run(data, out)
    assert not out.exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--workers", 0], "workers must be"),
        (["--workers", 100_000], "workers must be at most"),
        (["--workers", 1, "--scheduler", "tcp://127.0.0.1:1"], "not both"),
        (["--sky-shards", "many"], "sky_shards must be"),
        (["--tls-key", "key.pem"], "for a scheduler"),
        (["--effort", "heroic"], "heroic"),
        (["--config", "absent.toml"], "absent.toml"),
        (["--fmin", 4], "mHz"),
        (["--known", "absent.csv"], "absent.csv: no such file"),
        (["--bank", "absent.zarr"], "absent.zarr: no such store"),
        (["--nonsense"], "--nonsense"),
    ],
)
def test_bad_usage_makes_no_store(data, out, gclean, arguments, cause):
    assert_refused(gclean("run", data, "--out", out, *arguments), cause)
    assert not out.exists()


def test_a_search_that_cannot_fit_is_refused(data, out, gclean, monkeypatch):
    monkeypatch.setattr("gclean_dist.drivers.preparation.SERIES_COPIES", 10**9)
    assert_refused(gclean("run", data, "--out", out), "small.npz", "GB are needed for a search")
    assert not out.exists()


def test_a_scheduler_that_is_not_there_costs_no_store(data, finished, gclean, tmp_path):
    command, before = ("run", data, "--out", finished, "--overwrite"), rig.contents(finished)
    with dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}), socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert_refused(gclean(*command, "--scheduler", address), address, status=1)
        assert_refused(gclean(*command, "--scheduler", tmp_path / "gone.json"), "gone.json")
    assert rig.contents(finished) == before


def test_a_worker_of_another_version_is_named_before_any_work(out, client, gclean_run):
    def set_version(version):
        import gclean_dist.version

        before, gclean_dist.version.__version__ = gclean_dist.version.__version__, version
        return before

    odd, even = client.nthreads()
    version = client.run(set_version, "0.0.1", workers=[odd])[odd]
    try:
        answer = gclean_run(out)
    finally:
        client.run(set_version, version, workers=[odd])
    assert_refused(answer, f"worker {odd} has gclean_dist 0.0.1, not {version}", status=1)
    assert even not in answer[2]
    assert not rig.journal(out)


def test_a_worker_that_cannot_be_reached_is_not_called_unfit_but_asked_again(client, monkeypatch):
    workers, (dying, _), run, asked = (
        Workers(client, None),
        sorted(client.nthreads()),
        client.run,
        [],
    )

    def reset(*arguments, **options):
        asked.append(options["workers"])
        return run(*arguments, **options) | {dying: CommClosedError("Connection reset by peer")}

    monkeypatch.setattr(client, "run", reset)
    assert workers.check() == workers.check() == 2
    assert asked == [sorted(client.nthreads()), [dying]]


def test_a_worker_from_an_edited_checkout_is_named(
    out, client, scheduler_file, gclean_run, tmp_path
):
    edited = shutil.copytree(PACKAGE, tmp_path / "edited/gclean_dist")
    with (edited / "search/schedule.py").open("a") as file:
        file.write("CYCLE = 2\n")
    others, place = set(client.nthreads()), {"PYTHONPATH": str(edited.parent)}
    with rig.worker(scheduler_file, env=place, cwd=edited.parent):
        client.wait_for_workers(len(others) + 1, rig.TIMEOUT)
        (odd,) = set(client.nthreads()) - others
        answer = gclean_run(out)
    rig.wait_until(lambda: set(client.nthreads()) == others)
    assert_refused(answer, f"worker {odd} has other code", status=1)
    assert not rig.journal(out)


def test_workers_that_cannot_reach_the_store_are_named(client, gclean_run):
    answer = gclean_run("memory://only-in-this-process.zarr")
    assert_refused(answer, *client.nthreads(), "cannot use the store", status=1)
    assert not read_run("memory://only-in-this-process.zarr").complete
