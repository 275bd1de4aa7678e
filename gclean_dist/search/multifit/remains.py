"""What an imperfect waveform leaves of a loud source, and the threshold that keeps it unfitted.

Errors in the orbits or the arms modulate a wave a few times a year. The threshold must lie above
what they leave. But it must lie no higher, since a true neighbour that it keeps out is fitted by a
swarm of false ones a little further off. So the remains are measured in the residual.
"""

import numpy as np

from gclean_dist.band.goodness import LEAST_ERROR, MODEL_ERROR
from gclean_dist.band.patches import Patch
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.sampling import complex_series
from gclean_dist.physics.waveform import add_waves

HARMONICS = 2  # cycles a year, up to which the constellation's shape changes
SAFETY = 2.0  # times the remains that those harmonics hold, since others hold some too
SLIGHT = 5.0  # a rise of the threshold that is not worth measuring


def threshold_rise(patch: Patch, model_error: float) -> float:
    """By how much the threshold rises in a patch, on the scale of SNR².

    The rise is at most the share `model_error` of the patch's power. The part `MODEL_ERROR` of that
    share is charged only as far as the residual really shows a seasonal modulation of the waves.
    """
    power = float(patch.data @ patch.data)
    doubtful = MODEL_ERROR * power
    if doubtful < SLIGHT or not len(patch.sources):
        return model_error * power
    shown = min(max(SAFETY * _modulated_power(patch), LEAST_ERROR * power), doubtful)
    return model_error * power - doubtful + shown


def _modulated_power(patch: Patch) -> float:
    """The χ² beyond noise that would go if each channel's wave could vary with the seasons."""
    fitted = add_waves(np.zeros_like(patch.data), patch.sources, patch.sampling, 1.0)
    waves, left = complex_series(np.array([fitted, patch.data - fitted]), patch.sampling)
    years = np.arange(waves.shape[1]) / waves.shape[1] * patch.sampling.duration / YEAR
    seasons = np.exp(2j * np.pi * np.outer(np.arange(-HARMONICS, HARMONICS + 1), years))
    basis = seasons * waves[:, None]
    overlaps = basis.conj() @ left[..., None]
    weights = np.linalg.pinv(basis.conj() @ basis.mT, hermitian=True) @ overlaps
    return float(np.vdot(overlaps, weights).real) - 2 * overlaps.size
