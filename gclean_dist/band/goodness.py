"""The test of one source's fit: whether its residual looks like its own wave, slowly modulated.

Whatever a binary does that its template doesn't, such as a jump in ḟ, multiplies its wave by a slow
function of time. So the residual is projected on the wave times a few harmonics of the span. In
noise that gives χ², with two degrees of freedom a harmonic, less those that the fit has taken.
"""

import numpy as np
from scipy import fft, special

from gclean_dist.arrays import FloatArray
from gclean_dist.band.noise import FITTED_FREEDOM
from gclean_dist.physics.sampling import Sampling, complex_series

HARMONICS = 8  # harmonics of the span that are tested, to either side of zero
MODEL_ERROR = 5e-5  # the share of a source's SNR² that an imperfect waveform may leave
LEAST_ERROR = 3e-7  # the share of a source's SNR² that lies beyond the bins it is drawn over
RIDGE = 1e-4  # as a share of the SNR²; it regularises combinations of harmonics that lie in gaps


def fit_p_values(
    waves: FloatArray, residual: FloatArray, sampling: Sampling, fitted: float = FITTED_FREEDOM
) -> FloatArray:
    """The p-value (source,) of each fit: the chance that noise leaves as much along its wave.

    `waves` (source, planar) and the `residual` are whitened with `sampling`. They are in the planar
    layout: each channel's real parts, and then its imaginary parts. `fitted` is the number of
    degrees of freedom that the fit of each wave has taken.
    """
    chi2, power = misfits(waves, residual, sampling)
    return special.chdtrc(
        2 * (2 * HARMONICS + 1) - fitted, np.maximum(chi2 - MODEL_ERROR * power, 0)
    )


def misfits(
    waves: FloatArray, residual: FloatArray, sampling: Sampling
) -> tuple[FloatArray, FloatArray]:
    """The χ² that a slow change of each wave's amplitude and phase would take out, and its SNR².

    Both are (source,), and the arguments are those of `fit_p_values`.
    """
    drawn, orders = complex_series(waves, sampling), np.arange(-HARMONICS, HARMONICS + 1)
    along = fft.fft((drawn.conj() * complex_series(residual, sampling)).sum(axis=1))[:, orders]
    power = fft.fft(np.square(np.abs(drawn), dtype=float).sum(axis=1))
    total = power[:, :1, None].real + 1e-30
    gram = power[:, orders[:, None] - orders] + RIDGE * total * np.eye(len(orders))
    chi2 = np.vecdot(along, np.linalg.solve(gram, along[..., None])[..., 0]).real
    return chi2, total[:, 0, 0]
