"""The two kernels against libraries that do part of their work. Time it on an idle machine.

    python benchmarks/kernels.py

It needs the `benchmarks` extra, and Python 3.12 or newer for jaxgb. It keeps to one core.
"""

import os
import timeit
from dataclasses import dataclass

import numpy as np
import pyfftw
from scipy import fft

from gclean_dist.bank.tiers import build_bank
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.detector import LISA
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.parameters import sources_from_binaries
from gclean_dist.physics.sampling import complex_series, planar, sample
from gclean_dist.physics.waveform import waves
from gclean_dist.search.scan.f_statistic import SkyScan, SkyTemplates
from gclean_dist.search.shards import scan_here

ORBITS = equal_arm_orbits(0.0, YEAR)
CASES = (4e-3, 64), (7e-3, 128), (12e-3, 256)  # frequencies, and the patch sizes there
FFTW_BATCH, BINARIES = 32, 1000


@dataclass(frozen=True)
class JaxOrbits:
    L = LISA.arm

    def compute_position(self, t, spacecraft):
        return ORBITS.at(np.asarray(t))[:, np.array(spacecraft) - 1]


def seconds(function):
    function()
    count, _ = timeit.Timer(function).autorange()
    return min(timeit.repeat(function, number=count, repeat=5)) / count


def scan(frequency, size):
    """One ḟ over the whole sky, against two padded transforms a pixel that stay in the cache."""
    tier = build_bank(ORBITS, 0.0, YEAR, (frequency, frequency)).tier_at(frequency)
    sampling = sample(Instrument(ORBITS), 0.0, YEAR, size)
    sampling = sampling._replace(first_bin=round(frequency * YEAR))
    series = planar(np.random.default_rng(0).normal(size=(2, size, 2)) @ [1, 1j])
    templates = SkyTemplates(sampling, tier.directions, np.zeros(len(tier.pixels)))
    request = SkyScan(templates, series, np.zeros(1), np.zeros(1), range(size))
    ours = seconds(lambda: scan_here(request)) / request.size

    source, target = (pyfftw.zeros_aligned((2 * FFTW_BATCH, 2 * size), "complex64") for _ in "io")
    plan = pyfftw.FFTW(source, target, flags=["FFTW_PATIENT"])
    bare = seconds(plan.execute) / (FFTW_BATCH * 2 * size)
    print(
        f"scan at {frequency * 1e3:g} mHz, {len(tier.pixels)} pixels × {2 * size} steps: "
        f"{ours * 1e9:.2f} ns a template, FFTW alone {bare * 1e9:.2f} ns, ratio {ours / bare:.2f}"
    )


def waveform(frequency, size):
    """Our wave with its eight derivatives, and its FFT, against jaxgb's spectrum."""
    import jax
    from jaxgb.jaxgb import JaxGB

    jax.config.update("jax_enable_x64", True)
    low = [frequency, 0, 1e-22, 0, -1.5, 0, 0, 0]
    high = [1.01 * frequency, 2e-7 * frequency ** (11 / 3), 1e-22, 6, 1.5, 3, 3, 6]
    binaries = np.random.default_rng(1).uniform(low, high, (BINARIES, 8))
    model = JaxGB(JaxOrbits(), t_obs=YEAR, t0=0.0, n=size, window="boxcar")
    render = jax.jit(lambda rows: model.get_tdi(rows, 1.5, "AET"))
    sampling = sample(Instrument(ORBITS, links="fastgb"), 0.0, YEAR, size)._replace(unit=1e-22)
    first_bins = np.rint(binaries[:, 0] * YEAR).astype(np.int64) - size // 2

    def spectra():
        sources = sources_from_binaries(binaries, YEAR / 2)
        return fft.fft(complex_series(waves(sources, first_bins, sampling), sampling))

    one, other = spectra().astype(complex), np.stack(render(binaries)[:2], axis=1)
    one, other = (x / np.linalg.norm(x, axis=(1, 2), keepdims=True) for x in (one, other))
    mismatch = np.max(1 - (one * other.conj()).real.sum(axis=(1, 2)))
    ours, theirs = seconds(spectra), seconds(lambda: jax.block_until_ready(render(binaries)))
    print(
        f"waveform at {frequency * 1e3:g} mHz, {size} samples: {ours / BINARIES * 1e6:.2f} µs with "
        f"derivatives, jaxgb {theirs / BINARIES * 1e6:.1f} µs without, ratio {theirs / ours:.1f}, "
        f"worst mismatch {mismatch:.0e}"
    )


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    for benchmark in (scan, waveform):
        for case in CASES:
            benchmark(*case)
