from dataclasses import replace

import numpy as np
import pytest

from gclean_dist.catalogue.chirp import masses_and_distances
from gclean_dist.catalogue.confidence import confident, match_probability
from gclean_dist.catalogue.matching import pair_up
from gclean_dist.catalogue.sky.regions import fitted_regions
from gclean_dist.inference.drift import with_drift_errors
from gclean_dist.inference.uncertainty import (
    differences,
    draw_binaries,
    equatorial_errors,
    parameter_errors,
)
from gclean_dist.physics.frames import icrs_angles
from gclean_dist.physics.inspiral import radiated_fdot, strain_amplitude
from gclean_dist.physics.parameters import FDDOT, sources_from_binaries
from gclean_dist.search.fit.fddot_prior import fddot_priors
from gclean_dist.search.job import MEASURE_COLUMNS
from tests.catalogue.sky import BINARIES, observed, searched, small_search, unmeasured


@pytest.fixture(scope="module")
def many():
    """200 inclined binaries of SNR 20 to 100 from all over the sky, and what the search finds."""
    rng, count = np.random.default_rng(3), 200
    frequency = 6e-3 + 1.5e-6 * (np.arange(count) + rng.uniform(0.3, 0.7, count))
    mass = rng.lognormal(np.log(0.35), 0.3, count)
    truth = np.column_stack(
        [
            frequency,
            radiated_fdot(frequency, mass),
            strain_amplitude(frequency, mass, rng.uniform(3, 7, count)),
            rng.uniform(0, 2 * np.pi, count),
            np.arcsin(rng.uniform(-0.95, 0.95, count)),
            rng.uniform(0, np.pi, count),
            np.arccos(rng.uniform(-0.5, 0.5, count)),
            rng.uniform(0, 2 * np.pi, count),
            np.zeros(count),
        ]
    )
    return truth, with_drift_errors(searched(observed(truth, 1), (6e-3, 6.3e-3))[1])


def test_errors_cover_the_truth_as_one_sigma_should(many):
    truth, result = many
    pairing = pair_up(result, truth)
    assert pairing.matched.sum() > 190
    assert not fddot_priors(result.sources, result.duration)[2].any()
    offsets = differences(result.binaries, truth[pairing.partner])
    pulls = offsets[:, :FDDOT] / parameter_errors(result)[:, :FDDOT]
    covered = np.mean(np.abs(pulls[pairing.matched]) < 1, axis=0)
    np.testing.assert_allclose(covered, 0.68, atol=0.11)  # 3.3 times the counting error


def test_lone_loud_sources_are_confident(many):
    result = many[1]
    assert confident(result)[result.measure("snr") > 20].mean() > 0.95


@pytest.mark.parametrize(
    ("name", "factor"), [("gap", 0.0), ("delta_chi2", 0.05), ("local_chi2", 8.0)]
)
def test_each_bad_sign_costs_confidence(name, factor):
    result = small_search()[1]
    measures = result.measures.copy()
    measures[:, MEASURE_COLUMNS.index(name)] *= factor
    worse = replace(result, measures=measures)
    assert confident(result).all()
    assert not confident(worse)[1:].any()
    assert np.all(match_probability(worse) < match_probability(result))


def test_sky_errors_agree_with_draws():
    result = small_search()[1]
    normal = np.random.default_rng(0).standard_normal((20_000, 9))
    drawn = draw_binaries(result, slice(1, 2), normal)[0]
    right_ascension, declination, _ = icrs_angles(drawn)
    errors = np.array(equatorial_errors(result))[:, 1]
    np.testing.assert_allclose(errors, [right_ascension.std(), declination.std()], rtol=0.03)
    arcs = np.cov(right_ascension * np.cos(declination.mean()), declination)
    assert fitted_regions(result).area(0.9)[1] == pytest.approx(
        np.pi * 4.605 * np.linalg.det(arcs) ** 0.5, rel=0.05
    )


def test_a_face_on_binary_has_finite_errors_and_no_polarisation():
    result = small_search()[1]
    face_on = result.binaries
    face_on[:, 6] = 0
    errors = parameter_errors(
        replace(result, sources=sources_from_binaries(face_on, result.reference))
    )
    assert np.isfinite(errors).all()
    assert np.all(errors[:, 5] > 0.4)


def test_the_same_wave_has_no_difference():
    turned = BINARIES + np.array([0, 0, 0, 2 * np.pi, 0, np.pi / 2, 0, -np.pi, 0])
    np.testing.assert_allclose(differences(turned, BINARIES), 0, atol=1e-12)


def test_an_unmeasured_drift_is_less_certain_for_a_loud_source():
    # At 1 mHz, a light and a heavy binary 8 kpc away, each fitted with a typical ḟ.
    binaries, masses = BINARIES[:3].copy(), np.array([0.25, 0.7, 0.7])
    binaries[:, :2] = 1e-3, radiated_fdot(1e-3, 0.3)
    binaries[:, 2] = strain_amplitude(1e-3, masses, 8.0)
    result = small_search()[1]
    covariances = np.tile(np.diag([1e-18, binaries[0, 1] ** 2, 1, 1, 1, 1, 1, 1, 0]), (3, 1, 1))
    covariances[2, 1, 1] = 0  # held, as for a known binary
    sources = sources_from_binaries(binaries, result.reference)
    changed = with_drift_errors(replace(result, sources=sources, covariances=covariances))
    light, heavy, held = np.sqrt(changed.covariances[:, 1, 1]) / binaries[0, 1]
    assert held == 0 < light < 1 < heavy


def test_a_measured_drift_keeps_its_error():
    result = small_search()[1]
    ratio = with_drift_errors(result).covariances[0, 1, 1] / result.covariances[0, 1, 1]
    assert ratio == pytest.approx(1, abs=0.25)


def test_mass_and_distance_are_given_only_where_the_drift_is_measured():
    result = small_search()[1]
    rows = masses_and_distances(result, parameter_errors(result))
    # In SI units, from Peters (1964) and the quadrupole amplitude.
    f, fdot, amplitude = BINARIES[0, :3]
    g, c, sun, kpc = 6.6743e-11, 299_792_458.0, 1.98841e30, 3.0857e19
    mass = c**3 / g * (5 / 96 * np.pi ** (-8 / 3) * f ** (-11 / 3) * fdot) ** 0.6
    distance = 2 * (g * mass) ** (5 / 3) * (np.pi * f) ** (2 / 3) / (c**4 * amplitude)
    assert abs(rows[0, 0] - mass / sun) < 3 * rows[0, 1] < 0.1 * rows[0, 0]
    assert abs(rows[0, 2] - distance / kpc) < 3 * rows[0, 3] < 0.2 * rows[0, 2]
    assert np.isnan(rows[1:]).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "errors",
    [
        parameter_errors,
        lambda result: fitted_regions(result).area(0.9),
        lambda result: np.transpose(equatorial_errors(result)),
    ],
)
def test_an_unmeasured_source_has_no_errors_and_leaves_the_others_theirs(errors):
    result = small_search()[1]
    some = errors(unmeasured(result, [1]))
    assert np.isnan(some[1]).all()
    assert np.isfinite(some[::2]).all()
    np.testing.assert_array_equal(some[::2], errors(result)[::2])
