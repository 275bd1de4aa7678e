import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from gclean_dist.physics.spline import Spline


@pytest.mark.parametrize("count", [2, 3, 4, 5, 6, 33, 1000])
@pytest.mark.parametrize("unevenness", [0, 2])
def test_it_is_scipys_within_the_table_and_past_its_ends(count, unevenness):
    rng = np.random.default_rng(count)
    knots = np.cumsum(np.exp(unevenness * rng.normal(size=count)))
    values = rng.normal(size=(count, 3, 2))
    times = np.append(knots, rng.uniform(knots[0] - 1, knots[-1] + 1, 50))
    ours, theirs = Spline(knots, values), CubicSpline(knots, values)
    for found, wanted in ((ours.at(times), theirs(times)), (ours.rate(times), theirs(times, 1))):
        np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-9 * np.abs(wanted).max())
    assert ours.at(knots[1]).shape == (3, 2)
