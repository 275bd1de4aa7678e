"""A toy search for one binary, which calls every kernel that a real search needs.

Two processes can share the compiling, if each first calls one half of the kernels.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.bank.tiers import Bank, Tier
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.observation import Observation, end_taper
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.parameters import sources_from_binaries
from gclean_dist.physics.sampling import Sampling, planar, sample
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.physics.waveform import add_waves, parameter_steps, waves_in
from gclean_dist.search.fit.levenberg_marquardt import best_single, information, margins_of, settle
from gclean_dist.search.fit.persistence import persists
from gclean_dist.search.fit.population import UNINFORMED
from gclean_dist.search.fit.splitting import split
from gclean_dist.search.multifit.chances import seasonal_chi2
from gclean_dist.search.pipeline import search
from gclean_dist.search.problem import problem_for
from gclean_dist.search.record import Record
from gclean_dist.search.scan.f_statistic import SkyScan, SkyTemplates
from gclean_dist.search.scan.peaks import peaks_of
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
    search(problem_for(observation, BAND, Settings(effort="thorough"), bank))


def call_fit_kernels() -> None:
    """Call the kernels that fit sources and weigh them, so that they compile."""
    (sources, data, sampling), prior = _toy_patch(), UNINFORMED.prior(Settings().threshold)
    settle(sources, data, sampling, prior)
    best_single(sources, data, sampling, prior)
    margins_of(sources, data, sampling, prior)
    information(sources, data, sampling, prior)


def call_other_kernels() -> None:
    """Call most of the kernels that `call_fit_kernels` leaves out, so that they compile."""
    sources, data, sampling = _toy_patch()
    seasonal_chi2(waves_in(sources, sampling), data, 32, 1)
    sky = SkyTemplates(sampling._replace(first_bin=1), np.ones((1, 2)), np.zeros(1))
    request = SkyScan(sky, data, np.zeros(1), np.zeros(1), range(32))
    peaks_of(request.score(0, 1), request, 0, 0, 32, 0.0)
    split(sources, data, sampling, np.zeros(2, np.int64), np.zeros((2, 3)))
    persists(sources[0], data, sampling)
    add_waves(data, sources, sampling, 1.0)
    parameter_steps(sampling)
    Record(YEAR, 1.0).note(sources, sources, 0.0)


def _toy_patch() -> tuple[FloatArray, FloatArray, Sampling]:
    sampling = sample(Instrument(equal_arm_orbits(0.0, YEAR)), 0.0, YEAR, 32)
    return sources_from_binaries(BINARY, YEAR / 2), planar(sampling.weight + 0j), sampling
