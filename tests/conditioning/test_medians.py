import numpy as np
import pytest

from gclean_dist.conditioning.medians import median


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_the_median_is_numpys_and_leaves_its_input_alone(axis):
    values = np.random.default_rng(0).normal(size=(1, 7, 10))
    before = values.copy()
    np.testing.assert_array_equal(median(values, axis), np.median(before, axis))
    np.testing.assert_array_equal(values, before)
