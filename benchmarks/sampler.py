"""Effective samples for each CPU second: our sampler against Eryn with jaxgb, on three binaries.

    python benchmarks/sampler.py [STEPS]

It needs the `benchmarks` extra and Python 3.12 or newer, and keeps to one core. Eryn is told the
number of sources and the noise, starts at the truth, and makes so many STEPS of its stretch move.
Ours samples the number and the noise too. Neither's burn-in or compiling is counted. The figure is
the bulk effective sample size, as the median over each source's f, ḟ, amplitude, position and
inclination.
"""

import os
import sys
import time
from dataclasses import dataclass

import numpy as np
from scipy import fft

from gclean_dist.bank.tiers import build_bank
from gclean_dist.catalogue.posterior import Sampled
from gclean_dist.inference.sampler.chains import CHAINS, Sampler
from gclean_dist.inference.sampler.diagnostics import by_chain, health
from gclean_dist.inference.sampler.draws import draws_in_memory
from gclean_dist.inference.sampler.posterior import summarise
from gclean_dist.inference.sampler.rounds import BURN_IN
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.detector import LISA
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.noise import gaussian_noise, instrument_psd
from gclean_dist.physics.observation import Observation, end_taper
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.search.pipeline import search
from gclean_dist.search.problem import problem_for
from gclean_dist.search.settings import Settings
from gclean_dist.tasks.runner import Runner

ORBITS, SAMPLES, BAND = equal_arm_orbits(0.0, YEAR), 2**19, (4.999e-3, 5.002e-3)
BINARIES = np.array(
    [
        [5.0001e-3, 4e-16, 4e-23, 4.6, 0.3, 0.4, 1.2, 1.0],
        [5.0004e-3, 2e-16, 3e-23, 1.0, -0.7, 1.0, 1.9, 4.0],
        [5.0007e-3, 3e-16, 3e-23, 3.9, 0.9, 0.5, 1.1, 2.5],
    ]
)
JUDGED = [0, 1, 2, 3, 4, 6]
SIZE, WALKERS, ROUNDS = 64, 64, 64
# Eryn's coordinates are offsets from the truth in these units, with flat priors up to one.
RANGES = np.array([3 / YEAR, 10 / YEAR**2, 3e-23, 0.6, 0.6, np.pi / 2, 1.0, np.pi])


@dataclass(frozen=True)
class JaxOrbits:
    L = LISA.arm

    def compute_position(self, t, spacecraft):
        return ORBITS.at(np.asarray(t))[:, np.array(spacecraft) - 1]


def ours(series):
    observation = Observation(series, end_taper(SAMPLES), 0.0, YEAR / SAMPLES, Instrument(ORBITS))
    bank = build_bank(ORBITS, 0.0, YEAR, BAND)
    result = search(problem_for(observation, BAND, Settings(), bank))
    sampler, rounds = Sampler(result, Settings()), []
    chains = sampler.start(bank)
    while chains.rounds < BURN_IN:
        chains = sampler.advance(chains)[0]
    start = time.process_time()
    for _ in range(ROUNDS):
        chains, made = sampler.advance(chains)
        rounds += made.draws
    seconds = time.process_time() - start
    draws = draws_in_memory(rounds, np.empty(0), CHAINS)
    sampled = Sampled(
        result, summarise(result, draws, result.sources[:, 0], Runner(), "catalogue"), {}
    )
    drawn = np.concatenate([block for _, block in sampled.members()])[sampled.confident]
    assert len(drawn) == len(BINARIES)
    return by_chain(drawn[..., JUDGED].swapaxes(1, 2), CHAINS), seconds


def eryn(series, steps):
    import jax
    from eryn.ensemble import EnsembleSampler
    from eryn.prior import ProbDistContainer, uniform_dist
    from jaxgb.jaxgb import JaxGB

    np.in1d = np.isin  # noqa: NPY201, as Eryn 1.2 calls what NumPy 2.4 has removed
    jax.config.update("jax_enable_x64", True)
    model = JaxGB(JaxOrbits(), t_obs=YEAR, t0=0.0, n=SIZE, window="boxcar")
    first, count = round(BAND[0] * YEAR) - SIZE, 4 * SIZE
    gain = np.sqrt(4 / (YEAR * instrument_psd(np.array([np.mean(BAND)]))))
    data = fft.rfft(series)[:, first : first + count] * (YEAR / SAMPLES)

    @jax.jit
    def log_likelihood(points):
        rows = (BINARIES + points.reshape(-1, *BINARIES.shape) * RANGES).reshape(-1, 8)
        lines = jax.numpy.stack(model.get_tdi(rows, 1.5, "AET")[:2], axis=-1)
        bins = jax.numpy.rint(rows[:, :1] * YEAR).astype(int) - SIZE // 2 - first + np.arange(SIZE)
        walker = np.arange(len(rows))[:, None] // len(BINARIES)
        signal = jax.numpy.zeros((len(points), count, 2), complex).at[walker, bins].add(lines)
        return -(abs((data.T - signal) * gain) ** 2).sum(axis=(1, 2)) / 2

    def padded(points):  # one shape, so that jax compiles once
        return np.array(log_likelihood(np.resize(points, (WALKERS // 2, BINARIES.size))))

    def of_walkers(points):
        parts = [padded(points[at:]) for at in range(0, len(points), WALKERS // 2)]
        return np.concatenate(parts)[: len(points)]

    chi2 = -2 * of_walkers(np.zeros((1, BINARIES.size)))[0] / (2 * data.size)
    assert abs(chi2 - 1) < 0.2, f"jaxgb leaves a reduced chi2 of {chi2:.2f} at the truth"
    np.random.seed(0)  # noqa: NPY002, as Eryn draws from the global generator
    priors = ProbDistContainer({i: uniform_dist(-1, 1) for i in range(BINARIES.size)})
    sampler = EnsembleSampler(WALKERS, BINARIES.size, of_walkers, priors, vectorize=True)
    ball = 0.01 * np.random.default_rng(0).normal(size=(WALKERS, BINARIES.size))
    state = sampler.run_mcmc(ball, steps // 40, thin_by=10, store=False)
    start = time.process_time()
    sampler.run_mcmc(state, steps // 10, thin_by=10)
    seconds = time.process_time() - start
    chain = sampler.get_chain()["model_0"].reshape(-1, WALKERS, *BINARIES.shape)
    return (BINARIES + chain * RANGES)[..., JUDGED].transpose(2, 3, 1, 0), seconds


if __name__ == "__main__":
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    rng, step = np.random.default_rng(1), YEAR / SAMPLES
    series = synthesize(BINARIES, Instrument(ORBITS), 0.0, step, SAMPLES)
    series += [gaussian_noise(instrument_psd, SAMPLES, step, rng) for _ in series]
    runs = {"ours": ours(series), "Eryn": eryn(series, int(sys.argv[1]) if sys.argv[1:] else 8000)}
    rates = []
    for name, (traces, seconds) in runs.items():
        rhat, size = health(traces)
        rates.append(np.median(size) / seconds)
        print(
            f"{name}: {np.median(size):.0f} effective samples (least {size.min():.0f}, worst R-hat "
            f"{rhat.max():.2f}) in {seconds:.1f} CPU s, {rates[-1]:.3g} a second"
        )
    print(f"Ratio: {rates[0] / rates[1]:.0f}")
