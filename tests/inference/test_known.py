import numpy as np
import pytest

from gclean_dist.catalogue.confidence import confident
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.inference.known import measure_known
from gclean_dist.inference.uncertainty import parameter_errors
from tests.catalogue.sky import BINARIES, observed, searched, small_search


def listed(binaries):
    """Only what a telescope tells: frequency, ḟ and position."""
    return np.where([1, 1, 0, 1, 1, 0, 0, 0], binaries, np.nan)


def power(result):
    return (
        np.sum(np.abs(result.residual.astype(complex)) ** 2)
        * 4
        / result.duration
        / result.noise.psd.mean()
    )


def test_found_ones_give_way_and_a_faint_one_is_added():
    problem, found = small_search()
    outside = BINARIES[:1] * 1.1
    rows = listed(np.vstack([BINARIES[::-1], outside]))
    result, known = measure_known(problem, found, "dcbax", rows)
    assert len(found.sources) == 3
    assert dict(zip(known["name"], known["row"], strict=True)) == {"a": 0, "b": 1, "c": 2, "d": 3}
    held = [0, 1, 3, 4]
    np.testing.assert_allclose(result.binaries[:, held], BINARIES[:, held], rtol=1e-12)
    assert np.all(parameter_errors(result)[:, held] == 0)
    assert np.all(pair_up(result, BINARIES).overlap > [0.9999, 0.99, 0.99, 0.75])
    assert 3 < result.measure("snr")[3] < 7.5
    assert confident(result)[:3].all()
    assert abs(power(result) - power(found)) < 45


def test_a_rough_listing_names_a_loud_source_and_leaves_its_fit():
    problem, found = small_search()
    rough = listed(BINARIES[:1]) + np.array([4e-9, 0, 0, 0, 0, 0, 0, 0])
    result, known = measure_known(problem, found, ["rough"], rough)
    assert known["row"].tolist() == [0]
    np.testing.assert_array_equal(result.sources, found.sources)


def test_an_unlisted_drift_is_looked_for():
    problem, found = small_search()
    rows = listed(BINARIES[:2])
    rows[:, 1] = np.nan
    result, known = measure_known(problem, found, "ab", rows)
    assert len(result.sources) == 3
    assert known["row"].tolist() == [0, 1]
    assert np.all(pair_up(result, BINARIES).overlap > 0.98)


def test_a_binary_listed_twice_is_measured_once():
    problem, found = small_search()
    result, known = measure_known(problem, found, "ab", listed(BINARIES[[1, 1]]))
    assert len(result.sources) == 3
    assert known["name"].tolist() == ["a"]
    assert pair_up(result, BINARIES).matched.all()


def test_a_drift_that_no_patch_holds_is_left_out_with_a_warning():
    problem, found = small_search()
    rows = listed(BINARIES[:1])
    rows[:, 1] = 1e-10
    with pytest.warns(UserWarning, match="fast drifts too fast"):
        result, known = measure_known(problem, found, ["fast"], rows)
    assert not len(known["row"])
    np.testing.assert_array_equal(result.sources, found.sources)


def test_where_nothing_is_the_gain_has_four_degrees_of_freedom():
    rng, count = np.random.default_rng(1), 150
    rows = np.full((count, 8), np.nan)
    rows[:, 0], rows[:, 1] = np.linspace(2.001e-3, 2.099e-3, count), 0
    rows[:, 3:5] = rng.uniform([0, -1], [6, 1], (count, 2))
    problem, found = searched(observed(BINARIES[:0]), (2e-3, 2.1e-3))
    result, known = measure_known(problem, found, [""] * count, rows)
    assert len(known["row"]) == count
    assert result.measure("delta_chi2")[known["row"]].mean() == pytest.approx(4, abs=0.75)
    assert not confident(result).any()
