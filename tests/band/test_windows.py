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


def test_only_long_spans_have_narrower_windows_and_only_where_jobs_are_long():
    def widths(years, band, narrow):
        bins = searched_bins(band, years * YEAR)
        windows = tiling(bins, years * YEAR, PATCHES_PER_WINDOW, shifted=False, narrow=narrow)
        return [one.stop - one.first for one in windows]

    assert widths(1, (3e-4, 3e-2), True) == widths(1, (3e-4, 3e-2), False)
    assert widths(4.5, (3e-4, 9e-4), True) == widths(4.5, (3e-4, 9e-4), False)
    assert widths(4.5, (4e-3, 5e-3), True)[0] < widths(4.5, (4e-3, 5e-3), False)[0] / 2
