"""The signal-to-noise ratio of many sources at once."""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.sampling import sample
from gclean_dist.physics.waveform import waves

SAMPLES_A_YEAR = 16  # power, unlike phase, needs only a few
UNIT = 1e-22  # a strain that keeps squares within float32


def signal_to_noise(
    sources: FloatArray, psd: FloatArray, instrument: Instrument, start: float, duration: float
) -> FloatArray:
    """The SNR of rows of `SOURCE_COLUMNS` without time weights, against `psd` (channel, source)."""
    if not len(sources):
        return np.empty(0)
    size = SAMPLES_A_YEAR * int(np.ceil(duration / YEAR))
    sampling = sample(instrument, start, duration, size)._replace(unit=UNIT)
    slow = waves(sources, np.zeros(len(sources), np.int64), sampling)
    slow = slow.reshape(len(sources), len(instrument.channels), 2 * size)
    return np.sqrt((np.vecdot(slow, slow).T / psd).sum(axis=0) * duration / size) * UNIT
