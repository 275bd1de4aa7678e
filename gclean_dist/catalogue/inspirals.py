"""Tracks in the residual that chirp too fast for a Galactic binary.

They are harmonics of extreme-mass-ratio inspirals, or pairs of stellar black holes. The search
refuses to fit them, and here they are flagged: power is summed along straight, rising lines through
a spectrogram of the whitened residual. That is a notice for another pipeline, and no measurement.
"""

from functools import reduce

import numpy as np
from scipy import fft, special

from gclean_dist.arrays import BoolArray, ComplexArray, FloatArray
from gclean_dist.physics.constants import years_in
from gclean_dist.search.result import Result
from gclean_dist.search.scan.track_sums import sum_along
from gclean_dist.simd import WIDEST

TRACK_COLUMNS = ("frequency", "frequency_derivative", "snr")  # at t = 0, in Hz and Hz/s
# The spectrogram's time segments for a year of data. A frequency cell is as many bins wide as there
# are segments, and a track may rise by up to one cell in each segment.
SEGMENTS = 64
SLOWEST = 3  # the least rise of a track, in cells; a leftover binary spans fewer
LEVEL_CELLS = 64  # a segment's noise level is estimated over this many cells
CLIP = 30.0  # caps a cell's χ² (four degrees of freedom), so that no short burst makes a track
STEADY = 1.1  # a frequency's median χ² over time rarely exceeds the mean by this factor
FLEXING = 0.015  # the share by which the arms, and so the nulls of TDI, change through the year
FALSE_ALARM = 1e-12  # the chance for one trial track in Gaussian noise; a year has 4 million


def inspiral_tracks(result: Result) -> FloatArray:
    """Rows of `TRACK_COLUMNS` for the tracks in a result's residual, in order of frequency.

    In a year, a track is seen from an SNR of about 20 if it rises by 200 to 4,000 bins. Its SNR is
    that of the excess power, which is too low for a loud one.
    """
    segments = round(SEGMENTS * np.sqrt(years_in(result.duration)))
    inner = result.inner_bins
    if inner.stop - inner.start < LEVEL_CELLS * segments:
        return np.empty((0, len(TRACK_COLUMNS)))
    first_bin = result.first_bin + inner.start
    power, usual = _spectrogram(result, inner, segments)
    rises, count = np.arange(2 * SLOWEST, 2 * segments + 1.0), power.shape[1]
    paths = np.outer(rises, (np.arange(segments) + 0.5) / segments - 0.5) + segments
    paths = paths.astype(np.float32)
    margins = (0, 0), (segments, segments + 2 * WIDEST)
    power, usual = (np.pad(part, margins, "reflect") for part in (power, usual))
    freedom = 2 * min(2, len(result.residual)) * segments
    bar = 2 * special.gammainccinv(freedom / 2, FALSE_ALARM)
    doppler, stairs = np.zeros((1, segments), np.float32), np.zeros((1, 1), np.int64)
    sums, labels = sum_along(power, doppler, paths, stairs, count)
    rows, each = [], np.arange(segments)[:, None]
    for column in np.argsort(-sums[:count])[: np.count_nonzero(sums[:count] > bar)]:
        path = column + (paths[int(labels[column]), :, None] + 0.5).astype(int)
        if (summed := power[each, path].sum()) > bar:
            around = np.clip(path + np.arange(-3, 4), 0, power.shape[1] - 1)
            power[each, around] = usual[each, around]
            fdot = rises[int(labels[column])] * segments / 2 / result.duration**2
            frequency = (first_bin + column * segments / 2) / result.duration
            rows.append((frequency - fdot * result.reference, fdot, np.sqrt(summed - freedom)))
    return np.array(sorted(rows)).reshape(-1, len(TRACK_COLUMNS))


def _spectrogram(result: Result, inner: slice, segments: int) -> tuple[FloatArray, FloatArray]:
    """The spectrogram of A and E together as a χ², and its expected value in noise.

    Both are (segment, half cell), as the frequencies are half a cell apart. Each segment is
    normalised by its own noise level.
    """
    channels = zip(result.residual[:2, inner], result.psd[:, inner], strict=True)
    power, count = reduce(np.add, (_power(*one, segments) for one in channels)), len(result.psd)
    blocks = np.array_split(power, power.shape[1] // (2 * LEVEL_CELLS), axis=1)
    medians = np.array([np.median(block, axis=1) for block in blocks]).T
    places = (np.arange(power.shape[1]) + 0.5) * len(blocks) / power.shape[1] - 0.5
    nodes = np.arange(len(blocks))
    level = np.array([np.interp(places, nodes, row).astype(np.float32) for row in medians])
    power *= (
        2 * float(special.gammaincinv(count, 0.5)) / np.maximum(level, 1e-6 * level.mean() + 1e-30)
    )
    # What is loud for most of the time is no track, but a place where the level is wrong.
    power /= np.maximum(1, np.median(power, axis=0) / (STEADY * 2 * count))
    cells = result.first_bin + inner.start + np.arange(power.shape[1]) * segments / 2
    power[:, _near_a_null(result, cells / result.duration)] = 2 * count
    return np.minimum(power, CLIP, out=power), np.full_like(power, 2 * count)


def _power(residual: ComplexArray, psd: FloatArray, segments: int) -> FloatArray:
    """One channel's whitened power (segment, half cell)."""
    length = fft.next_fast_len(-(-len(residual) // segments))
    spectrum = (residual / np.sqrt(psd).astype(np.float32)).astype(np.complex64, copy=False)
    series = fft.ifft(spectrum, segments * length, norm="ortho", overwrite_x=True)
    cut = fft.fft(series.reshape(segments, length), 2 * length)
    return np.abs(cut[:, : 2 * len(residual) // segments]) ** 2


def _near_a_null(result: Result, frequency: FloatArray) -> BoolArray:
    """Whether each `frequency` in Hz lies near a null of the TDI response.

    A null moves as the arms flex, and the steep noise beside it then looks like a track.
    """
    trips = {"tdi-1.5": 2, "tdi-2": 4}.get(result.instrument.response, 0)
    order = frequency * trips * result.instrument.detector.arm_seconds
    return np.abs(order - np.rint(order)) < FLEXING * order
