"""An f̈ that is too small to be fitted is radiation's, and the errors allow for its prior."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import integrate

from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.inspiral import radiated_fddot
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.parameters import FDDOT, later, sources_from_binaries
from gclean_dist.physics.sampling import sample
from gclean_dist.physics.waveform import add_waves
from gclean_dist.search.fit.curvature import curved
from gclean_dist.search.fit.fddot_prior import CURVED, TIDES, bend_cost, fddot_priors
from gclean_dist.search.fit.levenberg_marquardt import fit
from gclean_dist.search.fit.population import UNINFORMED
from gclean_dist.search.multifit.measures import _covariances
from tests.search import scene

SPAN, SIZE, FREQUENCY, FDOT = 4.5 * YEAR, 2048, 15e-3, 4e-14  # radiation's bend is 1.1
PRIOR = UNINFORMED.prior(50)


@pytest.fixture(scope="module")
def sampling():
    lisa = replace(scene.LISA, orbits=equal_arm_orbits(0.0, SPAN))
    first = round(FREQUENCY * SPAN) - SIZE // 2
    return sample(lisa, 0.0, SPAN, SIZE)._replace(first_bin=first, unit=1e-25)


def observed(sampling, share, snr, rng):
    """A source with this `share` of radiation's f̈, and its wave in noise."""
    fddot = share * radiated_fddot(FREQUENCY, FDOT)
    truth = sources_from_binaries(np.array([[FREQUENCY, FDOT, 1e-22, 4, 0.5, 1, 1.2, 2, fddot]]), 0)
    wave = add_waves(np.zeros(4 * SIZE, np.float32), truth, sampling, 1.0)
    scale = snr / float(np.linalg.norm(wave))
    truth[:, 4:FDDOT] *= scale
    return truth, wave * scale + rng.standard_normal(len(wave), np.float32)


def fitted(truth, data, sampling):
    """From a straight start, as a scan gives it."""

    def refit(sources):
        return fit(sources, data, sampling, PRIOR, 20, 0.02)

    return curved(refit(truth * (np.arange(9) != FDDOT)), data, sampling, PRIOR, refit)


@pytest.mark.parametrize(
    ("share", "snr", "bent"), [(1, 1000, False), (0, 30, False), (0, 1000, True), (5, 300, True)]
)
def test_only_the_data_free_it_from_radiations(sampling, share, snr, bent):
    truth, data = observed(sampling, share, snr, np.random.default_rng(0))
    found = fitted(truth, data, sampling).sources
    assert fddot_priors(found, SPAN)[2].tolist() == [bent]
    if bent:  # the error of a bend is about 50/SNR
        assert abs(found[0, FDDOT] - truth[0, FDDOT]) * SPAN**3 < 4 * 50 / snr
    else:
        assert found[0, FDDOT] == pytest.approx(radiated_fddot(*found[0, :2]), rel=1e-9, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("snr", [50, 600])
def test_errors_at_the_start_cover_tidal_binaries(sampling, snr):
    """At the higher SNR, the tides leave about three times the error that the noise does."""
    rng, covered, time = np.random.default_rng(snr), [], -SPAN / 2
    back = np.zeros((2, 9))
    back[:, [0, 1, FDDOT]] = [1, time, time**2 / 2], [0, 1, time]
    for _ in range(300):
        truth, data = observed(sampling, rng.normal(1, TIDES), snr, rng)
        solution = fitted(truth, data, sampling)
        patch = SimpleNamespace(sources=solution.sources, data=data, sampling=sampling)
        errors = (
            np.diag(back @ _covariances(patch, solution, PRIOR, np.arange(1))[0] @ back.T) ** 0.5
        )
        ours, true = (later(*one[0, [0, 1, FDDOT]], time)[1:] for one in (solution.sources, truth))
        covered.append(np.abs(np.subtract(ours, true)) < errors)
    np.testing.assert_allclose(np.mean(covered, axis=0), 0.683, atol=0.08)  # thrice its scatter


def test_a_bent_source_pays_three_sigma_or_the_tail_of_a_cauchy_law():
    source = np.array([[FREQUENCY, FDOT, 0, 0, 0, 0, 0, 0, 0]])
    (centre,), (width,), _ = fddot_priors(source, SPAN)

    def density(offset):
        row = np.append(source[0, :FDDOT], centre + offset * width)
        return np.exp(-bend_cost(row, SPAN) / 2) / np.pi

    assert density(2) == pytest.approx(np.exp(-CURVED / 2) / np.pi)
    assert integrate.quad(density, 20, np.inf)[0] == pytest.approx(0.5 - np.arctan(20) / np.pi)
