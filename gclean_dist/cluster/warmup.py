"""A toy search that makes a process compile or load the kernels.

numba does that on a kernel's first call. Left to the first real window, it would count as that
window's time, and every local worker would compile for itself.
"""

from contextlib import suppress
from functools import cache

import numpy as np

from gclean_dist.bank.tiers import Bank, Tier
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.observation import Observation, end_taper
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.search.pipeline import search
from gclean_dist.search.settings import Settings
from gclean_dist.search.snapshot import pose

SAMPLES, BAND = 2**13, (0.9e-4, 1.1e-4)
BINARY = np.array([[1e-4, 0, 1e-20, 1.0, 0.5, 0.3, 0.8, 2.0]])
NOISE = 3.0  # times the signal's rms, for an SNR of about 40


@cache
def warm_up() -> None:
    """Find one binary in white noise, which calls the kernels that a search needs.

    It takes about half a minute where they are not yet cached on disk, and a moment where they are.
    Only the first call in a process does anything, and it never raises for a fault in the search.
    """
    instrument, step = Instrument(equal_arm_orbits(0.0, YEAR)), YEAR / SAMPLES
    signal = synthesize(BINARY, instrument, 0.0, step, SAMPLES)
    noise = np.random.default_rng(0).normal(0, NOISE * signal.std(), signal.shape)
    observation = Observation(signal + noise, end_taper(SAMPLES), 0.0, step, instrument)
    bank = Bank((Tier(0, np.arange(2), BINARY[:, 3:5] * [[1], [-1]]),))
    with suppress(Exception):  # a fault in the search is reported by the window that meets it
        search(pose(observation, BAND, Settings(effort="quick"), bank))
