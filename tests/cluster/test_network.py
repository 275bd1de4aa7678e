"""Runs on five hosts that share no folder, 20 ms apart, whose links fail. The store is on S3."""

import re
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
import xarray

import gclean_dist
from gclean_dist.compiled.cache import cache_folder
from tests.cluster import network, rig
from tests.cluster.network import DELAY, Network, address

pytestmark = pytest.mark.slow

URL, SCHEDULER = "s3://lisa/run.zarr", f"tcp://{address('scheduler')}:8786"
WORKERS = "first", "second"
SHORT = 20  # seconds of a cut
DRAWS = 16
ROOT_WRITTEN = r"PUT /lisa/run.zarr/zarr.json"
# TCP doubles its wait before each new try, so only a cut of half the timeout is safe.
ENV = {
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": f"{2 * SHORT}s",
    "AWS_ENDPOINT_URL": f"http://{address('store')}:9000",
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
}
ROUND_TRIP = f"""
import socket, time
def once():
    start = time.perf_counter()
    socket.create_connection(("{address("store")}", 9000), timeout=1).close()
    return time.perf_counter() - start
try:
    print(min(once() for _ in range(3)))
except OSError:
    print("inf")
"""
CHATTER = f"""
from distributed import Client
def start(dask_worker):  # a worker does this by itself once a minute
    from tornado.ioloop import PeriodicCallback
    PeriodicCallback(lambda: dask_worker.batched_send({{"op": "keep-alive"}}), 500).start()
Client("{SCHEDULER}").run(start)
"""


class Site:
    """An S3 server with a bucket, a scheduler and two workers, each on its host of the `net`."""

    def __init__(self, stack, net):
        self.net, self._stack = net, stack
        moto = "moto.server", "--host", address("store"), "--port", 9000
        store = self._serve("store", *moto)
        self._serve("scheduler", "dask", "scheduler", *self._listening("scheduler"))
        self.workers = {host: self.start_worker(host) for host in WORKERS}
        rig.wait_until(lambda: "Running on" in self.log("store"), store)
        self.files("mkdir('lisa')")
        for host, worker in self.workers.items():
            rig.wait_until(lambda host=host: self.joins(host), worker)

    def _listening(self, host):
        return "--host", address(host), "--no-dashboard"

    def _serve(self, host, *command):
        with (self.net.folder / f"{host}.log").open("a") as log:
            options = {"env": ENV, "stdout": log, "stderr": subprocess.STDOUT}
            process = self.net.started(host, sys.executable, "-m", *command, **options)
            return self._stack.enter_context(process)

    def start_worker(self, host):
        options = "--nthreads", 1, "--no-nanny", *self._listening(host)
        return self._serve(host, "dask", "worker", SCHEDULER, *options)

    def log(self, host):
        return (self.net.folder / f"{host}.log").read_text()

    def joins(self, host):
        return len(re.findall(f"Register worker .*{address(host)}:", self.log("scheduler")))

    def dropped(self, host):
        return bool(re.search(f"Remove worker .*{address(host)}:", self.log("scheduler")))

    def requests(self, host, pattern=""):
        """How many the store has answered for a host, of those like "PUT /lisa/key"."""
        return len(re.findall(f"(?m)^{address(host)} .*{pattern}", self.log("store")))

    def entries(self, host):
        return self.requests(host, r"PUT \S*/journal/pass\d+/c\.")

    def is_in_a_task(self, host):
        """Whether it has read the strips for a pass's task, and written nothing since."""
        asked = re.findall(
            rf"(?m)^{address(host)} .*(GET|PUT) \S*/journal/(\S*)", self.log("store")
        )
        return bool(asked) and asked[-1][0] == "GET" and asked[-1][1].startswith("pass")

    def python(self, host, code):
        with self.net.started(host, sys.executable, "-c", code, env=ENV) as process:
            output, errors = process.communicate(timeout=rig.TIMEOUT)
        assert process.returncode == 0, errors
        return output.strip()

    def round_trip(self, host):
        """Seconds from a host to the store and back, or infinity if it is cut off."""
        return float(self.python(host, ROUND_TRIP))

    def assert_cut_off(self, host):
        assert self.round_trip(host) == float("inf") > self.round_trip("first")

    def files(self, call):
        self.python("store", f"import s3fs; s3fs.S3FileSystem().{call}")

    def fetched(self):
        self.files(f"get('{URL}', 'fetched.zarr', recursive=True)")
        return self.net.folder / "store" / "fetched.zarr"

    def gclean(self, *arguments):
        command = *rig.GCLEAN, *arguments, "--scheduler", SCHEDULER
        return self._stack.enter_context(self.net.started("run", *command, env=ENV))

    def search(self, *more):
        return self.gclean("run", "input.npz", "--out", URL, *rig.FLAGS, *more)


@pytest.fixture(scope="module")
def privilege():
    if reason := network.obstacle():
        pytest.skip(reason)
    for module in ("s3fs", "moto.server"):
        pytest.importorskip(module)


@pytest.fixture
def site(privilege, data, reference, tmp_path, tmp_path_factory):
    with ExitStack() as stack:
        net = Network(stack, tmp_path, tmp_path_factory.getbasetemp(), rig.started)
        shutil.copy(data, tmp_path / "run" / "input.npz")
        kernels = Path(cache_folder())  # which the reference has compiled
        for host in ("run", *WORKERS):
            shutil.copytree(kernels, tmp_path / host / ".cache" / "gclean_dist" / kernels.name)
        yield Site(stack, net)


def assert_succeeds(run):
    output, errors = run.communicate(timeout=rig.TIMEOUT)
    assert (run.returncode, errors) == (0, "")
    print(output)
    return output


def test_a_run_across_the_network_gives_the_same_catalogue(site, data, reference):
    inputs = ["input.npz", str(data), str(site.net.folder / "run" / "input.npz")]
    seen = f"import os; print(sum(map(os.path.exists, {inputs})))"
    assert [site.python(host, seen) for host in ("run", *WORKERS)] == ["1", "0", "0"]
    assert site.round_trip("store") < DELAY
    assert all(2 * DELAY <= site.round_trip(host) < 1 for host in ("run", *WORKERS))
    assert_succeeds(site.search())
    assert all(map(site.entries, WORKERS))
    rig.assert_same(site.fetched(), reference)


@pytest.mark.parametrize("cut", [Network.silenced, Network.unplugged])
def test_a_worker_goes_on_after_a_short_cut(site, reference, cut):
    site.python("run", CHATTER)  # the worst case: a message is under way as the cut begins
    run = site.search()
    rig.wait_until(lambda: site.is_in_a_task("second"), run)
    with cut(site.net, "second"):
        end = time.monotonic() + SHORT
        site.assert_cut_off("second")
        time.sleep(max(0, end - time.monotonic()))
        assert site.is_in_a_task("second")
        before = site.entries("second")
    assert_succeeds(run)
    assert site.entries("second") > before
    assert not site.dropped("second")
    rig.assert_same(site.fetched(), reference)


@pytest.mark.parametrize("shards", ["auto", 2])
def test_the_other_worker_takes_over_in_a_long_cut(site, reference, shards):
    run = site.search("--sky-shards", shards)
    rig.wait_until(lambda: site.is_in_a_task("second"), run)
    with site.net.silenced("second"):
        site.assert_cut_off("second")
        rig.wait_until(lambda: site.dropped("second"), run)
        assert site.is_in_a_task("second")
        before = site.entries("first")
    assert_succeeds(run)
    assert site.entries("first") > before
    rig.assert_same(site.fetched(), reference)


def test_the_run_goes_on_after_a_short_cut_while_it_writes(site, reference):
    run = site.search()
    rig.wait_until(lambda: site.requests("run", r"PUT \S*/catalogue/"), run)
    with site.net.unplugged("run"):
        end = time.monotonic() + SHORT
        site.assert_cut_off("run")
        time.sleep(max(0, end - time.monotonic()))
        before = site.requests("run", ROOT_WRITTEN)
    assert_succeeds(run)
    assert site.requests("run", ROOT_WRITTEN) > before  # so the cut came before the last write
    rig.assert_same(site.fetched(), reference)


def test_a_run_that_is_cut_off_for_good_stops_and_resumes(site, reference):
    run = site.search()
    rig.wait_until(lambda: site.entries("first"), run)
    with site.net.unplugged("run"):
        site.assert_cut_off("run")
        errors = run.communicate(timeout=rig.TIMEOUT)[1]
    assert run.returncode == 1
    assert errors.endswith("lost the connection to the scheduler; the same command resumes\n")
    assert "Traceback" not in errors
    assert "Resuming" in assert_succeeds(site.search())
    rig.assert_same(site.fetched(), reference)


@pytest.fixture(scope="module")
def sampled(privilege, reference, tmp_path_factory):
    """Made before the site, whose hosts then get the sampler's kernels too."""
    store = shutil.copytree(reference, tmp_path_factory.mktemp("sampled") / "run.zarr")
    gclean_dist.sample(store, draws=DRAWS, workers=1, progress=False)
    return store


def test_sampling_through_a_long_cut_gives_the_same_draws(sampled, site, reference):
    shutil.copytree(reference, site.net.folder / "store" / "given.zarr")
    site.files(f"put('given.zarr', '{URL}', recursive=True)")
    run = site.gclean("sample", URL, "--draws", DRAWS)
    rig.wait_until(lambda: site.requests("run", r"PUT \S*/chains_odd/"), run)
    with site.net.silenced("second"):
        site.assert_cut_off("second")
        rig.wait_until(lambda: site.dropped("second"), run)
    assert_succeeds(run)
    stores = site.fetched(), sampled
    for group in ("draws", "posterior", "prior"):
        xarray.testing.assert_equal(*(xarray.open_zarr(one, group=group) for one in stores))
    assert xarray.open_zarr(sampled, group="draws")["count"].min() >= rig.SOURCES
