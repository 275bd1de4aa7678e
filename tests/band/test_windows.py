from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from gclean_dist.band.windows import (
    LEAST_SPREADS,
    MOST_BINS,
    PATCHES_PER_WINDOW,
    searched_bins,
    tiling,
)
from gclean_dist.physics.constants import YEAR


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.floats(1e-4, 3e-2),
    st.floats(1e-7, 1e-2),
    st.floats(0.05, 10),
    st.sampled_from([4, 8, 16]),
    st.booleans(),
)
def test_tilings_cover_the_band_and_each_others_borders(low, width, years, patches, narrow):
    duration = years * YEAR
    bins = searched_bins((low, low + width), duration)
    assert bins[0] < low * duration < (low + width) * duration < bins[1]
    plain, shifted = (
        tiling(bins, duration, patches, shifted=shifted, narrow=narrow) for shifted in (False, True)
    )
    for windows in (plain, shifted):
        assert (windows[0].first, windows[-1].stop) == bins
        assert all(one.stop == other.first for one, other in pairwise(windows))
        assert all(w.reach >= 8 and w.stop - w.first > 2 * w.spread for w in windows)
        assert all(w.first <= w.free[0] <= w.free[1] <= w.stop for w in windows)
    for one, after in pairwise(plain if narrow else ()):
        assert one.stop - one.first <= max(MOST_BINS, LEAST_SPREADS * after.spread)
    for before, after in pairwise(plain):
        clear = after.spread + before.spread
        assert any(w.first + clear < after.first < w.stop - clear for w in shifted)


def test_windows_are_narrower_only_at_high_frequencies():
    def widths(band, narrow):
        bins = searched_bins(band, 4.5 * YEAR)
        windows = tiling(bins, 4.5 * YEAR, PATCHES_PER_WINDOW, shifted=False, narrow=narrow)
        return [one.stop - one.first for one in windows]

    assert widths((3e-4, 5e-3), True) == widths((3e-4, 5e-3), False)
    assert widths((12e-3, 14e-3), True)[0] <= widths((12e-3, 14e-3), False)[0] / 2
