"""Whatever stops a run, the same command finishes it, and redoes nothing that was stored."""

import ctypes
import os
import shutil
import signal
import subprocess
import threading
import time
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from distributed import KilledWorker

from gclean_dist import InputError
from gclean_dist.cluster.connection import Workers
from gclean_dist.cluster.pool import MOST_TRIES, DaskPool
from gclean_dist.store import read_result, read_run, read_table
from tests.cluster import rig


@contextmanager
def under_way(data, out, workers=1):
    """A run on its own local cluster, once it has stored a few tasks."""
    command = *rig.GCLEAN, "run", data, "--out", out, *rig.FLAGS, "--workers", workers
    with rig.started(*command) as process:
        rig.wait_until(lambda: len(rig.journal(out)) >= 2, process)
        yield process


def assert_resumes(gclean_run, out, reference):
    stored = rig.journal(out)
    assert 0 < len(stored) < len(rig.journal(reference))
    status, output, _ = gclean_run(out)
    assert status == 0
    assert "Resuming" in output
    assert stored.items() <= rig.journal(out).items()
    assert rig.journal(out).keys() == rig.journal(reference).keys()
    rig.assert_same(out, reference)


@pytest.mark.slow
def test_the_only_worker_is_killed_and_replaced(data, reference, out):
    with under_way(data, out) as run:
        (spawner,) = psutil.Process(run.pid).children()
        max(spawner.children(), key=psutil.Process.create_time).kill()
        assert run.wait() == 0
    assert len(set(read_table(out, "timings")["worker"])) == 2
    rig.assert_same(out, reference)


@pytest.mark.slow  # Dask tries to reconnect for 30 s
def test_the_scheduler_is_killed(data, reference, out, gclean_run):
    with under_way(data, out) as run:
        (spawner,) = psutil.Process(run.pid).children()
        min(spawner.children(), key=psutil.Process.create_time).kill()
        errors = run.communicate()[1]
    assert run.returncode == 1
    assert errors.endswith("lost the connection to the scheduler; the same command resumes\n")
    assert_resumes(gclean_run, out, reference)


@pytest.fixture
def as_in_a_terminal():
    """Tests that a shell starts in the background ignore Ctrl-C, and would pass that on."""
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


@pytest.mark.slow
@pytest.mark.usefixtures("as_in_a_terminal")
def test_ctrl_c(data, reference, out, gclean_run, gclean):
    with under_way(data, out) as run:
        family = psutil.Process(run.pid).children(recursive=True)
        os.killpg(run.pid, signal.SIGINT)
        errors = run.communicate()[1]
        assert run.returncode == 1
        assert errors.strip() == "Error: interrupted; a run resumes with the same command"
        assert not [process for process in family if process.is_running()]
    with pytest.raises(InputError, match="not finished"):
        read_result(out)
    assert "State: stopped" in gclean("inspect", out)[1]
    assert_resumes(gclean_run, out, reference)


@pytest.mark.usefixtures("as_in_a_terminal")
@pytest.mark.parametrize(
    ("number", "on_ctrl_c"),
    [(signal.SIGINT, signal.default_int_handler), (signal.SIGTERM, signal.SIG_IGN)],
    ids=["Ctrl-C", "a batch job's time limit"],
)
def test_an_interrupt_within_a_call_from_c_is_not_lost(
    out, gclean_run, monkeypatch, number, on_ctrl_c
):
    """LLVM makes such calls while the kernels load, and Python drops what they raise."""
    signal.signal(signal.SIGINT, on_ctrl_c)
    callback = ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(number))
    monkeypatch.setattr("gclean_dist.cluster.pool.warm_up", callback)
    status, _, errors = gclean_run(out)
    assert errors.strip() == "Error: interrupted; a run resumes with the same command"
    assert status == 1
    assert not read_run(out).complete


@pytest.mark.usefixtures("as_in_a_terminal")
def test_ctrl_c_before_a_call_to_dask_begins_logs_nothing(data, out, client, monkeypatch, caplog):
    def interrupt_while_the_loop_is_busy():
        time.sleep(0.5)  # the main thread's call is now queued behind this one
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        time.sleep(0.5)

    def call_dask():
        try:
            client.loop.add_callback(interrupt_while_the_loop_is_busy)
            client.nthreads()
        finally:
            client.nthreads()  # by its end, Dask has tried to cancel the first

    monkeypatch.setattr("gclean_dist.cluster.pool.warm_up", call_dask)
    with pytest.raises(KeyboardInterrupt):
        rig.run(data, out, client=client)
    assert not [record for record in caplog.records if record.name == "tornado.application"]


@pytest.mark.slow
def test_a_live_run_keeps_its_store_and_a_killed_one_does_not(
    data, reference, out, gclean_run, gclean
):
    with under_way(data, out) as run:
        family = psutil.Process(run.pid).children(recursive=True)
        run.send_signal(signal.SIGSTOP)
        for more in ([], ["--overwrite"]):
            status, _, errors = gclean_run(out, *more)
            assert status == 2
            assert f"in use by another run (process {run.pid}" in errors
        assert f"State: running as process {run.pid}" in gclean("inspect", out)[1]
        run.kill()
        # The cluster ends by itself, though only the run was killed.
        rig.wait_until(lambda: not any(map(_lives, family)))
    assert_resumes(gclean_run, out, reference)


def _lives(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_workers_join_and_leave(data, reference, out, tmp_path):
    file = tmp_path / "scheduler.json"
    command = *rig.GCLEAN, "run", data, "--out", out, *rig.FLAGS, "--scheduler", file
    with rig.scheduler(file), rig.started(*command) as run:
        with rig.worker(file):
            rig.wait_until(lambda: len(rig.journal(out)) >= 3, run)
        with rig.worker(file):
            assert run.wait() == 0
    assert len(set(read_table(out, "timings")["worker"])) == 2
    rig.assert_same(out, reference)


@pytest.mark.slow
def test_sigkill_of_everything_at_twenty_random_moments(data, reference, tmp_path, gclean_run):
    def command(out):
        return *rig.GCLEAN, "run", data, "--out", out, *rig.FLAGS, "--workers", 2

    with rig.started(*command(timed := tmp_path / "timed.zarr")) as run:
        rig.wait_until(timed.exists, run)
        start = time.monotonic()
        assert run.wait() == 0
        span = time.monotonic() - start
    # The moments count from stored tasks, since the machine's load changes the span itself.
    tasks, caught = len(rig.journal(timed)), 0
    for trial, moment in enumerate(np.random.default_rng(0).uniform(0, tasks + 1, 20)):
        done, share = divmod(moment, 1)
        out = tmp_path / f"{trial}.zarr"
        with rig.started(*command(out)) as run:
            rig.wait_until(lambda out=out, done=done: _has_stored(out, done))
            time.sleep(share * span / (tasks + 1))
        stored = rig.journal(out)
        status, output, _ = gclean_run(out)
        assert status == 0
        caught += "already complete" not in output
        assert stored.items() <= rig.journal(out).items()
        rig.assert_same(out, reference)
    assert caught >= 10


def _has_stored(out, tasks):
    return out.exists() and len(rig.journal(out)) >= tasks


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)


def test_damaged_tasks_are_redone_and_no_others(finished, reference, gclean_run):
    before = rig.journal(finished)
    damaged = list(before)[::2][:4]
    harms = flip_a_byte, truncate, os.remove, lambda path: path.write_bytes(b"")
    for name, harm in zip(damaged, harms, strict=True):
        harm(finished / "journal" / name)
    truncate(finished / "journal/zarr.json")
    truncate(finished / "catalogue/Frequency/c.0")
    assert gclean_run(finished)[0] == 0
    after = rig.journal(finished)
    assert [name for name in after if after[name] != before[name]] == damaged
    rig.assert_same(finished, reference)


@pytest.mark.parametrize(
    ("part", "harm"),
    [
        ("fit/frequency/c.0", os.remove),
        ("spectra/residual/c.0.0", flip_a_byte),
        ("bank/longitude/c.1.0", truncate),
    ],
)
def test_a_damaged_result_is_noticed_and_mended(
    finished, reference, gclean_run, gclean, part, harm
):
    harm(finished / part)
    group = part.partition("/")[0]
    assert f"State: damaged ({group})" in gclean("inspect", finished)[1]
    if group != "bank":
        with pytest.raises(InputError, match=f"its {group}/.* is damaged"):
            read_result(finished)
    before = rig.journal(finished)
    assert gclean_run(finished)[0] == 0
    assert rig.journal(finished) == before
    assert "State: complete" in gclean("inspect", finished)[1]
    rig.assert_same(finished, reference)


def test_workers_that_run_out_of_room(reference, out, client, gclean_run):
    def limit_files(size):
        import resource

        resource.setrlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    client.run(limit_files, 100)
    try:
        status, _, errors = gclean_run(out)
    finally:
        client.run(limit_files, -1)
    assert status == 1
    assert errors == f"Error: {out}: the disk is full; make room, and the same command resumes\n"
    assert gclean_run(out)[0] == 0
    rig.assert_same(out, reference)


def test_a_disk_that_really_fills(reference, tmp_path, gclean_run):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=4k", "tmpfs", disk]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("needs root, with the privilege to mount a small file system")
    try:
        for size in ("8k", "140k", "3m"):  # full in the bank, the series and the first tasks
            subprocess.run(["mount", "-o", f"remount,size={size}", disk], check=True)
            status, _, errors = gclean_run(disk / "run.zarr")
            assert status == 1
            assert "the disk is full" in errors
        subprocess.run(["mount", "-o", "remount,size=20m", disk], check=True)
        assert gclean_run(disk / "run.zarr")[0] == 0
        rig.assert_same(disk / "run.zarr", reference)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


@contextmanager
def failing(client, fails):
    """Make the workers' windows raise wherever `fails(job)`."""

    def sabotage(undo):
        from gclean_dist.search.job import Job

        def faulty(job, scan):
            if fails(job):
                raise FloatingPointError("scripted")
            return job.intact(scan)

        Job.intact = getattr(Job, "intact", Job.run)
        Job.run = Job.intact if undo else faulty

    client.run(sabotage, False)
    try:
        yield
    finally:
        client.run(sabotage, True)


def test_a_window_that_fails_leaves_the_others(reference, out, client, gclean_run):
    with failing(client, lambda job: job.window.first <= 2.15e-3 * job.duration < job.window.stop):
        status, _, errors = gclean_run(out)
    assert status == 1
    assert errors.count("\n") == 1
    assert "mHz) failed in pass 0 (FloatingPointError: scripted)" in errors
    with pytest.warns(UserWarning, match="sources may be missing"):
        frequencies = read_result(out).binaries[:, 0]
    assert rig.SOURCES * 0.7 < len(frequencies) < rig.SOURCES
    assert gclean_run(out)[0] == 0
    assert not read_run(out).failures
    rig.assert_same(out, reference)


def test_a_pass_in_which_every_window_fails_stops_the_run(reference, out, client, gclean_run):
    with failing(client, lambda job: job.pass_.index >= 1):
        status, _, errors = gclean_run(out)
    assert status == 1
    assert "failed in pass 1" in errors
    assert_resumes(gclean_run, out, reference)


@pytest.mark.parametrize("lowest", [2.15e-3, 0])
def test_sources_whose_measuring_fails_are_kept(reference, out, client, gclean_run, gclean, lowest):
    with failing(
        client, lambda job: job.pass_.kind == "measure" and job.window.stop > lowest * job.duration
    ):
        status, output, errors = gclean_run(out)
    assert status == 1
    assert "(FloatingPointError: scripted)" in errors
    with pytest.warns(UserWarning, match="lack their errors"):
        result = read_result(out)
    np.testing.assert_array_equal(result.sources, read_result(reference).sources)
    lacking = np.isnan(result.measure("snr"))
    assert lacking[result.binaries[:, 0] > lowest].all()
    assert lacking.all() == (lowest == 0)
    np.testing.assert_array_equal(np.isnan(result.covariances).any(axis=(1, 2)), lacking)
    for text in (output, gclean("inspect", out)[1]):
        assert f"measuring failed: {lacking.sum()} sources" in text
    assert gclean_run(out)[0] == 0
    rig.assert_same(out, reference)


def test_workers_that_die_without_end_stop_the_run(out, gclean_run, monkeypatch):
    submissions = []

    async def always_killed(pool, future):
        submissions.append(future.key)
        pool._ended.put((future, KilledWorker(future.key, None, 3)))

    monkeypatch.setattr(DaskPool, "_collect", always_killed)
    status, _, errors = gclean_run(out)
    assert (status, len(submissions)) == (1, MOST_TRIES)
    assert "workers keep dying" in errors


POISON = """
import os

def dask_setup(worker):
    from gclean_dist.search.job import Job

    def fatal(job, scan):
        if (job.pass_.index, job.window.index) == (5, 4):
            os._exit(1)
        return intact(job, scan)

    intact, Job.run = Job.run, fatal
"""


@pytest.mark.slow
def test_a_window_that_kills_its_workers_is_named_and_no_other(
    data, reference, out, tmp_path, gclean_run
):
    (script := tmp_path / "poison.py").write_text(POISON)
    command = *rig.GCLEAN, "run", data, "--out", out, *rig.FLAGS, "--workers", 1
    preload = {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(script)])}
    with rig.started(*command, env=preload) as run:
        errors = run.communicate()[1]
    assert run.returncode == 1
    assert "failed in pass 5 (its worker died)" in errors
    (failure,) = read_run(out).failures
    assert failure.startswith("window 4 ")
    assert gclean_run(out)[0] == 0
    rig.assert_same(out, reference)


def test_a_run_resumes_its_tasks_as_they_were_cut(reference, out, gclean_run, monkeypatch):
    """Here two workers would cut finer than the one that began."""
    monkeypatch.setattr("gclean_dist.search.costs.LEAST_SECONDS", 1e-3)
    monkeypatch.setattr("gclean_dist.search.visits.TASKS_A_THREAD", 3)
    with monkeypatch.context() as one_worker:
        one_worker.setattr(Workers, "check", lambda _: 1)
        assert gclean_run(out)[0] == 0
    before = rig.journal(out)
    assert before.keys() != rig.journal(reference).keys()
    truncate(out / "catalogue/Frequency/c.0")
    assert gclean_run(out)[0] == 0
    assert rig.journal(out) == before
    rig.assert_same(out, reference)
