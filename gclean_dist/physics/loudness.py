"""The signal-to-noise ratio of many sources at once, without making their time series.

A binary is so narrow in frequency that the noise is flat across it. Its SNR then depends only on
its mean power, which follows the antenna pattern through the year and needs few samples. That is
cheap enough for a whole Galaxy.
"""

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
    """The optimal SNR (source,) of rows of `SOURCE_COLUMNS`, over `duration` seconds from `start`.

    `psd` (channel, source) is the one-sided noise PSD in 1/Hz at each source's frequency, for the
    instrument's channels. For a signal Re[z(t) exp(2πi f t)] and the span T,

        SNR² = Σ T ⟨|z|²⟩ / PSD,

    summed over channels. Gaps and tapers are not counted: to allow for them, divide the PSD by the
    time weight's mean square.
    """
    if not len(sources):
        return np.empty(0)
    size = SAMPLES_A_YEAR * int(np.ceil(duration / YEAR))
    sampling = sample(instrument, start, duration, size)._replace(unit=UNIT)
    slow = waves(sources, np.zeros(len(sources), np.int64), sampling)
    slow = slow.reshape(len(sources), len(instrument.channels), 2 * size)
    return np.sqrt((np.vecdot(slow, slow).T / psd).sum(axis=0) * duration / size) * UNIT
