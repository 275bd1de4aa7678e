"""The noise and the unresolved foreground, estimated from the residual.

No model is assumed. The level is a clipped mean of the power in cells of 128 bins a year, smoothed
over a few cells. Clipping and a median pass over binaries that are still there, and the level falls
as the search takes them out.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.physics.constants import YEAR

CELL = 128  # bins to one raw estimate of the level
OUTLIER_CELLS = 5  # a median over so many cells passes over a source that is still there
SMOOTHING_CELLS = 2.5  # leaves the level an error of 2%
CLIP = 4.0  # power above this many times a cell's median counts as only that much
AT_ONCE = 512  # cells, which bounds the memory
FITTED_FREEDOM = 6.0  # of a source's eight parameters, how many the priors leave to fit the noise


@dataclass(frozen=True, eq=False)
class Noise:
    """One-sided `psd` (channel, node) of the residual's noise at `frequency` (node,) in Hz.

    It is in 1/Hz, of the channels' own unit, and includes the binaries that are not resolved. It is
    the mean over the live time; `covariance` has the changes with time.
    """

    frequency: FloatArray
    psd: FloatArray

    def at(self, frequency: FloatArray) -> FloatArray:
        """The (channel, frequency) PSD between the nodes, and level beyond them."""
        return np.array([np.interp(frequency, self.frequency, row) for row in self.psd])

    def between(self, low: float, high: float) -> "Noise":
        """The part from `low` to `high` Hz, with one more node either side, to send to a worker."""
        first, stop = np.searchsorted(self.frequency, [low, high])
        nodes = slice(max(first - 1, 0), stop + 1)
        return Noise(self.frequency[nodes], self.psd[:, nodes])


def estimate_noise(
    residual: ComplexArray, first_bin: int, duration: float, live: float, fitted: FloatArray
) -> Noise:
    """The smooth level of a (channel, bin) spectrum, raised for what the fits took from it.

    `live` is the mean squared time weight, and `fitted` the sources' frequencies in Hz. The
    first two channels, A and E, share one level.
    """
    cell = cell_size(residual.shape[1], duration)
    pieces = np.hsplit(residual, range(AT_ONCE * cell, residual.shape[1], AT_ONCE * cell))
    levels = np.hstack([cell_levels(piece, cell) for piece in pieces])
    return noise_from(levels, len(residual), (first_bin, cell), duration, live, fitted)


def cell_size(bins: int, duration: float) -> int:
    """The bins to one raw estimate of the level, in a spectrum of so many."""
    return min(CELL * max(1, round(duration / YEAR)), bins)


def cell_levels(residual: ComplexArray, cell: int) -> FloatArray:
    """The raw power (level, cell) of a spectrum's whole cells: A's and E's together, and T's."""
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
    """`estimate_noise`, from the `cell_levels` of so many `channels`, which may come in pieces.

    `cells` are the first bin of the first cell, and the bins in each.
    """
    (first_bin, cell), pooled = cells, min(2, channels)
    edges = (first_bin + cell * np.arange(levels.shape[1] + 1)) / duration
    taken = np.histogram(fitted, edges)[0] * FITTED_FREEDOM / (2 * pooled * cell)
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
    around = sliding_window_view(np.pad(logarithm, OUTLIER_CELLS // 2, "reflect"), OUTLIER_CELLS)
    steady, reach = np.sort(around)[:, OUTLIER_CELLS // 2], round(4 * SMOOTHING_CELLS)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / SMOOTHING_CELLS) ** 2)
    return np.exp(np.convolve(np.pad(steady, reach, "reflect"), bell / bell.sum(), "valid"))
