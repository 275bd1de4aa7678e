"""The slow drift of a series, which has to go before any stretch of it is weighted down.

Real TDI has offsets and drifts far below the band that are orders of magnitude above the noise in
it. They are harmless in an unbroken series, but every hole in the time weight would spread them.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.spline import Spline

TREND_WIDTH = 3600.0  # seconds: a Gaussian this wide passes 1e-10 at 0.3 mHz
CELLS_A_WIDTH = 3  # the drift is fitted on a coarse grid


def detrended(series: FloatArray, weight: FloatArray, step: float, lowest: float) -> FloatArray:
    """The series less its drift far below the band, which would leak in at every notch.

    The drift at a time is a straight line, fitted under the weight and a Gaussian around it.
    `series` is (channel, sample) at `step` seconds, and `lowest` the band's lower edge in Hz. The
    result is a new array, and zero where the weight is.
    """
    cell = max(1, round(max(TREND_WIDTH, 1 / lowest) / CELLS_A_WIDTH / step))
    edges = np.arange(0, len(weight), cell)
    time = np.arange(len(weight)) / (cell * CELLS_A_WIDTH)
    nodes = time[edges] + (cell - 1) / 2 * time[1]
    reach = 6 * CELLS_A_WIDTH
    kernel = np.exp(-(np.linspace(-6, 6, 2 * reach + 1) ** 2) / 2)

    def local_sum(values: FloatArray) -> FloatArray:
        return np.convolve(np.add.reduceat(values, edges), kernel)[reach:-reach]

    timed = weight * time
    total = np.maximum(local_sum(weight), 1e-30)
    centre = local_sum(timed) / total
    spread = local_sum(timed * time) / total - centre**2
    # Deep in a gap there is nothing to fit, and the drift is bridged.
    known = (np.abs(nodes - centre) < 2) & (spread > 0.05)
    if known.sum() < 2:
        return series.copy()
    result = np.zeros_like(series)
    for channel, out in zip(series, result, strict=True):
        mean = local_sum(weight * channel) / total
        slope = (local_sum(timed * channel) / total - mean * centre)[known] / spread[known]
        drift = np.interp(nodes, nodes[known], mean[known] + slope * (nodes - centre)[known])
        np.subtract(channel, Spline(nodes, drift).at(time), out=out, where=weight > 0)
    return result
