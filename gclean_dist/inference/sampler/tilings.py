"""The sampler's windows, which are narrow where sources crowd, and what each is likely to cost.

They follow from the best fit alone, and never from the cluster, since the draws depend on them.
"""

from collections.abc import Sequence

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.band.windows import Window, spread_at, tiling, windows_between
from gclean_dist.physics.constants import YEAR, years_in
from gclean_dist.search.costs import even_runs

# A window's greatest and least width in patches, and the unit of which it is a multiple. A wide
# window shares the cost of its noise estimate, and has few of its sources resting beside a border.
MOST_PATCHES, FEWEST_PATCHES, UNIT_PATCHES = 32, 8, 4
# The CPU seconds, for each year of data, that a window's round should take at most. A year's round
# then has some 150 such shares for each chain, and so keeps over a hundred workers busy.
WINDOW_SECONDS = 0.33
# A unit of patches that costs over this many times `WINDOW_SECONDS` is a window of its own. At high
# frequencies and over several years, one source takes seconds a round.
ALONE = 2.0
# Sources do not move within `RESTING_BINS` bins per year of a border, or within a share of their
# spread if that is more. `RESTING_SHARE` gives that share against the span. Waves twice so far
# apart overlap by under 0.1 as a rule. A whole spread would cost a quarter of the effective draws,
# but is needed in half a year, where a Doppler shift passes for a change of frequency.
RESTING_BINS, RESTING_SHARE = 4, ((0.5 * YEAR, YEAR), (1.0, 0.25))
GOLDEN = (5**0.5 - 1) / 2
LEAST_OUTER = 0.3  # the share of a window that must be left at the band's end, or it joins the next
# The CPU seconds of a chain's round for each source of the best fit, against its frequency in Hz,
# for each year of data. At low frequencies each source stands for more that are too faint to list.
# The frequency at which that ends falls as the years to the power `CLEARING`.
SOURCE_SECONDS, CLEARING = ((1e-3, 2.5e-3, 3.3e-3, 4.5e-3), (12e-3, 9e-3, 3.7e-3, 2.4e-3)), 0.25
# A wide source costs `SPREAD_SECONDS` × (the bins of its spread)^`SPREAD_POWER`, if that is more.
SPREAD_SECONDS, SPREAD_POWER = 6e-5, 1.15
BIN_SECONDS = 2e-6  # for each frequency bin, to estimate the noise and to try births


def round_seconds(
    frequency: FloatArray, bins: FloatArray, duration: float
) -> tuple[FloatArray, FloatArray]:
    """The CPU seconds of one chain's round, in two parts.

    The first is for one source of the best fit at each `frequency` in Hz, and the second for each
    of the numbers of frequency `bins`. The span is `duration` seconds.
    """
    years = years_in(duration)  # a patch grows with the span
    usual = np.interp(frequency * years**CLEARING, *SOURCE_SECONDS) * years
    wide = SPREAD_SECONDS * spread_at(frequency * duration, duration) ** SPREAD_POWER
    return np.maximum(usual, wide), BIN_SECONDS * bins


def window_seconds(windows: Sequence[Window], frequency: FloatArray, duration: float) -> FloatArray:
    """The CPU seconds (window,) of one chain's round, given the best fit's frequencies in Hz."""
    edges = np.array([windows[0].first, *(one.stop for one in windows)])
    of_sources, of_bins = round_seconds(frequency, np.diff(edges), duration)
    return np.histogram(frequency * duration, edges, weights=of_sources)[0] + of_bins


def window_edges(bins: tuple[int, int], duration: float, frequency: FloatArray) -> IntArray:
    """The edges of the first round's windows, as bins from one end of `bins` to the other.

    `frequency` has the best fit's frequencies in Hz, from which the windows' costs are predicted.
    """
    narrow = tiling(bins, duration, UNIT_PATCHES, shifted=False)
    loads = window_seconds(narrow, frequency, duration) / WINDOW_SECONDS / years_in(duration)
    most = np.where(loads > ALONE, np.inf, UNIT_PATCHES / FEWEST_PATCHES)
    loads = loads.clip(UNIT_PATCHES / MOST_PATCHES, most)
    runs = list(even_runs(loads))
    if len(runs) > 1 and loads[runs[-1]].sum() < 0.5:  # too little for a window of its own
        runs.pop()
    return np.array([*(narrow[run.start].first for run in runs), bins[1]])


def round_windows(edges: IntArray, duration: float, rounds: int) -> tuple[Window, ...]:
    """The windows after a number of `rounds`, with the first round's inner `edges` shifted up.

    Sources beside a border do not move in that round. So that this happens to none of them often,
    the borders move on by the golden section of a window each round. A band of one window has no
    border.
    """
    shift = rounds * GOLDEN % 1
    inner = (edges[:-1] + shift * np.diff(edges)).astype(int) if len(edges) > 2 else edges[:0]
    inner = inner[int(shift < LEAST_OUTER) : len(inner) - (shift > 1 - LEAST_OUTER)]
    return windows_between(np.r_[edges[0], inner, edges[-1]].tolist(), duration)


def moving_bins(window: Window, duration: float) -> tuple[int, int]:
    """The range of bins in which a window's sources move, while its neighbours move theirs.

    A window sees its neighbours' sources as they were at the start of the round. That leaves each
    window's own distribution as it should be, and drops only the slight correlation across the
    border, for this one round.
    """
    share = float(np.interp(duration, *RESTING_SHARE))
    rest = round(max(RESTING_BINS * duration / YEAR, share * window.spread))
    first, stop = window.modelled
    first = max(first, window.first + rest)
    return first, max(first, min(stop, window.stop - rest))
