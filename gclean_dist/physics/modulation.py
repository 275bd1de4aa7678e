"""A binary whose phase is modulated, as an ordinary one plus *sidebands*.

A periodic factor exp(iφ(t)) is a Fourier series, so the wave is a sum of ordinary binaries at
f + n/P, which share a position and a polarisation. For a circular outer orbit, φ = a sin(2πt/P +
φ₀) and their amplitudes are the Bessel functions Jₙ(a). The sidebands are that sum less the
unmodulated binary. Once they are subtracted, that one is left in the data, to be fitted like any
other.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.parameters import FREQUENCY, SOURCE_COLUMNS, STRAINS

# Of a modulated binary: itself without the modulation; the outer period in seconds and the phase's
# amplitude in radians, with their errors; its SNR; and the χ² that it would leave if unmodulated.
# The period is NaN unless the modulation is a sinusoid, and the amplitude is then √2 times its rms.
MODULATED_COLUMNS = (
    *SOURCE_COLUMNS,
    "period",
    "period_error",
    "radians",
    "radians_error",
    "snr",
    "excess",
)
PERIOD, PERIOD_ERROR, RADIANS, RADIANS_ERROR, SNR, EXCESS = range(
    len(SOURCE_COLUMNS), len(MODULATED_COLUMNS)
)
NO_MODULATED = np.empty((0, len(MODULATED_COLUMNS)))
FAINTEST_SIDEBAND = 0.03  # SNR


@dataclass(frozen=True, eq=False)
class Modulated:
    """A `row` of `MODULATED_COLUMNS`, and its `sidebands` as rows of `SOURCE_COLUMNS`.

    `scatter` (9, 9) is what the modulation's errors add to the covariance of the binary's own.
    """

    row: FloatArray
    sidebands: FloatArray
    scatter: FloatArray


def sidebands_of(source: FloatArray, phase: FloatArray, period: float, snr: float) -> FloatArray:
    """Those of a row of `SOURCE_COLUMNS` with an `snr`, whose `phase` has a `period` in seconds.

    The phase is in radians, at even steps through one period from the source's reference time.
    """
    factors = fft.fft(np.exp(1j * phase) - 1, norm="forward")
    kept = np.abs(factors) * snr > FAINTEST_SIDEBAND
    rows = np.tile(source, (int(kept.sum()), 1))
    rows[:, FREQUENCY] += fft.fftfreq(len(phase), period / len(phase))[kept]
    rows[:, STRAINS] = (source[STRAINS].copy().view(complex) * factors[kept, None]).view(float)
    return rows
