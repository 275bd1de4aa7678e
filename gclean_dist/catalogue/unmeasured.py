"""What can still be said of the sources that the search has fitted but not measured.

The last pass of a search works out each source's SNR, covariance and signs of confidence. If that
fails in a window, its sources keep their best fit, and have NaN for all of those. They stay in the
catalogue, without errors and never confident. Their SNR and neighbours follow from the fit alone.
"""

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray, IntArray
from gclean_dist.physics.parameters import FDOT, FREQUENCY
from gclean_dist.physics.synthesis import half_width
from gclean_dist.search.result import Result


def measured(result: Result) -> BoolArray:
    """Whether each source (source,) has its measures and covariance, and so its errors."""
    return ~np.isnan(result.measure("snr"))


def loudness(result: Result) -> FloatArray:
    """Each source's SNR (source,), whether it was measured or not.

    For one that wasn't, it is that of the fitted wave against the run's noise estimate.
    """
    snr, missing = result.measure("snr").copy(), ~measured(result)
    snr[missing] = result.snr_of(result.sources[missing])
    return snr


def neighbours(result: Result) -> IntArray:
    """How many other sources lie within each one's bandwidth, whether it was measured or not.

    For one that wasn't, only the catalogue's own are counted, and none beyond the band's edge.
    """
    frequency, fdot = result.sources[:, FREQUENCY], result.sources[:, FDOT]
    width = half_width(frequency, fdot, result.duration) / result.duration
    low, high = np.searchsorted(np.sort(frequency), [frequency - width, frequency + width])
    return np.where(measured(result), result.measure("neighbours"), high - low - 1).astype(int)
