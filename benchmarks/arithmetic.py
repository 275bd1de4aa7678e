"""How far the scan and the fit are from one core's arithmetic limit. Time it on an idle machine.

    python benchmarks/arithmetic.py

The limit is that of float32 multiply-adds on registers, with nothing loaded or stored. An FFT of n
points counts as 5 n log₂ n operations. Of a fit only the normal equations and their solution are
counted, and not the waveforms, so its share is a lower bound.
"""

import timeit

import numpy as np

from gclean_dist.compiled import compiled
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.sampling import planar, sample
from gclean_dist.physics.waveform import PARAMETERS, add_waves, derivatives
from gclean_dist.search.fit.levenberg_marquardt import fit
from gclean_dist.search.fit.linear_algebra import blank_matrix, fill_gram
from gclean_dist.search.fit.population import UNINFORMED
from gclean_dist.search.scan.f_statistic import SkyScan, SkyTemplates
from gclean_dist.search.shards import scan_here
from gclean_dist.simd import WIDTH, splat, total

LISA = Instrument(equal_arm_orbits(0.0, YEAR))
CENTRE, CHANNELS, PIXELS, SOURCES = 110_000, 2, 640, 5
ROUNDS, SUMS = 100_000, 10  # so many sums at once hide the latency of each


@compiled
def multiply_adds(start, factor, term):
    a, b, c, d, e = splat(start), splat(start + 1), splat(start + 2), splat(start + 3), splat(4.0)
    f, g, h, i, j = a + 5, b + 5, c + 5, d + 5, e + start
    x, y = splat(factor), splat(term)
    for _ in range(ROUNDS):
        a, b, c, d, e = a * x + y, b * x + y, c * x + y, d * x + y, e * x + y
        f, g, h, i, j = f * x + y, g * x + y, h * x + y, i * x + y, j * x + y
    return total(a + b + c + d + e + f + g + h + i + j)


def seconds(function):
    function()
    return min(timeit.repeat(function, number=20, repeat=30)) / 20


def sampling_of(size):
    return sample(LISA, 0.0, YEAR, size)._replace(first_bin=CENTRE - size // 2, unit=1e-23)


def scan(size, rng):
    """Its name, and the operations and seconds of a scan of all bins."""
    sky = SkyTemplates(sampling_of(size), rng.uniform(-1.5, 1.5, (PIXELS, 2)), np.zeros(PIXELS))
    series = planar(rng.normal(size=(CHANNELS, size, 2)) @ [1, 1j])
    request = SkyScan(sky, series, 3.0 * np.arange(4), np.zeros(4), range(size))
    each = 8 * CHANNELS + 6 + 2 * 5 * np.log2(size) + 8  # product, half bin, two FFTs and power
    return f"Scan of {size} bins", each * request.size, seconds(lambda: scan_here(request))


def fits(size, rng):
    """The same for the normal equations of some sources, and for a fit's whole step."""
    sampling, sources = sampling_of(size), np.zeros((SOURCES, PARAMETERS + 1))
    sources[:, 0] = (CENTRE + np.linspace(-10, 10, SOURCES)) / YEAR
    sources[:, 2:4], sources[:, 4:8] = rng.uniform(0, 1, (SOURCES, 2)), 1e-21
    rows, matrix = derivatives(sources, sampling), blank_matrix(unknowns := SOURCES * PARAMETERS)
    gram = rows.shape[2] * unknowns * (unknowns + 1)
    yield f"Normal equations, {size} bins", gram, seconds(lambda: fill_gram(rows, matrix))
    data = add_waves(np.zeros(rows.shape[2], np.float32), sources, sampling, 1.1)
    asked = sources, data, sampling, UNINFORMED.prior(50)
    step = seconds(lambda: fit(*asked, 1, 0.0)) - seconds(lambda: fit(*asked, 0, 0.0))
    yield f"A fit's step, {size} bins", gram + unknowns**3 / 3, step


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    limit = 2 * WIDTH * SUMS * ROUNDS / seconds(lambda: multiply_adds(1.0, 0.5, 1.0))
    print(f"The limit: {limit / 1e9:.0f} GFLOP/s")
    for size in 64, 256:
        for name, operations, time in scan(size, rng), *fits(size, rng):
            rate = operations / time
            print(
                f"{name}: {time * 1e6:.1f} µs, {rate / 1e9:.0f} GFLOP/s, {rate / limit:.0%} of it"
            )
