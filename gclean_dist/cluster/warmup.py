"""A toy search that makes a process compile the kernels, unless it can load them.

numba does either on a kernel's first call. Left to the first real window, it would count as that
window's time, and every local worker would compile for itself.
"""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress

import numpy as np

from gclean_dist.bank.tiers import Bank, Tier
from gclean_dist.cluster.local import python_environment
from gclean_dist.compiled.cache import cache_folder
from gclean_dist.compiled.stock import load_kernels, note_kernels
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
from gclean_dist.search.pipeline import search
from gclean_dist.search.problem import problem_for
from gclean_dist.search.record import Record
from gclean_dist.search.settings import Settings

SAMPLES, BAND = 2**13, (0.9e-4, 1.1e-4)
BINARY = np.array([[1e-4, 0, 1e-20, 1.0, 0.5, 0.3, 0.8, 2.0]])
NOISE = 3.0  # times the signal's rms, for an SNR of about 40
_WARM = threading.Event()


def warm_up(*, helped: bool = False, notify: Callable[[str], None] | None = None) -> None:
    """Load the kernels that a search needs, or compile them, which takes a quarter of a minute.

    If it is `helped`, a second process compiles some of them meanwhile. `notify` gets a line before
    the wait. Only the first call in a process does anything, and it never raises for a fault in the
    search.
    """
    # A fault in the search is reported by the window that meets it.
    with suppress(Exception):
        if not (_WARM.is_set() or load_kernels("search")):
            if notify:
                notify("Compiling the kernels, once")
            with _helper() if helped and cache_folder() and os.cpu_count() != 1 else nullcontext():
                _find_one_binary()
            note_kernels("search")
    _WARM.set()


def _find_one_binary() -> None:
    instrument, step = Instrument(equal_arm_orbits(0.0, YEAR)), YEAR / SAMPLES
    signal = synthesize(BINARY, instrument, 0.0, step, SAMPLES)
    noise = np.random.default_rng(0).normal(0, NOISE * signal.std(), signal.shape)
    observation = Observation(signal + noise, end_taper(SAMPLES), 0.0, step, instrument)
    bank = Bank((Tier(0, np.arange(2), BINARY[:, 3:5] * [[1], [-1]]),))
    search(problem_for(observation, BAND, Settings(effort="quick"), bank))


@contextmanager
def _helper() -> Iterator[None]:
    """This module as a process, for the length of the block. Nothing waits for it or needs it."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=python_environment(),
    ) as process:
        try:
            yield
        finally:
            process.kill()


def _compile_late_kernels() -> None:
    """Put into the cache those that the toy search comes to last, in its order."""
    sampling = sample(Instrument(equal_arm_orbits(0.0, YEAR)), 0.0, YEAR, 32)
    sources, data = sources_from_binaries(BINARY, YEAR / 2), planar(sampling.weight + 0j)
    prior = UNINFORMED.prior(Settings().threshold)
    best_single(sources, data, sampling, prior)
    persists(sources[0], data, sampling)
    margins_of(sources, data, sampling, prior)
    Record(YEAR, 1.0).note(sources, sources, 0.0)
    derivatives(sources, sampling)
    information(sources, data, sampling, prior)
    parameter_steps(sampling)


if __name__ == "__main__":
    threading.Thread(target=_compile_late_kernels, daemon=True).start()
    sys.stdin.read()  # which ends with the process that is helped, even if that is killed
    os._exit(0)
