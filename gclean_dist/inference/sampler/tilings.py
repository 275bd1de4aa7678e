"""The sampler's windows, which are narrow where sources crowd, and what each is likely to cost.

They follow from the best fit alone, and never from the cluster, since the draws depend on them.
"""

from collections.abc import Sequence

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.windows import Window, tiling, windows_between
from gclean_dist.physics.constants import YEAR
from gclean_dist.search.costs import even_runs

# A window's width in patches: enough to share the cost of its noise estimate, and at the least.
MOST_PATCHES, FEWEST_PATCHES = 32, 8
# A window is no wider than takes so long, for each year of data. A year's round then has some 250
# such shares, and so keeps over a hundred workers busy.
WINDOW_SECONDS = 0.2
# The CPU seconds of a chain's round for each source of the best fit, against its frequency in Hz,
# for each year of data. Lower down, each stands for more that are too faint to list.
SOURCE_SECONDS = (1e-3, 3e-3, 6e-3), (10e-3, 3.5e-3, 1.5e-3)
BIN_SECONDS = 3.2e-6  # the same for each frequency bin, in which births are tried


def round_seconds(
    frequency: FloatArray, bins: FloatArray, duration: float
) -> tuple[FloatArray, FloatArray]:
    """What a chain's round takes for a source at each `frequency` in Hz, and for so many `bins`."""
    years = max(1, duration / YEAR)  # a patch grows with the span
    return np.interp(frequency, *SOURCE_SECONDS) * years, BIN_SECONDS * bins * years


def window_seconds(windows: Sequence[Window], frequency: FloatArray, duration: float) -> FloatArray:
    """What a chain's round takes in each window, if the best fit has sources at these Hz."""
    edges = np.array([windows[0].first, *(one.stop for one in windows)])
    of_sources, of_bins = round_seconds(frequency, np.diff(edges), duration)
    return np.histogram(frequency * duration, edges, weights=of_sources)[0] + of_bins


def sampler_tilings(
    bins: tuple[int, int], duration: float, frequency: FloatArray
) -> list[tuple[Window, ...]]:
    """The tilings that rounds take in turn: two, or one if a single window covers the `bins`."""
    narrow = tiling(bins, duration, FEWEST_PATCHES, shifted=False)
    loads = window_seconds(narrow, frequency, duration) / WINDOW_SECONDS / max(1, duration / YEAR)
    loads = np.maximum(loads, FEWEST_PATCHES / MOST_PATCHES)
    runs = list(even_runs(loads))
    if len(runs) > 1 and loads[runs[-1]].sum() < 0.5:  # too little for a window of its own
        runs.pop()
    edges = [*(narrow[run.start].first for run in runs), bins[1]]
    shifts = (False, True) if len(edges) > 2 else (False,)
    return [windows_between(edges, duration, shifted=shifted) for shifted in shifts]
