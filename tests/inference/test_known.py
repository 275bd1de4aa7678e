from dataclasses import replace

import numpy as np
import pytest

from gclean_dist.catalogue.chirp import masses_and_distances
from gclean_dist.catalogue.confidence import confident
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.inference.drift import with_drift_errors
from gclean_dist.inference.known import blended, is_held, measure_known
from gclean_dist.inference.uncertainty import parameter_errors
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.measurements import ERRORS, held_as_listed
from gclean_dist.physics.mock.galaxy import galaxy
from gclean_dist.physics.observation import end_taper
from tests.catalogue.sky import BINARIES, observed, searched, small_search, unmeasured


def listed(binaries):
    """Only what a telescope tells: frequency, ḟ and position."""
    return np.where([1, 1, 0, 1, 1, 0, 0, 0, 1], binaries, np.nan)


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
    assert not blended(result, known["row"]).any()
    assert abs(power(result) - power(found)) < 45


def test_a_rough_listing_names_a_loud_source_and_leaves_its_fit():
    problem, found = small_search()
    rough = listed(BINARIES[:1]) + np.array([4e-9, 0, 0, 0, 0, 0, 0, 0, 0])
    with pytest.warns(UserWarning, match="the data contradict .*: rough"):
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
    errors = parameter_errors(result)
    assert np.all(np.abs(result.binaries - BINARIES[:3])[:2, 1] < 4 * errors[:2, 1])
    assert np.isfinite(masses_and_distances(result, errors)[0]).all()


def test_listed_errors_are_priors_and_a_rough_position_finds_its_source():
    problem, found = small_search()
    rows = listed(BINARIES[[0, 3]])
    priors, amplitude = held_as_listed(rows), BINARIES[3, 2]
    priors[0, 2], priors[0, ERRORS : ERRORS + 4] = 4.9, [1e-7, 1e-18, 0.3, 0.3]
    priors[1, [4, 6]], priors[1, [ERRORS + 4, ERRORS + 6]] = (
        [amplitude, 0.8],
        [amplitude / 50, 0.01],
    )
    result, known = measure_known(problem, found, "ad", rows, priors=priors)
    assert known["held"].all()
    assert known["row"].tolist() == np.flatnonzero(is_held(result)).tolist() == [0, 3]
    errors, own = parameter_errors(with_drift_errors(result)), ([0, 0, 3, 3], [1, 3, 2, 6])
    assert np.all(np.abs(result.binaries - BINARIES)[own] < 4 * errors[own])
    # The data add little to these priors, and errors from 128 draws are right to about 5%.
    np.testing.assert_allclose(errors[own][[0, 2, 3]], [1e-18, amplitude / 50, 0.01], rtol=0.15)
    assert errors[0, 3] < 0.01


def shifted(binary, bins):
    rows = np.tile(binary, (len(bins), 1))
    rows[:, 0] += np.array(bins) / YEAR
    return listed(rows)


@pytest.mark.parametrize(
    ("row", "bins"), [(1, [0, 0]), (1, [0, 0.02]), (3, [0, 0, 0]), (0, [0.13, 0.13])]
)
def test_a_binary_listed_twice_is_measured_once_and_flagged(row, bins):
    """The last is too rough to be held: it only lends its name to the search's fit."""
    problem, found = small_search()
    names, rows = "abc"[: len(bins)], shifted(BINARIES[row], bins)
    once, _ = measure_known(problem, found, "a", rows[:1])
    with pytest.warns(UserWarning, match="cannot be told apart.*(b as a|a as b)"):
        result, known = measure_known(problem, found, names, rows)
    assert known["row"].tolist() == np.flatnonzero(blended(result, known["row"])).tolist() == [row]
    np.testing.assert_allclose(result.measure("snr"), once.measure("snr"), rtol=0.01)


@pytest.mark.parametrize("row", [1, 3])
def test_a_comb_of_near_duplicates_shares_out_what_is_there(row):
    problem, found = small_search()
    rows = shifted(BINARIES[row], 0.12 * np.arange(-3, 4))
    once, _ = measure_known(problem, found, "a", rows[3:4])
    result, known = measure_known(problem, found, "abcdefg", rows)
    assert len(known["row"]) == 7
    assert blended(result, known["row"]).sum() == 7
    assert not confident(result)[known["row"]].any()
    assert result.measure("snr")[known["row"]].max() < 1.1 * once.measure("snr")[row]
    assert abs(power(result) - power(once)) < 40
    errors = parameter_errors(result)[known["row"], 2]
    assert np.all(errors > 3 * parameter_errors(once)[row, 2])


def test_a_short_span_in_a_crowd_gives_one_answer_in_any_order():
    band = 3e-3, 3.008e-3
    truth = np.concatenate([*galaxy(band, np.random.default_rng(0))])
    truth = np.pad(truth, ((0, 0), (0, 1)))
    year = observed(truth)
    samples = len(year.weight) // 4
    quarter = replace(year, series=year.series[:, :samples], weight=end_taper(samples))
    problem, found = searched(quarter, band)
    rows = listed(truth[np.argsort(truth[:, 2])[-40:]])
    names = [str(index) for index in range(len(rows))]
    result, known = measure_known(problem, found, names, rows)
    assert result.measure("snr").max() < 1.5 * found.measure("snr").max()
    assert power(result) < 1.15 * power(found)  # the found sources that go had fitted some noise
    assert blended(result, known["row"]).sum() > 5
    other, named = measure_known(problem, found, names[::-1], rows[::-1])
    np.testing.assert_array_equal(other.sources, result.sources)
    np.testing.assert_array_equal(named["row"], known["row"][::-1])


def test_found_sources_that_listed_ones_explain_leave():
    problem, found = small_search()
    halves = found.sources[[0, 1, 1, 2]] * np.where(np.arange(9) < 4, 1, [[1], [0.5], [0.5], [1]])
    split = replace(
        found,
        sources=halves,
        measures=found.measures[[0, 1, 1, 2]],
        covariances=found.covariances[[0, 1, 1, 2]],
    )
    result, _ = measure_known(problem, split, "a", listed(BINARIES[1:2]))
    np.testing.assert_allclose(result.measure("snr"), found.measure("snr"), rtol=0.05)


def test_a_listed_binary_is_measured_beside_an_unmeasured_source():
    problem, found = small_search()
    whole, _ = measure_known(problem, found, "a", listed(BINARIES[1:2]))
    result, _ = measure_known(problem, unmeasured(found, [1, 2]), "a", listed(BINARIES[1:2]))
    np.testing.assert_array_equal(result.sources, whole.sources)
    np.testing.assert_array_equal(result.covariances[1], whole.covariances[1])
    assert np.isnan(result.measures[2]).all()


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
    rows = np.full((count, 9), np.nan)
    rows[:, 0], rows[:, [1, 8]] = np.linspace(2.001e-3, 2.099e-3, count), 0
    rows[:, 3:5] = rng.uniform([0, -1], [6, 1], (count, 2))
    problem, found = searched(observed(BINARIES[:0]), (2e-3, 2.1e-3))
    result, known = measure_known(problem, found, [""] * count, rows)
    assert len(known["row"]) == count
    assert result.measure("delta_chi2")[known["row"]].mean() == pytest.approx(4, abs=0.75)
    assert not confident(result).any()
