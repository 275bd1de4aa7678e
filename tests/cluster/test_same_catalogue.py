"""The catalogue depends on neither workers, shards nor the way to the cluster."""

import os
import re
import subprocess
import sys
from collections import defaultdict

import numpy as np
import psutil
import pytest
from distributed import Security, get_task_stream

from gclean_dist.bank.tiers import build_bank
from gclean_dist.formats import read_observation
from gclean_dist.inference.drift import drift_error, with_drift_errors
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.search.pipeline import search
from gclean_dist.search.problem import problem_for
from gclean_dist.search.settings import Settings
from gclean_dist.store import read_result, read_table
from tests.cluster import rig


def test_a_run_gives_what_the_serial_search_does_and_finds_the_sources(data, reference):
    reading = read_observation(data, band=(rig.SETTINGS["fmin"], rig.SETTINGS["fmax"]))
    observation, band = reading.observation, reading.band
    bank = build_bank(observation.instrument.orbits, observation.start, observation.duration, band)
    serial = with_drift_errors(
        search(problem_for(observation, band, Settings(effort="quick"), bank))
    )
    stored = read_result(reference)
    for name in ("sources", "measures", "covariances", "data", "residual", "windows"):
        np.testing.assert_array_equal(getattr(stored, name), getattr(serial, name), name)
    np.testing.assert_allclose(stored.binaries[:, 0], rig.binaries()[:, 0], rtol=0, atol=1e-7)


def test_the_command_on_two_local_workers(data, reference, out):
    with rig.started(*rig.GCLEAN, "run", data, "--out", out, *rig.FLAGS, "--workers", 2) as run:
        rig.wait_until(lambda: rig.journal(out), run)
        family = psutil.Process(run.pid).children(recursive=True)
        (spawner,) = psutil.Process(run.pid).children()
        assert spawner.num_threads() == 1  # or it couldn't safely fork a replacement
        sockets = [socket for process in family for socket in process.net_connections()]
        output, errors = run.communicate()
        assert (run.returncode, errors) == (0, "")
        assert not [process for process in family if process.is_running()]
    assert {socket.laddr.ip for socket in sockets if socket.status == "LISTEN"} == {"127.0.0.1"}
    assert re.search(r"Dashboard: http://127\.0\.0\.1:\d+", output)
    assert re.search(r"^Pass 2 of \d+ \(refine\): \d+% done", output, re.M)
    assert f"{rig.SOURCES} sources from 2 to 2.3 mHz" in output
    assert "\x1b" not in output
    assert len(set(read_table(out, "timings")["worker"])) == 2
    rig.assert_same(out, reference)


def test_a_small_search_needs_no_dask_and_a_larger_one_starts_workers_late(
    data, out, tmp_path, monkeypatch
):
    flags = "--fmin", 2e-3, "--fmax", 2.1e-3, "--effort", "quick"
    command = sys.executable, "-X", "importtime", *rig.GCLEAN[1:], "run", data, "--out", out, *flags
    with rig.started(*command) as run:
        output, imports = run.communicate()
    assert run.returncode == 0
    assert "on 1 core" in output
    slow = r"\b(dask|distributed|astropy|healpy|pandas|matplotlib|scipy\.(interpolate|optimize))\b"
    assert not re.findall(slow, imports)
    assert set(read_table(out, "timings")["worker"]) == {"driver"}
    monkeypatch.setattr("gclean_dist.drivers.search.SMALL_SECONDS", 0)
    late = rig.run(data, tmp_path / "late.zarr", fmax=2.1e-3)
    assert "driver" not in read_table(late, "timings")["worker"]
    rig.assert_same(out, late)


def test_the_driver_and_workers_resume_each_others_tasks(data, out, client, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("gclean_dist.drivers.search.finish_run", interrupted)
        with pytest.raises(KeyboardInterrupt):
            rig.run(data, out, fmax=2.1e-3)
        journal = rig.journal(out)
        with pytest.raises(KeyboardInterrupt):
            rig.run(data, out, fmax=2.1e-3, client=client)
    rig.run(data, out, fmax=2.1e-3)
    assert journal
    assert rig.journal(out) == journal


@pytest.mark.slow
def test_workers_that_are_spawned_as_on_macos(data, reference, out, monkeypatch):
    monkeypatch.setattr("gclean_dist.cluster.local.START_METHOD", "spawn")
    before = set(psutil.Process().children(recursive=True))
    rig.assert_same(rig.run(data, out, workers=1), reference)
    assert set(psutil.Process().children(recursive=True)) <= before


def test_a_separate_scheduler_by_its_file(data, reference, out, client, scheduler_file):
    rig.assert_same(rig.run(data, out, scheduler=scheduler_file, sky_shards=1), reference)
    assert set(read_table(out, "timings")["worker"]) <= set(client.nthreads())


@pytest.mark.slow
def test_three_shards_of_one_window_run_on_different_workers(data, reference, out, client):
    with get_task_stream(client) as stream:
        rig.run(data, out, client=client, sky_shards=3)
    rig.assert_same(out, reference)
    scans = defaultdict(list)
    for task in stream.data:
        if task["key"].startswith("shard"):
            scans[task["key"].rpartition("-")[0]].append(task["worker"])
    assert any(len(workers) == 3 and len(set(workers)) == 2 for workers in scans.values())
    assert client.status == "running"


@pytest.mark.slow
def test_only_a_costly_window_is_sharded_unasked(tmp_path, client):
    time, rng = np.arange(0, 2.1e7, 20.0), np.random.default_rng(1)
    binaries = np.array(
        [
            [19.0003e-3, 2e-14, 1e-23, 1, 0.5, 0.3, 0.8, 2],
            [19.0008e-3, 5e-14, 1e-23, 4, -0.3, 1, 0.5, 1],
        ]
    )
    signal = synthesize(binaries, Instrument(equal_arm_orbits(0.0, 2.1e7)), 0.0, 20.0, len(time))
    a, e = signal + rng.normal(0, 30 * signal.std(), signal.shape)
    data = {"t": time, "A": a, "E": e}
    costly = {"fmin": 19e-3, "fmax": 19.001e-3, "blind_limit": 1e15, "client": client}
    whole = rig.run(data, tmp_path / "whole.zarr", sky_shards=1, **costly)
    sharded = rig.run(data, tmp_path / "sharded.zarr", **costly)
    assert read_table(sharded, "timings")["sent_scans"].any()
    assert not read_table(whole, "timings")["sent_scans"].any()
    rig.assert_same(sharded, whole)
    # In 8 months the Doppler term mimics ḟ, whose error times T/2 is that of f at t = 0. So σ is
    # 3.5e-8 and 2.6e-8 Hz at these SNRs of 27 and 38, and 3σ is passed once in 370.
    found = read_result(whole)
    sigma = drift_error(found) * found.duration / 2
    np.testing.assert_allclose(sigma, [3.5e-8, 2.6e-8], rtol=0.15)  # noise moves an SNR by 1, or 4%
    np.testing.assert_array_less(np.abs(found.binaries[:, 0] - binaries[:, 0]), 3 * sigma)


@pytest.mark.slow
def test_over_tls_with_shards(data, reference, tmp_path, gclean):
    key, cert, file = (str(tmp_path / name) for name in ("key.pem", "cert.pem", "scheduler.json"))
    request = "openssl req -x509 -newkey rsa:2048 -nodes -days 1 -subj /CN=test"
    subprocess.run([*request.split(), "-keyout", key, "-out", cert], check=True)
    tls = "--tls-ca-file", cert, "--tls-cert", cert, "--tls-key", key
    security = Security(tls_ca_file=cert, tls_client_cert=cert, tls_client_key=key)
    command = "run", data, "--out", tmp_path / "run.zarr", *rig.FLAGS, "--scheduler", file
    with (
        rig.worker(file, "--protocol", "tls", *tls),
        rig.scheduler(tmp_path / "scheduler.json", *tls, security=security) as client,
    ):
        assert client.scheduler.address.startswith("tls://")
        status, _, errors = gclean(*command)
        assert status == 2
        assert "--tls-ca-file" in errors
        # One worker of one thread: a window that waits for its shards must not block them.
        assert gclean(*command, *tls, "--sky-shards", 2)[0] == 0
    rig.assert_same(tmp_path / "run.zarr", reference)


@pytest.mark.slow
def test_freshly_compiled_kernels_agree_with_cached_ones(data, reference, out, tmp_path):
    command = [*rig.GCLEAN, "run", data, "--out", out, *rig.FLAGS]
    subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
    assert list(tmp_path.rglob("*.nbc"))
    rig.assert_same(out, reference)
