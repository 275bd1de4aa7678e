"""How the band is cut into windows and patches. Bin k is the frequency k/T, for the span T.

A *window* is one job's share of the band. A *patch* is the few dozen bins of a window in which a
source and its neighbours are scanned and fitted together. A *tiling* is a set of windows that
covers the band. A source's *spread* is the number of bins that it occupies to either side of its
frequency.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.bank.fdot import fastest_fdot, fdot_grid
from gclean_dist.bank.tiers import Tier
from gclean_dist.physics.constants import years_in
from gclean_dist.physics.synthesis import half_width
from gclean_dist.simd import power_of_two

# The fewest bins, per year of data, in which a patch's sources may lie. In benchmarks/constants.py,
# doubling it lost 5 of 92 matches and gained 1.8 points of purity.
PATCH_ROOM = 20
# The patches in a window of a search, and of a store's table of windows. Stored records can be
# reconstructed only with the value that they were made with.
PATCHES_PER_WINDOW = 16
MOST_BINS = 2**14  # in a search's window, if its sources allow; wider ones would hold up a cluster
# A window's least width, in spreads. Each tiling leaves one spread alone at both ends of a window,
# and the other tiling must cover those well.
LEAST_SPREADS = 5
# The same for the last window, so that the shifted window on its upper half is over two spreads.
LAST_SPREADS = 4.5
WIDE = 4  # a wave is subtracted over this many patch sizes, to take its tails along
# Patch sizes of residual that a task needs either side of its window. In benchmarks/constants.py,
# doubling it lost 5 of 92 matches.
MARGIN = 3
LEAST_BINS = 512  # the fewest bins that are searched; fewer would not tell the noise level


@dataclass(frozen=True)
class Window:
    """One job's share of the band: the bins from `first` up to `stop`.

    `index` is its place in its tiling, and `patch_size` the number of bins in each of its patches.
    A source here spreads over at most `spread` bins either side of its frequency.

    `rims` are the widths in bins, at its lower and upper end, of the margins in which no source is
    refitted because the searched range ends there. They are zero at any other end.
    """

    index: int
    first: int
    stop: int
    patch_size: int
    spread: int
    rims: tuple[int, int] = (0, 0)

    @property
    def centre(self) -> int:
        """The middle bin."""
        return (self.first + self.stop) // 2

    @property
    def reach(self) -> int:
        """How many bins from a patch's centre a source may lie and still fit into the patch."""
        return self.patch_size // 2 - self.spread

    @property
    def padded(self) -> tuple[int, int]:
        """The bins whose residual a job holds: the window's own, and a margin either side."""
        return self.first - MARGIN * self.patch_size, self.stop + MARGIN * self.patch_size

    @property
    def free(self) -> tuple[int, int]:
        """The bins in which sources may be refitted while the neighbouring windows are at work.

        They keep clear of the `rims` too. A loud binary just beyond those is not subtracted, and a
        patch that held its sidebands would fit them with a growing swarm. So a narrow window at an
        end may have none.
        """
        first = min(self.first + self.spread + self.rims[0], self.stop)
        return first, max(first, self.stop - self.spread - self.rims[1])

    @property
    def modelled(self) -> tuple[int, int]:
        """The range of the window's bins in which all binaries can be subtracted.

        That is the whole window, except that at an end of the searched range it stops where the
        `free` bins do.
        """
        first, stop = self.free
        return first if self.rims[0] else self.first, stop if self.rims[1] else self.stop


def bin_templates(window: Window, tier: Tier, duration: float) -> int:
    """The templates that a blind scan scores for each frequency bin of a window.

    That is two frequencies, times the pixels of the bank's `tier`, times the steps in ḟ at the
    window's upper edge. It decides between a blind scan and tracks, and raises the threshold.
    """
    return 2 * len(tier.pixels) * len(fdot_grid(window.stop / duration, duration))


def spread_at(at: FloatArray | float, duration: float) -> IntArray:
    """Over how many bins either side the fastest source in the bank spreads, at the bin `at`.

    It is the Doppler shift in the ecliptic, the antenna pattern's sidebands and the drift of the
    heaviest white dwarfs, in a span of `duration` seconds. For a year it is 14 bins at 3 mHz.
    """
    frequency = np.asarray(at) / duration
    return np.ceil(half_width(frequency, fastest_fdot(frequency), duration)).astype(int)


def rim_at(at: float, duration: float) -> int:
    """The width in bins of the margin left unfitted where the searched range ends at bin `at`.

    It is half a patch. See `Window.rims`.
    """
    return patch_size_at(at, duration) // 2


def patch_size_at(at: float, duration: float) -> int:
    """The number of bins in a patch at the bin `at`, for a span of `duration` seconds.

    It is a power of two that holds a source's spread on both sides, and room between them in which
    the sources may lie.
    """
    spread = int(spread_at(at, duration))
    room = max(PATCH_ROOM * years_in(duration), spread / 2)
    return int(power_of_two(2 * spread + room))


def searched_bins(band: tuple[float, float], duration: float) -> tuple[int, int]:
    """The band in Hz as bins, widened so that its outer neighbours are fitted too.

    The result is the first bin and the one past the last, for a span of `duration` seconds. A very
    narrow band is widened further, until its noise level can be told.
    """
    low, high = (frequency * duration for frequency in band)
    low, high = low - patch_size_at(low, duration), high + patch_size_at(high, duration)
    more = max(0, LEAST_BINS - (high - low)) / 2
    return max(1, int(low - more)), int(high + more) + 1


def window_over(index: int, first: int, stop: int, duration: float) -> Window:
    """The window that covers the bins from `first` up to `stop`.

    `index` is its place in its tiling, and `duration` the span in seconds. Patch size and spread
    are those of its upper edge, where they are largest.
    """
    return Window(index, first, stop, patch_size_at(stop, duration), int(spread_at(stop, duration)))


def _most_bins(at: int, duration: float) -> int:
    """The greatest width in bins of a search's window that begins at the bin `at`."""
    # The next window's spread counts too, and that is greater.
    beyond = at + 2 * LEAST_SPREADS * int(spread_at(at, duration))
    return max(MOST_BINS, LEAST_SPREADS * int(spread_at(beyond, duration)))


@lru_cache(maxsize=8)
def tiling(
    bins: tuple[int, int], duration: float, patches: int, *, shifted: bool, narrow: bool = False
) -> tuple[Window, ...]:
    """Cut a range of bins into windows that are each about `patches` patches wide.

    The windows cover `bins` without gap or overlap, in order, and grow with frequency as patches
    do. Those of the `shifted` tiling are centred on the borders of the plain one. Passes take the
    two tilings in turn, so that no source stays on a border. With `narrow`, windows have fewer
    patches at high frequencies, where their jobs would be long.
    """
    edges, shortest = [bins[0]], LAST_SPREADS * int(spread_at(bins[1], duration)) if narrow else 0
    while edges[-1] < bins[1]:
        width = patches * patch_size_at(edges[-1], duration)
        width = min(width, _most_bins(edges[-1], duration)) if narrow else width
        stop = edges[-1] + width
        edges.append(stop if bins[1] - stop >= max(width / 2, shortest) else bins[1])
    if shifted and len(edges) > 2:  # a lone window has no border to cover
        edges = [bins[0], *((a + b) // 2 for a, b in pairwise(edges)), bins[1]]
    return windows_between(edges, duration)


def windows_between(edges: list[int], duration: float) -> tuple[Window, ...]:
    """The windows whose borders are the ascending bins `edges`, for `duration` seconds of data."""
    rims = [rim_at(edges[0], duration), *[0] * (len(edges) - 2), rim_at(edges[-1], duration)]
    return tuple(
        replace(window_over(i, *ends, duration), rims=(rims[i], rims[i + 1]))
        for i, ends in enumerate(pairwise(edges))
    )
