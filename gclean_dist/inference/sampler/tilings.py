"""The sampler's windows, which are narrow where sources crowd, and what each is likely to cost.

They follow from the best fit alone, and never from the cluster, since the draws depend on them.
"""

from collections.abc import Sequence

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.band.windows import Window, spread_at, tiling, windows_between
from gclean_dist.physics.constants import YEAR
from gclean_dist.search.costs import even_runs

# A window's width in patches: enough to share the cost of its noise estimate, and so many at the
# least that few of its sources rest beside a border. It is a multiple of the last.
MOST_PATCHES, FEWEST_PATCHES, UNIT_PATCHES = 32, 8, 4
# A window is no wider than takes so long, for each year of data. A year's round then has some 150
# such shares for each chain, and so keeps over a hundred workers busy.
WINDOW_SECONDS = 0.33
# Times that, from which a unit stands alone. High up over years, one source takes seconds a round.
ALONE = 2.0
# Sources rest within so many bins a year of a border, or a share of their spread if that is more.
# Waves twice so far apart overlap by under 0.1 as a rule. A whole spread would cost a quarter of
# the effective draws, but is needed in half a year, where a Doppler shift passes for a frequency.
RESTING_BINS, RESTING_SHARE = 4, ((0.5 * YEAR, YEAR), (1.0, 0.25))
GOLDEN = (5**0.5 - 1) / 2
LEAST_OUTER = 0.3  # the share of a window that must be left at the band's end, or it joins the next
# The CPU seconds of a chain's round for each source of the best fit, against its frequency in Hz,
# for each year of data. Lower down, each stands for more that are too faint to list. The frequency
# at which that ends falls as the years to the power `CLEARING`.
SOURCE_SECONDS, CLEARING = ((1e-3, 2.5e-3, 3.3e-3, 4.5e-3), (12e-3, 9e-3, 3.7e-3, 2.4e-3)), 0.25
# Or if that is more: so many times the bins that its wave spreads over, to this power.
SPREAD_SECONDS, SPREAD_POWER = 6e-5, 1.15
BIN_SECONDS = 2e-6  # for each frequency bin, in which the noise is told and births are tried


def round_seconds(
    frequency: FloatArray, bins: FloatArray, duration: float
) -> tuple[FloatArray, FloatArray]:
    """What a chain's round takes for a source at each `frequency` in Hz, and for so many `bins`."""
    years = max(1, duration / YEAR)  # a patch grows with the span
    usual = np.interp(frequency * years**CLEARING, *SOURCE_SECONDS) * years
    wide = SPREAD_SECONDS * spread_at(frequency * duration, duration) ** SPREAD_POWER
    return np.maximum(usual, wide), BIN_SECONDS * bins


def window_seconds(windows: Sequence[Window], frequency: FloatArray, duration: float) -> FloatArray:
    """What a chain's round takes in each window, if the best fit has sources at these Hz."""
    edges = np.array([windows[0].first, *(one.stop for one in windows)])
    of_sources, of_bins = round_seconds(frequency, np.diff(edges), duration)
    return np.histogram(frequency * duration, edges, weights=of_sources)[0] + of_bins


def window_edges(bins: tuple[int, int], duration: float, frequency: FloatArray) -> IntArray:
    """The first round's edges, from one end of the `bins` to the other, for sources at these Hz."""
    narrow = tiling(bins, duration, UNIT_PATCHES, shifted=False)
    loads = window_seconds(narrow, frequency, duration) / WINDOW_SECONDS / max(1, duration / YEAR)
    most = np.where(loads > ALONE, np.inf, UNIT_PATCHES / FEWEST_PATCHES)
    loads = loads.clip(UNIT_PATCHES / MOST_PATCHES, most)
    runs = list(even_runs(loads))
    if len(runs) > 1 and loads[runs[-1]].sum() < 0.5:  # too little for a window of its own
        runs.pop()
    return np.array([*(narrow[run.start].first for run in runs), bins[1]])


def round_windows(edges: IntArray, duration: float, rounds: int) -> tuple[Window, ...]:
    """The windows after so many `rounds`, in which the inner `edges` have moved up.

    Sources beside a border rest for a round. So that none does so often, the borders move on by
    the golden section of a window each time. A band of one window has no border.
    """
    shift = rounds * GOLDEN % 1
    inner = (edges[:-1] + shift * np.diff(edges)).astype(int) if len(edges) > 2 else edges[:0]
    inner = inner[int(shift < LEAST_OUTER) : len(inner) - (shift > 1 - LEAST_OUTER)]
    return windows_between(np.r_[edges[0], inner, edges[-1]].tolist(), duration)


def moving_bins(window: Window, duration: float) -> tuple[int, int]:
    """The bins in which a window's sources move, while its neighbours move theirs.

    Each side sees the other as the round found it. That leaves each side's own law as it should
    be, and drops only their slight correlation across the border, for this one round.
    """
    share = float(np.interp(duration, *RESTING_SHARE))
    rest = round(max(RESTING_BINS * duration / YEAR, share * window.spread))
    first, stop = window.modelled
    first = max(first, window.first + rest)
    return first, max(first, min(stop, window.stop - rest))
