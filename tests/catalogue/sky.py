"""A few binaries in simulated noise, and the search for them, without a cluster."""

from dataclasses import asdict, replace
from functools import cache, partial

import numpy as np

from gclean_dist.bank.tiers import build_bank
from gclean_dist.formats import InputOptions, read_observation, write_series
from gclean_dist.inference.drift import with_drift_errors
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.noise import gaussian_noise, instrument_psd
from gclean_dist.physics.observation import Observation, end_taper
from gclean_dist.physics.orbits.table import equal_arm_orbits
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.search.pipeline import search
from gclean_dist.search.problem import problem_for
from gclean_dist.search.settings import Settings
from gclean_dist.store.result import finish_run
from gclean_dist.store.run import RunInfo, begin_run

SAMPLES = 2**19
STEP = YEAR / SAMPLES
INSTRUMENT = Instrument(equal_arm_orbits(0.0, YEAR))
QUICK = Settings(effort="quick")
BAND = 5e-3, 5.02e-3
# A heavy and loud one, two that overlap, and one below the threshold.
BINARIES = np.array(
    [
        [5.003e-3, 1.6e-15, 3.0e-22, 4.6, 0.2, 0.4, 1.2, 1.0, 0],
        [5.0100e-3, 2.0e-16, 4.0e-23, 1.0, -0.7, 1.0, 1.9, 4.0, 0],
        [5.0102e-3, 2.5e-16, 3.0e-23, 3.9, 0.9, 0.2, 1.0, 2.5, 0],
        [5.016e-3, 2.0e-16, 3.2e-24, 2.2, 0.4, 0.7, 0.8, 5.0, 0],
    ]
)


def observed(binaries, seed=0):
    rng = np.random.default_rng(seed)
    noise = [gaussian_noise(partial(instrument_psd, channel=c), SAMPLES, STEP, rng) for c in "AE"]
    series = noise + synthesize(binaries, INSTRUMENT, 0.0, STEP, SAMPLES)
    return Observation(series, end_taper(SAMPLES), 0.0, STEP, INSTRUMENT)


def searched(observation, band):
    """The problem, and its result."""
    bank = build_bank(observation.instrument.orbits, observation.start, observation.duration, band)
    problem = problem_for(observation, band, QUICK, bank)
    return problem, search(problem)


@cache
def small_search():
    return searched(observed(BINARIES), BAND)


def stored(folder, result=None, known=None, name="data.h5", intervals=()):
    """The data of `small_search` as a file, and a run's store of them."""
    problem, found = small_search()
    data, run = folder / name, folder / "run.zarr"
    write_series(data, problem.observation.series, INSTRUMENT, 0.0, STEP)
    reading = read_observation(data, band=BAND)
    info = RunInfo(
        settings=asdict(QUICK),
        band=BAND,
        inputs=(str(data),),
        options=asdict(InputOptions()),
        description=reading.description,
        fingerprint=reading.fingerprint,
        intervals=intervals,
    )
    begin_run(run, info)
    names = (
        {"known": {"row": np.array([*known]), "name": np.array([*known.values()])}} if known else {}
    )
    result = replace(result or found, intervals=intervals)
    finish_run(run, info, with_drift_errors(result), names)
    return run


def without_sources(result):
    rows = {name: getattr(result, name)[:0] for name in ("sources", "measures", "covariances")}
    return replace(result, **rows)


def unmeasured(result, rows):
    """The result as it is when the measuring of some rows' windows has failed."""
    measures, covariances = result.measures.copy(), result.covariances.copy()
    measures[rows] = covariances[rows] = np.nan
    return replace(result, measures=measures, covariances=covariances)
