"""With the likelihood off, a listed binary's chain returns what its observer measured."""

import numpy as np
import pytest
from scipy import stats

from gclean_dist.inference.sampler.observed import FACE_ON
from gclean_dist.physics import measurements as m
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.inspiral import radiated_fdot, strain_amplitude
from gclean_dist.physics.parameters import (
    BINARY_COLUMNS,
    binaries_from_sources,
    sources_from_binaries,
)
from tests.inference.sampler.toy import Toy

CHANCE = 1e-4  # of each of some fifty comparisons
COUNT, BEFORE, MASS, KPC = 300, 3 * YEAR, 0.3, 30.0  # the list's epoch is so long before the data's
PLACE = {"Frequency": 1e-11, "EclipticLongitude": 1e-8, "EclipticLatitude": 3e-8}
EXACT = dict.fromkeys(PLACE, 0.0)
CASES = {
    "eclipses": PLACE | {"FrequencyDerivative": 1e-19, "Inclination": 0.003, "Parallax": 1e-3},
    "stars": {"ChirpMass": 0.03, "Distance": 0.3},
    "wave": {"Amplitude": 1e-25, "Polarization": 0.02, "InitialPhase": 0.1, "Frequency": 1e-9},
    "exact": EXACT | {"Inclination": 0.1},
    "bend": EXACT | {"FrequencyDerivative": 1e-18, "FrequencySecondDerivative": 1e-27},
}


def quantities(binaries):
    named = dict(zip(BINARY_COLUMNS, binaries.T, strict=True))
    f, one = named["Frequency"], np.ones(len(binaries))
    mass = np.abs(named["FrequencyDerivative"] / radiated_fdot(f, one)) ** 0.6
    distance = strain_amplitude(f, mass, one) / named["Amplitude"]
    return named | {"ChirpMass": mass, "Distance": distance, "Parallax": 1 / distance}


@pytest.mark.parametrize(
    "case", ["eclipses", *(pytest.param(case, marks=pytest.mark.slow) for case in [*CASES][1:])]
)
def test_with_no_likelihood_the_observers_prior_returns(case):
    toy, rng = Toy(COUNT, mean=0.5, width=6, likelihood=False), np.random.default_rng(5)
    f = toy.limits.mean(axis=1)
    start = np.tile([0, 0, 0, 2.0, 0.9, 0.7, 1.2, 3.0, 0], (COUNT, 1))
    start[:, :3] = np.transpose([f, radiated_fdot(f, MASS), strain_amplitude(f, MASS, KPC)])
    listed, rows = quantities(start), m.nothing_measured(COUNT)
    for name, error in CASES[case].items():
        column = m.QUANTITIES.index(name)
        rows[:, column], rows[:, m.ERRORS + column] = listed[name], error
    rows[:, m.TIME], rows[:, m.MARK] = -BEFORE, 1 + np.arange(COUNT)
    toy.prior = toy.prior._replace(observed=np.vstack([toy.prior.observed, rows]))
    sources = np.column_stack([sources_from_binaries(start, BEFORE), rows[:, m.MARK]])

    sources = toy.step(sources, 0.0, 100, rng)[0]
    held = sources[sources[:, -1] > 0]
    np.testing.assert_array_equal(held[:, -1], rows[:, m.MARK])
    drawn = quantities(binaries_from_sources(held[:, :-1], BEFORE))
    if "Inclination" in CASES[case]:
        mirrored = drawn["Inclination"] > np.pi / 2
        assert stats.binomtest(mirrored.sum(), COUNT).pvalue > CHANCE
        drawn["Inclination"][mirrored] = np.pi - drawn["Inclination"][mirrored]
    else:
        assert stats.kstest(np.cos(drawn["Inclination"]), "uniform", (-1, 2)).pvalue > CHANCE
    for name, error in CASES[case].items():
        offset = (drawn[name] - listed[name]) * (np.cos(0.9) if "Longitude" in name else 1)
        if error:
            assert stats.kstest(offset / error, "norm").pvalue > CHANCE, name
        else:
            np.testing.assert_allclose(drawn[name], listed[name], rtol=1e-13)
    usual = {"exact": ("fdot", "strength"), "wave": (), "bend": ("strength",)}.get(case, ())
    wanted = toy.parameters(np.concatenate([toy.from_prior(rng) for _ in range(10)]))
    for name in usual:
        assert stats.ks_2samp(toy.parameters(held)[name], wanted[name]).pvalue > CHANCE, name


@pytest.mark.slow
def test_a_binary_listed_as_face_on_never_sticks_there():
    toy, rng = Toy(COUNT, mean=0.5, width=6, likelihood=False), np.random.default_rng(6)
    start = np.tile([0, 1e-16, 1e-23, 2.0, 0.9, 0.7, 0.02, 3.0], (COUNT, 1))
    start[:, 0], rows = toy.limits.mean(axis=1), m.nothing_measured(COUNT)
    rows[:, m.ERRORS + m.INCLINATION], rows[:, m.MARK] = 0.02, 1 + np.arange(COUNT)
    toy.prior = toy.prior._replace(observed=np.vstack([toy.prior.observed, rows]))
    sources = np.column_stack([sources_from_binaries(start, 0.0), rows[:, m.MARK]])
    iota = toy.parameters(toy.step(sources, 0.0, 100, rng, ("amplitudes",))[0])["iota"]
    law = stats.truncnorm(FACE_ON / 0.02, np.inf, scale=0.02)
    assert stats.kstest(np.minimum(iota, np.pi - iota), law.cdf).pvalue > CHANCE
