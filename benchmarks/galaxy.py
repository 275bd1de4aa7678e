"""One whole run: its time, its memory, its score and its residual. Time it on an idle machine.

    python benchmarks/galaxy.py galaxy.h5 galaxy.truth.csv RUN.zarr [options of gclean run]

`gclean simulate galaxy.h5` makes such a pair of files.
"""

import contextlib
import subprocess
import sys
import time
from itertools import pairwise

import numpy as np
import psutil

from gclean_dist.catalogue.matching import pair_up
from gclean_dist.formats import read_observation, read_source_list
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.store import read_result, read_table

GCLEAN = [sys.executable, "-m", "gclean_dist"]
BANDS = 3e-4, 1e-3, 2e-3, 3e-3, 4e-3, 5e-3, 1e-2, 3e-2


def timed_run(data, store, options):
    """Wall seconds, and the peak resident bytes of the driver and of its largest child."""
    command = [*GCLEAN, "run", data, "--out", store, "--overwrite", *options]
    start, peaks = time.perf_counter(), {}
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as driver:
        while driver.poll() is None:
            with contextlib.suppress(psutil.Error):
                for process in [driver, *driver.children(recursive=True)]:
                    peaks[process.pid] = max(peaks.get(process.pid, 0), process.memory_info().rss)
            time.sleep(0.25)
    if driver.returncode:
        sys.exit(f"{' '.join(command)} exited with status {driver.returncode}")
    return time.perf_counter() - start, peaks.pop(driver.pid), max(peaks.values())


def residual_power(data, truth, result):
    """By band, the residual's power over that of the data less the true sources that were found.

    The latter is the instrument's noise plus the unresolved foreground. A found source stands
    for the true one that it overlaps by half or more.
    """
    true = read_source_list(truth).binaries
    partners = pair_up(result, true).partner
    observation = read_observation(data, band=result.band).observation
    times = observation.start, observation.step, len(observation.weight)
    left = observation.series - synthesize(true[partners[partners >= 0]], result.instrument, *times)
    ideal = np.fft.rfft(left * observation.weight)[:, result.first_bin :] * observation.step
    frequency, bins = result.frequencies, result.residual.shape[1]
    psd = result.psd
    ours, best = (np.abs(x[:2, :bins].astype(complex)) ** 2 / psd for x in (result.residual, ideal))
    for low, high in pairwise(np.unique(np.clip(BANDS, *result.band))):
        inside = (frequency >= low) & (frequency < high)
        ratio = ours[:, inside].sum() / best[:, inside].sum()
        print(f"Residual power, {low * 1e3:g} to {high * 1e3:g} mHz: {ratio:.3f}")


if __name__ == "__main__":
    if len(sys.argv) < 4:
        sys.exit(__doc__)
    data, truth, store, *options = sys.argv[1:]
    wall, driver, worker = timed_run(data, store, options)
    timings = read_table(store, "timings")
    print(f"{wall:.1f} s; driver {driver / 1e9:.2f} GB, largest worker {worker / 1e9:.2f} GB")
    print(
        f"{timings['seconds'].sum():.0f} s in windows, {timings['templates'].sum():.3g} templates"
    )
    subprocess.run([*GCLEAN, "evaluate", store, truth], check=True)
    residual_power(data, truth, read_result(store))
