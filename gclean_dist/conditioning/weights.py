"""Time weights: from samples with gaps and transients to an `Observation`."""

from collections.abc import Sequence

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.conditioning.notches import notched, runs
from gclean_dist.conditioning.transients import find_transients
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.observation import Interval, Observation, end_taper

# A gap's ramps last a cycle at 0.3 mHz. Where gaps are many they shrink, until they take
# `RAMP_SHARE` of the span, but not below what still holds back the noise at high frequencies.
GAP_RAMPS = 300.0, 3600.0
RAMP_SHARE = 0.1
TREND_WIDTH = 3600.0  # seconds: a Gaussian this wide passes 1e-10 at 0.3 mHz
CELLS_A_WIDTH = 3  # the drift is fitted on a coarse grid
LARGEST_PRIME = 100  # an FFT whose length has a larger factor is several times slower


def weighted_observation(
    series: FloatArray,
    missing: BoolArray,
    start: float,
    step: float,
    instrument: Instrument,
    band: tuple[float, float],
    *,
    guard: int = 0,
) -> Observation:
    """Weight down the `missing` samples, and the glitches and mergers that disturb `band`.

    `series` is (channel, sample), and finite. `guard` samples on either side of a gap get no
    weight either: a filter has smeared the gap into them. The result is padded, with zero
    weight, if its length would be slow to transform.
    """
    gaps = runs(missing)
    weight = end_taper(len(missing))
    level = series
    if len(gaps):
        ramp = np.clip(RAMP_SHARE * len(missing) * step / (2 * len(gaps)), *GAP_RAMPS)
        weight = notched(weight, gaps + np.array([-guard, guard]), ramp / step)
        level = _detrended(series, weight, step, band[0])
    weight, transients = find_transients(level, weight, step, instrument, band)
    if transients:
        level = _detrended(series, weight, step, band[0])

    stretches = [*(("gap", first, stop) for first, stop in gaps), *transients]
    padding = _fast_length(len(weight)) - len(weight)
    if padding:
        level, weight = np.pad(level, ((0, 0), (0, padding))), np.pad(weight, (0, padding))
    return Observation(level, weight, start, step, instrument, _intervals(stretches, start, step))


def _intervals(
    stretches: Sequence[tuple[str, int, int]], start: float, step: float
) -> tuple[Interval, ...]:
    return tuple(
        Interval(kind, float(start + first * step), float(start + stop * step))
        for kind, first, stop in sorted(stretches, key=lambda stretch: stretch[1])
    )


def _detrended(series: FloatArray, weight: FloatArray, step: float, lowest: float) -> FloatArray:
    """The series less its drift far below the band, which would leak in at every notch.

    The drift at a time is a straight line, fitted under the weight and a Gaussian around it.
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
        return series
    result = np.zeros_like(series)
    for channel, out in zip(series, result, strict=True):
        mean = local_sum(weight * channel) / total
        slope = (local_sum(timed * channel) / total - mean * centre)[known] / spread[known]
        drift = np.interp(nodes, nodes[known], mean[known] + slope * (nodes - centre)[known])
        np.subtract(channel, CubicSpline(nodes, drift)(time), out=out, where=weight > 0)
    return result


def _fast_length(samples: int) -> int:
    rest = samples
    for factor in range(2, LARGEST_PRIME):
        while rest % factor == 0:
            rest //= factor
    return samples if rest == 1 and samples % 2 == 0 else 2 * fft.next_fast_len(-(-samples // 2))
