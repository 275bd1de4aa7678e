import math
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from gclean_dist.band.windows import MOST_BINS, searched_bins, tiling
from gclean_dist.physics.constants import YEAR


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.floats(1e-4, 3e-2),
    st.floats(1e-7, 1e-2),
    st.floats(0.05, 4),
    st.sampled_from([4, 8, 16]),
    st.sampled_from([1, MOST_BINS, math.inf]),
)
def test_tilings_cover_the_band_and_each_others_borders(low, width, years, patches, most):
    duration = years * YEAR
    bins = searched_bins((low, low + width), duration)
    assert bins[0] < low * duration < (low + width) * duration < bins[1]
    plain, shifted = (
        tiling(bins, duration, patches, shifted=shifted, most=most) for shifted in (False, True)
    )
    for windows in (plain, shifted):
        assert (windows[0].first, windows[-1].stop) == bins
        assert all(one.stop == other.first for one, other in pairwise(windows))
        assert all(w.reach >= 8 and w.stop - w.first > 2 * w.spread for w in windows)
    assert all(w.stop - w.first <= max(most, 4 * w.patch_size) for w in plain[:-1])
    for before, after in pairwise(plain):
        clear = after.spread + before.spread
        assert any(w.first + clear < after.first < w.stop - clear for w in shifted)
