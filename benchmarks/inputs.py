"""Time and peak memory of reading Mojito data, and of writing a residual.

    python benchmarks/inputs.py FOLDER [STEP DAYS]

The data last two years at 2.5 s, unless their STEP in seconds and their DAYS are given. For Linux.
The folder needs 120 bytes a sample, 3 GB by default. Each measurement has a process of its own.
"""

import multiprocessing
import sys
import time
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from gclean_dist.formats import InputOptions, read_observation, write_residual
from gclean_dist.physics.constants import DAY
from gclean_dist.physics.frames import ecliptic_from_icrs
from gclean_dist.physics.instrument import MIXES
from gclean_dist.physics.noise import instrument_psd
from gclean_dist.physics.orbits.keplerian import keplerian_orbits

STEP, DAYS, EPOCH, LASER = 2.5, 731, 97_729_939.827664, 2.816e14
GAPS_A_DAY, GAP_SECONDS = 0.1, 7 * 3600  # 3% of the span
BINARIES = 10_000
NOISE_SAMPLES = 2**23  # the noise is periodic, and is repeated after so many, to spare memory
LOWEST = 1e-5  # Hz, below which its spectrum is flat


def make(path: Path, step: float, days: float) -> None:
    rng, samples = np.random.default_rng(1), round(days * DAY / step)
    frequency = np.fft.rfftfreq(NOISE_SAMPLES, step).clip(LOWEST)
    psds = np.array([instrument_psd(frequency, name, "tdi-2") for name in "AET"])
    white = np.fft.rfft(rng.normal(size=(3, NOISE_SAMPLES)))
    aet = LASER * np.fft.irfft(white * np.sqrt(psds / (2 * step)))
    orbits = keplerian_orbits(EPOCH, days * DAY)
    icrs = orbits.positions @ ecliptic_from_icrs(np.eye(3)).T
    with h5py.File(path, "w") as file:
        file.attrs["laser_frequency"] = LASER
        for name in "XYZAET":
            noise = [MIXES[name] @ MIXES[other] for other in "AET"] @ aet
            series = file.create_dataset(f"tdis/{name}2", (samples,), float)
            for first in range(0, samples, NOISE_SAMPLES):
                series[first : first + NOISE_SAMPLES] = noise[: samples - first]
        flags = file.create_dataset("tdis/tdi_flags", (samples,), np.int64, fillvalue=0)
        for first in rng.integers(samples, size=round(GAPS_A_DAY * days)):
            flags[first : first + round(GAP_SECONDS / step)] = 1
        file.create_group("tdis/sampling").attrs.update(t0=EPOCH, dt=step, size=samples)
        for craft in range(3):
            file[f"orbits/sc_position_{craft + 1}"] = icrs[:, craft]
        sampling = {"t0": orbits.times[0], "dt": np.diff(orbits.times)[0], "size": len(icrs)}
        file.create_group("orbits/sampling").attrs.update(sampling)


def read(path: Path, fmax: float) -> None:
    began = time.process_time()
    observation = read_observation(path, band=(None, fmax)).observation
    report(f"read to {fmax * 1e3:g} mHz, {observation.series.shape} at {observation.step} s", began)


def subtract(path: Path) -> None:
    instrument = read_observation(path, band=(None, 1e-3)).observation.instrument
    binaries = np.random.default_rng(2).uniform(0, 1, (BINARIES, 8))
    binaries *= [8e-3, 1e-16, 1e-22, 6, 1, 3, 3, 6]
    binaries[:, 0] += 1e-3
    began = time.process_time()
    write_residual(path, InputOptions(), binaries, instrument, path.with_name("residual.h5"))
    report(f"residual of {BINARIES} binaries", began)


def report(what: str, began: float) -> None:
    status = Path("/proc/self/status").read_text()
    peak = int(status.partition("VmHWM:")[2].split()[0]) * 1024
    print(f"{what}: {time.process_time() - began:.1f} s of CPU, peak {peak / 1e9:.2f} GB")


def main() -> None:
    step, days = map(float, sys.argv[2:] or (STEP, DAYS))
    path = Path(sys.argv[1]) / f"mojito_{step:g}s_{days:g}d.h5"
    path.parent.mkdir(parents=True, exist_ok=True)
    jobs = [partial(read, path, 3e-2), partial(read, path, 7e-3), partial(subtract, path)]
    for job in jobs if path.exists() else [partial(make, path, step, days), *jobs]:
        process = multiprocessing.get_context("spawn").Process(target=job)
        process.start()
        process.join()
        if process.exitcode:
            sys.exit(process.exitcode)


if __name__ == "__main__":
    main()
