"""Small observations with known binaries in instrument noise."""

from contextlib import contextmanager
from dataclasses import replace
from unittest import mock

import numpy as np

from gclean_dist.bank.tiers import build_bank
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.loudness import signal_to_noise
from gclean_dist.physics.noise import gaussian_noise, instrument_psd
from gclean_dist.physics.observation import Observation, end_taper
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.parameters import sources_from_binaries
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.search.job import Job
from gclean_dist.search.problem import problem_for
from gclean_dist.search.settings import Settings

LISA = Instrument(equal_arm_orbits(0.0, 2 * YEAR))


def binaries(frequencies, snr, seed, chirp=(3e-8, 3e-7), duration=YEAR):
    """Binaries spread evenly over the sky, with given SNRs."""
    rng, f = np.random.default_rng(seed), np.asarray(frequencies, float)
    longitude, psi, phase = rng.uniform(0, 2 * np.pi, (3, len(f)))
    latitude, iota = np.arcsin(rng.uniform(-1, 1, len(f))), np.arccos(rng.uniform(-1, 1, len(f)))
    fdot, amplitude = rng.uniform(*chirp, len(f)) * f ** (11 / 3), np.full(len(f), 1e-22)
    rows = np.column_stack([f, fdot, amplitude, longitude, latitude, psi, iota, phase])
    psd = np.array([instrument_psd(f)] * 2)
    rows[:, 2] *= snr / signal_to_noise(sources_from_binaries(rows, 0), psd, LISA, 0.0, duration)
    return rows


def observe(truth, highest, seed, duration=YEAR, links="exact", noise=1.0):
    samples = 2 ** int(np.ceil(np.log2(2.1 * highest * duration)))
    step, rng = duration / samples, np.random.default_rng(seed)
    series = synthesize(truth, replace(LISA, links=links), 0.0, step, samples)
    series += [noise * gaussian_noise(instrument_psd, samples, step, rng) for _ in series]
    return Observation(series, end_taper(samples), 0.0, step, LISA)


def problem(observation, band, **settings):
    bank = build_bank(LISA.orbits, 0.0, observation.duration, band)
    return problem_for(observation, band, Settings(**settings), bank)


def spectrum(observation, series):
    """step × rfft of a series under the observation's weight, plainly and in double precision."""
    return np.fft.rfft(series * observation.weight) * observation.step


@contextmanager
def logged_jobs(scan=None):
    """Yields a list that gains each job and its outcome. A `scan` takes the place of the usual."""
    log, run = [], Job.run

    def logged(job, usual):
        log.append((job, run(job, scan or usual)))
        return log[-1][1]

    with mock.patch.object(Job, "run", logged):
        yield log
