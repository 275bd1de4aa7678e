"""A toy search for one binary, which calls every kernel that a real search needs."""

import numpy as np

from gclean_dist.bank.tiers import Bank, Tier
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.observation import Observation, end_taper
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.parameters import sources_from_binaries
from gclean_dist.physics.sampling import planar, sample
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.physics.waveform import derivatives, parameter_steps
from gclean_dist.search.fit.levenberg_marquardt import best_single, information, margins_of
from gclean_dist.search.fit.persistence import persists
from gclean_dist.search.fit.population import UNINFORMED
from gclean_dist.search.fit.splitting import split
from gclean_dist.search.pipeline import search
from gclean_dist.search.problem import problem_for
from gclean_dist.search.record import Record
from gclean_dist.search.settings import Settings

SAMPLES, BAND = 2**13, (0.9e-4, 1.1e-4)
BINARY = np.array([[1e-4, 0, 1e-20, 1.0, 0.5, 0.3, 0.8, 2.0]])
NOISE = 3.0  # times the signal's rms, for an SNR of about 40


def find_one_binary() -> None:
    """Simulate a loud binary in a short series, and search for it."""
    instrument, step = Instrument(equal_arm_orbits(0.0, YEAR)), YEAR / SAMPLES
    signal = synthesize(BINARY, instrument, 0.0, step, SAMPLES)
    noise = np.random.default_rng(0).normal(0, NOISE * signal.std(), signal.shape)
    observation = Observation(signal + noise, end_taper(SAMPLES), 0.0, step, instrument)
    bank = Bank((Tier(0, np.arange(2), BINARY[:, 3:5] * [[1], [-1]]),))
    search(problem_for(observation, BAND, Settings(effort="quick"), bank))


def call_late_kernels() -> None:
    """Call the kernels that `find_one_binary` reaches last, so that they compile.

    Another process can do this while the toy search is still compiling the earlier ones.
    """
    sampling = sample(Instrument(equal_arm_orbits(0.0, YEAR)), 0.0, YEAR, 32)
    sources, data = sources_from_binaries(BINARY, YEAR / 2), planar(sampling.weight + 0j)
    prior = UNINFORMED.prior(Settings().threshold)
    best_single(sources, data, sampling, prior)
    persists(sources[0], data, sampling)
    margins_of(sources, data, sampling, prior)
    Record(YEAR, 1.0).note(sources, sources, 0.0)
    split(sources, data, sampling, np.zeros((2, 4)))
    derivatives(sources, sampling)
    information(sources, data, sampling, prior)
    parameter_steps(sampling)
