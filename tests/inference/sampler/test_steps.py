"""The moves leave the right distribution: the prior, a calibrated posterior, and emcee's."""

import emcee
import numpy as np
import pytest
from scipy import stats

from gclean_dist.inference.sampler.diagnostics import health
from gclean_dist.inference.sampler.steps import MOVES
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import FDDOT, sources_from_binaries
from gclean_dist.physics.waveform import waves
from tests.inference.sampler.toy import UNIT_STRENGTH, Toy, bend_law, log_prior

CHANCE = 1e-4  # of each of some hundred comparisons, so 1% that a right sampler fails any
EACH_MOVE = [((name,), (0, 1)) for name in MOVES]
ALL_MOVES = [(tuple(MOVES), (0, 1)), (tuple(MOVES), (0.2, 0.6))]  # in a whole patch, and in a zone


@pytest.mark.parametrize(
    ("moves", "zone"), [*EACH_MOVE, *ALL_MOVES], ids=lambda one: "+".join(map(str, one))
)
def test_with_no_likelihood_the_prior_returns(moves, zone):
    toy, rng = Toy(1200, mean=2.5, width=6, likelihood=False), np.random.default_rng(1)
    start, empty = toy.from_prior(rng), "birth or death" in moves and zone == (0, 1)
    cycles = 160 if moves == ("birth or death",) else 40 if empty else 20
    drawn, made = toy.step(start[:0] if empty else start, 0.0, cycles, rng, moves, zone)
    assert made > 2 * len(drawn)
    wanted = toy.parameters(np.concatenate([toy.from_prior(rng) for _ in range(4)]))
    for name, values in toy.parameters(drawn).items():
        assert stats.ks_2samp(values, wanted[name]).pvalue > CHANCE, name
    counts = np.bincount(np.bincount(toy.patch_of(drawn), minlength=toy.count).clip(max=6))
    poisson = np.append(stats.poisson.pmf(range(6), toy.mean), stats.poisson.sf(5, toy.mean))
    assert stats.chisquare(counts, poisson * toy.count).pvalue > CHANCE


def summary(toy, sources, data):
    """For each patch: its count, χ², and the parameters of its strongest source or else zeros."""
    patch, named = toy.patch_of(sources), toy.parameters(sources)
    order, found = np.argsort(named["strength"]), {}
    for name, values in named.items():
        found[name] = np.zeros(toy.count)
        found[name][patch[order]] = values[order]
    chi2 = ((data - toy.signal(sources)) ** 2).sum(axis=1)
    return found | {"count": np.bincount(patch, minlength=toy.count), "chi2": chi2}


@pytest.mark.slow
def test_the_ranks_of_true_values_are_uniform():
    """Cases are sorted by their posteriors: sorted by the truth, their ranks would not be even."""
    toy, rng = Toy(600, mean=1.5, width=3), np.random.default_rng(2)
    sources = truth = toy.from_prior(rng)
    data = toy.signal(truth) + rng.normal(size=toy.signal(truth).shape)
    sources, draws = toy.step(sources, data, 60, rng)[0], []
    for _ in range(19):
        sources = toy.step(sources, data, 20, rng)[0]
        draws.append(summary(toy, sources, data))
    drawn = {name: np.array([draw[name] for draw in draws]) for name in draws[0]}
    count = np.median(drawn["count"], axis=0)
    face_on = (np.median(np.abs(np.cos(drawn["iota"])), axis=0) > 0.7) & (count > 0)
    cases = {"lone": count == 1, "blended": count == 2, "face-on": face_on, "all": count >= 0}
    for name, true in summary(toy, truth, data).items():
        below, ties = (drawn[name] < true).sum(axis=0), (drawn[name] == true).sum(axis=0)
        ranks = (below + rng.random(toy.count) * (ties + 1)) / (len(draws) + 1)
        for case, chosen in cases.items():
            assert chosen.sum() > 100
            assert stats.kstest(ranks[chosen], "uniform").pvalue > CHANCE, (name, case)


# Bins from the patch's lower limit, ḟ/f^(11/3) in 1e-7, ln SNR, λ, sin β, ψ, cos ι and φ0.
PAIR = np.array(
    [[2.0, 2.0, 3.3, 4.5, 0.5, 0.6, 0.3, 2.0], [2.9, 1.0, 3.2, 4.9, 0.2, 1.0, -0.2, 4.0]]
)


def as_sources(toy, points):
    at, ratio, log_snr, longitude, sine, psi, cosine, phase = points.reshape(-1, 8).T
    f, angles = toy.limits[0, 0] + at / YEAR, (np.arcsin(sine), psi, np.arccos(cosine), phase)
    amplitude = np.exp(UNIT_STRENGTH + log_snr) * f ** (2 / 3)
    rows = np.column_stack([f, ratio * 1e-7 * f ** (11 / 3), amplitude, longitude, *angles])
    return np.pad(sources_from_binaries(rows, 0.0), ((0, 0), (0, 1)))


@pytest.mark.parametrize("count", [1, 2], ids=["one source", "a blended pair"])
def test_the_marginals_are_those_of_emcee(count):
    toy, rng = Toy(1, mean=1, width=5), np.random.default_rng(3)
    truth = PAIR[:count]
    data = toy.signal(as_sources(toy, truth)) + rng.normal(size=(1, 256))

    def log_posterior(points):
        rows = points.reshape(-1, 8).copy()
        inside = (np.abs(rows[:, [4, 6]]) < 1).all(axis=1) & (np.abs(rows[:, 0] - 2.5) < 2.5)
        rows[~inside] = truth[0]
        drawn = waves(as_sources(toy, rows), np.full(len(rows), toy.firsts[0]), toy.sampling)
        residual = data - toy.gains * drawn.reshape(len(points), count, -1).sum(axis=1)
        place = rows[:, 1] * 1e-7, rows[:, 3], np.arcsin(rows[:, 4])
        prior = np.where(inside, log_prior(UNIT_STRENGTH + rows[:, 2], *place), -np.inf)
        return prior.reshape(-1, count).sum(axis=1) - (residual**2).sum(axis=1) / 2

    walkers = 128
    theirs = emcee.EnsembleSampler(
        walkers, 8 * count, log_posterior, moves=emcee.moves.DEMove(), vectorize=True
    )
    theirs.random_state = np.random.RandomState(3).get_state()
    theirs.run_mcmc(truth.ravel() + 0.01 * rng.normal(size=(walkers, 8 * count)), 1500 * count)
    wanted = theirs.get_chain(discard=500 * count, thin=20, flat=True)

    sources, draws = as_sources(toy, truth), []
    for _ in range(3000):
        sources = toy.step(sources, data, 4, rng, ("langevin", "amplitudes"))[0]
        draws.append(sources)
    for index in range(count):
        found = toy.parameters(np.array(draws)[:, index])
        expected = toy.parameters(as_sources(toy, wanted)[index::count])
        for name in expected.keys() - {"fddot"}:  # which emcee has not sampled
            assert stats.ks_2samp(found[name], expected[name]).statistic < 0.06, (index, name)


def test_a_visible_second_derivative_follows_its_posterior():
    """Along the one line in which it moves, where the posterior is a sum over a grid."""
    toy, rng = Toy(1, mean=1, width=5), np.random.default_rng(4)
    sources = as_sources(toy, PAIR[0])
    sources[:, FDDOT] = 40 / YEAR**3  # some 13σ, which outweighs the prior's narrow core
    data, draws = toy.signal(sources) + rng.normal(size=(1, 256)), []
    for _ in range(2000):
        sources = toy.step(sources, data, 10, rng, ("bend",))[0]
        draws.append(sources[0])
    draws = np.array(draws)
    grid = np.tile(sources, (400, 1))
    grid[:, FDDOT] = draws[:, FDDOT].mean() + draws[:, FDDOT].std() * np.linspace(-8, 8, 400)
    grid[:, 0] = np.polyval(
        np.polyfit(draws[:, FDDOT] * YEAR**3, draws[:, 0], 1), grid[:, FDDOT] * YEAR**3
    )
    chi2 = np.array([((data - toy.signal(row[None])) ** 2).sum() for row in grid])
    centre, width = bend_law(grid[:, 0], grid[:, 1])
    prior = stats.cauchy.pdf(grid[:, FDDOT], centre, width)
    below = (prior * np.exp((chi2.min() - chi2) / 2)).cumsum()
    shares = np.interp(draws[:, FDDOT], grid[:, FDDOT], below / below[-1])
    assert stats.kstest(shares, "uniform").statistic < 0.05


@pytest.mark.parametrize("sine", [0.5, 1.0], ids=["at 30 degrees", "at the pole"])
def test_a_lone_source_gets_a_fresh_draw_in_each_sweep(sine):
    toy, rng = Toy(1, mean=1, width=5), np.random.default_rng(6)
    sources = as_sources(toy, np.r_[PAIR[0, :4], sine, PAIR[0, 5:]])
    data, draws = toy.signal(sources) + rng.normal(size=(1, 256)), []
    for _ in range(1000):
        sources = toy.step(sources, data, 2, rng, ("langevin", "amplitudes"))[0]
        draws.append(sources[0])
    f, fdot, longitude, latitude = np.transpose(draws)[:4]
    traces = [f, fdot, np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude)]
    assert health(np.array(traces)[:, None])[1].min() > 0.6 * len(draws)


@pytest.mark.parametrize("cosine", [-1.0, 1.0])
def test_a_source_that_is_exactly_face_on_moves_on(cosine):
    toy, rng = Toy(1, mean=1, width=5), np.random.default_rng(7)
    start = as_sources(toy, np.r_[PAIR[0, :6], cosine, PAIR[0, 7]])
    data = toy.signal(start) + rng.normal(size=(1, 256))
    moved = toy.step(start, data, 10, rng, ("langevin", "amplitudes"))[0]
    assert moved[0, 0] != start[0, 0]
    assert np.sin(toy.parameters(moved)["iota"][0]) > 1e-3
