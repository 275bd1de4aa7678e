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

HARMONICS = 8  # to either side
MODEL_SHARE = 5e-5  # of a source's SNR², that an exact template may leave
RIDGE = 1e-4  # of the SNR², for the combinations of harmonics that lie in gaps


def fit_p_values(
    waves: FloatArray, residual: FloatArray, sampling: Sampling, fitted: float = FITTED_FREEDOM
) -> FloatArray:
    """The chance (source,) that noise leaves so much along each of some `waves` (source, planar).

    They and the planar `residual` are whitened, with this `sampling`. Each wave has been `fitted`
    with so many parameters.
    """
    drawn, orders = complex_series(waves, sampling), np.arange(-HARMONICS, HARMONICS + 1)
    along = fft.fft((drawn.conj() * complex_series(residual, sampling)).sum(axis=1))[:, orders]
    power = fft.fft(np.square(np.abs(drawn), dtype=float).sum(axis=1))
    total = power[:, :1, None].real + 1e-30
    gram = power[:, orders[:, None] - orders] + RIDGE * total * np.eye(len(orders))
    chi2 = np.vecdot(along, np.linalg.solve(gram, along[..., None])[..., 0]).real
    return special.chdtrc(
        2 * len(orders) - fitted, np.maximum(chi2 - MODEL_SHARE * total[:, 0, 0], 0)
    )
