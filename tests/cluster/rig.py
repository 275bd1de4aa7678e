"""A small search, and real processes to run it in."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from distributed import Client

from gclean_dist.api.running import run_to_store
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.noise import gaussian_noise, instrument_psd
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.store import read_table

ROOT = Path(__file__).parents[2]
SETTINGS = {"fmin": 2.0e-3, "fmax": 2.3e-3, "effort": "quick"}
FLAGS = [word for name, value in SETTINGS.items() for word in (f"--{name}", str(value))]
GCLEAN = [sys.executable, "-m", "gclean_dist"]
LOOPBACK = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]
STEP, SOURCES, TIMEOUT = 100.0, 24, 300


def binaries():
    rng = np.random.default_rng(5)
    low = 0, 0, 1.5e-22, 0, -1.2, 0, 0, 0
    high = 4e-6, 1e-17, 3e-22, 6, 1.2, 1.5, 1, 6
    rows = rng.uniform(low, high, (SOURCES, 8))
    rows[:, 0] += np.linspace(2.01e-3, 2.29e-3, SOURCES)
    return rows


def write_data(path, seed=0, years=0.5):
    samples, rng = int(years * YEAR / STEP), np.random.default_rng(seed)
    instrument = Instrument(equal_arm_orbits(0.0, samples * STEP))
    signal = synthesize(binaries(), instrument, 0.0, STEP, samples)
    a, e = (channel + gaussian_noise(instrument_psd, samples, STEP, rng) for channel in signal)
    np.savez(path, t=STEP * np.arange(samples), A=a, E=e)
    return path


def run(data, out, **more):
    run_to_store(data, out, **{"progress": False} | SETTINGS | more)
    return out


def assert_same(store, reference):
    """Bit for bit, and with sources to compare."""
    for name in ("catalogue", "fit", "record", "spectra", "windows"):
        found, wanted = read_table(store, name), read_table(reference, name)
        assert all(len(column) for column in wanted.values()), f"{name} is empty"
        assert list(found) == list(wanted)
        for column in wanted:
            np.testing.assert_array_equal(found[column], wanted[column], f"{name}/{column}")


def journal(store, steps="pass*"):
    """Each stored task's file, and what would change if it were written again."""
    folders = (one for one in Path(store).glob(f"journal/{steps}") if one.suffix != ".parts")
    files = sorted(file for folder in folders for file in folder.glob("c.*[0-9]"))
    return {f"{f.parent.name}/{f.name}": (f.stat().st_ino, f.stat().st_mtime_ns) for f in files}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def wait_until(condition, process=None):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline
        assert process is None or process.poll() is None, process.communicate()
        time.sleep(0.005)


@contextmanager
def started(*command, **options):
    """A process in a group of its own, all of which is gone afterwards."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    options["env"] = os.environ | {"OMP_NUM_THREADS": "1"} | options.get("env", {})
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def dask(*arguments, **options):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return started(sys.executable, "-m", "dask", *arguments, *LOOPBACK, **quiet | options)


def worker(scheduler_file, *arguments, **options):
    fixed = "--nthreads", 1, "--no-nanny", "--scheduler-file", scheduler_file
    return dask("worker", *fixed, *arguments, **options)


@contextmanager
def scheduler(file, *arguments, security=None):
    """A separate `dask scheduler`, and a client of it."""
    with dask("scheduler", "--port", 0, "--scheduler-file", file, *arguments) as process:
        wait_until(file.exists, process)
        with Client(scheduler_file=str(file), security=security, set_as_default=False) as client:
            yield client


def inverse(number):
    """A task's work, which fails for zero."""
    time.sleep(0.01 * (number % 3))
    return 1 / number
