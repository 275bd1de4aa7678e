"""The noise and the unresolved foreground, estimated from the residual.

No model is assumed. The level is a clipped mean of the power in cells of 128 bins a year, smoothed
over a few cells. Clipping and a median pass over binaries that are still there, and the level falls
as the search takes them out.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from gclean_dist.arrays import ComplexArray, FloatArray, IntArray
from gclean_dist.physics.constants import whole_years

# Bins in one raw estimate of the level, for each year of data. In benchmarks/constants.py, halving
# it lost 7 of 92 matches, and doubling it 2.6 points of purity.
CELL = 128
# A running median over this many cells ignores a source that is still there. It must be odd.
OUTLIER_CELLS = 5
# σ of the Gaussian smoothing, in cells; it leaves an error of 2%. In benchmarks/constants.py,
# halving it lost 5 of 92 matches and gained 1.8 points of purity.
SMOOTHING_CELLS = 2.5
# Power above this many times a cell's median counts as only that much. In benchmarks/constants.py,
# halving it lost 1.7 points of purity; doubling it lost 9 of 92 matches and gained 2.7 points.
CLIP = 4.0
AT_ONCE = 512  # cells that are processed together, which bounds the memory
# Of a source's eight parameters, how many the priors leave to fit the noise. In
# benchmarks/constants.py, halving it lost 1.7 points of purity; doubling it lost 13 of 92 matches
# and gained 3.6 points.
FITTED_FREEDOM = 6.0


@dataclass(frozen=True, eq=False)
class Noise:
    """One-sided `psd` (channel, node) of the residual's noise at `frequency` (node,) in Hz.

    It is in 1/Hz, of the channels' own unit, and includes the binaries that are not resolved. It is
    the mean over the live time; `covariance` has the changes with time.
    """

    frequency: FloatArray
    psd: FloatArray

    def at(self, frequency: FloatArray) -> FloatArray:
        """The PSD (channel, frequency) at frequencies in Hz: linear between nodes, flat beyond."""
        return np.array([np.interp(frequency, self.frequency, row) for row in self.psd])

    def between(self, low: float, high: float) -> "Noise":
        """The part from `low` to `high` Hz, with one more node either side, to send to a worker."""
        first, stop = np.searchsorted(self.frequency, [low, high])
        nodes = slice(max(first - 1, 0), stop + 1)
        return Noise(self.frequency[nodes], self.psd[:, nodes])


def estimate_noise(
    residual: ComplexArray, first_bin: int, duration: float, live: float, fitted: FloatArray
) -> Noise:
    """Estimate the noise PSD from a (channel, bin) residual that begins at `first_bin`.

    The residual is step × rfft of the weighted series, over `duration` seconds, and `live` is the
    mean squared time weight. `fitted` holds the frequencies in Hz of the subtracted sources. Their
    fits have absorbed some noise, and the level is raised to make up for that. The first two
    channels, A and E, share one level.
    """
    cell = cell_size(residual.shape[1], duration)
    pieces = np.hsplit(residual, range(AT_ONCE * cell, residual.shape[1], AT_ONCE * cell))
    levels = np.hstack([cell_levels(piece, cell) for piece in pieces])
    return noise_from(levels, len(residual), (first_bin, cell), duration, live, fitted)


def cell_size(bins: int, duration: float) -> int:
    """The number of bins in one raw estimate of the noise, at most the `bins` available."""
    return min(CELL * whole_years(duration), bins)


def cell_levels(residual: ComplexArray, cell: int) -> FloatArray:
    """The clipped mean power (level, cell) in each whole cell of a (channel, bin) spectrum.

    A cell is `cell` bins wide. The first row pools A and E, and the second, if there is one, is T.
    """
    cells = residual.shape[1] // cell
    cut = residual[:, : cells * cell].reshape(len(residual), cells, cell)
    power = np.square(np.abs(cut), dtype=float)
    return np.array([_cell_means(power[:2]), *(_cell_means(row[None]) for row in power[2:])])


def noise_from(
    levels: FloatArray,
    channels: int,
    cells: tuple[int, int],
    duration: float,
    live: float,
    fitted: FloatArray,
) -> Noise:
    """Smooth raw `cell_levels` into the noise PSD of a number of `channels`.

    This is the second half of `estimate_noise`, for levels that were computed in pieces. `cells`
    gives the first bin of the first cell, and the number of bins in each. The other arguments are
    those of `estimate_noise`.
    """
    (first_bin, cell), pooled = cells, min(2, channels)
    edges = (first_bin + cell * np.arange(levels.shape[1] + 1)) / duration
    taken = np.diff(np.searchsorted(np.sort(fitted), edges)) * FITTED_FREEDOM / (2 * pooled * cell)
    shared = _smooth(levels[0] / np.maximum(1 - taken, 0.4))
    psd = np.array([shared] * pooled + [*map(_smooth, levels[1:])])
    return Noise((edges[1:] + edges[:-1]) / 2, psd * 2 / (duration * live))


def _cell_means(power: FloatArray) -> FloatArray:
    """The clipped mean of (channel, cell, bin) powers, scaled to be right for Gaussian noise."""
    count, summed = len(power), power.sum(axis=0)
    middle = summed.shape[1] // 2
    ceiling = CLIP * np.partition(summed, middle, axis=1)[:, middle, None]
    at = CLIP * special.gammaincinv(count, 0.5)
    expected = count * special.gammainc(count + 1, at) + at * special.gammaincc(count, at)
    return np.minimum(summed, ceiling).mean(axis=1) / expected


def _smooth(level: FloatArray) -> FloatArray:
    logarithm = np.log(np.maximum(level, max(level.max() * 1e-16, np.finfo(float).tiny)))
    middle, neighbours, bell = _smoothing(len(level))
    return np.exp(np.sort(logarithm[middle])[:, OUTLIER_CELLS // 2][neighbours] @ bell)


@lru_cache(maxsize=16)
def _smoothing(cells: int) -> tuple[IntArray, IntArray, FloatArray]:
    """The cells (cell, k) of each one's running median and of its mean, and the mean's weights.

    Both are reflected at the ends.
    """
    reach = round(4 * SMOOTHING_CELLS)
    middle, neighbours = (
        sliding_window_view(np.pad(np.arange(cells), half, "reflect"), 2 * half + 1)
        for half in (OUTLIER_CELLS // 2, reach)
    )
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / SMOOTHING_CELLS) ** 2)
    return middle, neighbours, bell / bell.sum()
