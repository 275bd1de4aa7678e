"""Where the whole search stands between two stages.

A `Problem` holds the data and their weighted spectrum. A `Snapshot` adds the sources found so far,
their residual, the noise under it and what they tell of the population. Both are made in the user's
own process, and cover the whole band.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.band.noise import Noise, estimate_noise
from gclean_dist.band.strips import Strip, by_frequency
from gclean_dist.band.subtraction import SourceSpectra, leak_margin, leak_reach
from gclean_dist.band.windows import rim_at, searched_bins, window_over
from gclean_dist.bank.tiers import Bank
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.loudness import signal_to_noise
from gclean_dist.physics.observation import Observation
from gclean_dist.physics.parameters import (
    FREQUENCY,
    binaries_from_sources,
)
from gclean_dist.physics.synthesis import synthesize
from gclean_dist.search.fit.population import UNINFORMED, Population, learn_population
from gclean_dist.search.settings import Settings
from gclean_dist.search.stage import Stage, harmonics_needed


@dataclass(frozen=True, eq=False)
class Problem:
    """What is searched: the data as they are conditioned so far, the band in Hz, and how.

    `bins` are those searched, past `band` on both sides. `spectrum` (channel, bin) is the
    data's `weighted_spectrum`. Of the time weight, `weight_harmonics` is the start of the
    Fourier series, `live` the mean square, and `leak` the bins over which its gaps spread a source.
    `cleared` is the sensitivity at which a pause has found no glitch, or zero.
    """

    observation: Observation
    band: tuple[float, float]
    settings: Settings
    bank: Bank
    bins: tuple[int, int]
    spectrum: ComplexArray
    weight_harmonics: ComplexArray
    live: float
    leak: int
    cleared: float = 0.0


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The whole band as one `strip`, its noise, and the `stage` to come.

    The strip begins at bin zero, and holds all sources so far and their residual. With the stage,
    it is all that the jobs of the next passes are made from.
    """

    strip: Strip
    noise: Noise
    stage: Stage


def problem_for(
    observation: Observation, band: tuple[float, float], settings: Settings, bank: Bank
) -> Problem:
    """The problem of searching a band in Hz.

    It transforms the weighted data once, and chooses the bins. `bank` holds the sky grids, and must
    have been built for the observation's orbits and span, and for this band.
    """
    duration, weight = observation.duration, observation.weight
    first, stop = searched_bins(band, duration)
    harmonics = fft.rfft(weight) / len(weight)
    leak = leak_reach(harmonics, duration)
    if settings.method != "paper":
        margin = leak_margin(harmonics, duration)
        first = max(first - margin - rim_at(first, duration), first // 2, 1)
        stop += margin + rim_at(stop, duration)
    # Past the frequencies that hold data there are zeros, which would pass for very quiet noise.
    lowest, highest = np.minimum(np.multiply(observation.covered, duration), stop).round().tolist()
    first, stop = max(first, int(lowest)), min(stop, int(highest) + 1)
    needed = harmonics_needed(window_over(0, first, stop, duration), duration, leak)
    return Problem(
        observation=observation,
        band=band,
        settings=settings,
        bank=bank,
        bins=(first, min(stop, len(weight) // 2)),
        spectrum=weighted_spectrum(observation, observation.series),
        weight_harmonics=harmonics[:needed].copy(),
        live=float(np.mean(weight**2)),
        leak=leak,
    )


def with_observation(problem: Problem, observation: Observation) -> Problem:
    """The same problem, for data that have been conditioned anew.

    `observation` must have the time axis of the problem's own. The spectrum and all that follows
    from the time weight are made again, and the bins stay.
    """
    return replace(
        problem_for(observation, problem.band, problem.settings, problem.bank), bins=problem.bins
    )


def model_series(
    observation: Observation, instrument: Instrument, sources: FloatArray
) -> FloatArray:
    """What rows of `SOURCE_COLUMNS` add to an observation's series, as (channel, sample).

    The sources' parameters hold at mid-observation. `instrument` may have another model of the
    links than the observation's own. The result is not weighted.
    """
    binaries = binaries_from_sources(sources, observation.start + observation.duration / 2)
    return synthesize(
        binaries, instrument, observation.start, observation.step, len(observation.weight)
    )


def weighted_spectrum(observation: Observation, series: FloatArray) -> ComplexArray:
    """step × rfft of a (channel, sample) series under the observation's time weight.

    The result is complex64 (channel, bin), from bin zero to the Nyquist frequency. For noise of the
    one-sided PSD S, a bin's mean square is S T ⟨w²⟩/2.
    """
    # Single precision halves the time, and a residual has the dynamic range for it.
    weighted = np.empty(series.shape, np.float32)
    np.multiply(series, observation.weight * observation.step, out=weighted)
    return fft.rfft(weighted, workers=-1)


def residual_spectrum(
    observation: Observation, instrument: Instrument, sources: FloatArray
) -> ComplexArray:
    """step × rfft of the weighted data less the sources, with nothing approximated or cut.

    `sources` are rows of `SOURCE_COLUMNS`. They are subtracted from the time series before the
    weight is applied, so all that gaps throw along the band goes too. It costs two FFTs of the
    whole series.
    """
    series = model_series(observation, instrument, sources)
    return weighted_spectrum(observation, np.subtract(observation.series, series, out=series))


def subtracted(problem: Problem, instrument: Instrument, sources: FloatArray) -> Strip:
    """The whole spectrum less the sources, each drawn over the bins around it, which is quick.

    What gaps throw further than `Problem.leak` stays in. `residual_spectrum` is exact.
    """
    observation, sources = problem.observation, by_frequency(sources)
    residual = problem.spectrum.copy()
    spectra = SourceSpectra(
        instrument, observation.start, observation.duration, problem.weight_harmonics, problem.leak
    )
    spectra.add(residual, 0, sources, -1)
    return Strip(0, residual, sources)


def band_noise(problem: Problem, whole: Strip) -> Noise:
    """The noise level over all the bins searched, from a strip that begins at bin zero."""
    (first, stop), duration = problem.bins, problem.observation.duration
    fitted = whole.sources[:, FREQUENCY]
    return estimate_noise(whole.residual[:, first:stop], first, duration, problem.live, fitted)


def take_snapshot(problem: Problem, instrument: Instrument, sources: FloatArray) -> Snapshot:
    """Subtract the sources, and learn the noise and the population from what has been found.

    `sources` are rows of `SOURCE_COLUMNS` in any order, or none. With gaps they are subtracted from
    the time series, and otherwise in the spectrum, which is then as good.
    """
    if problem.leak and len(sources):
        exact = residual_spectrum(problem.observation, instrument, sources)
        return snapshot_of(problem, instrument, Strip(0, exact, by_frequency(sources)))
    return snapshot_of(problem, instrument, subtracted(problem, instrument, sources))


def snapshot_of(
    problem: Problem, instrument: Instrument, strip: Strip, noise: Noise | None = None
) -> Snapshot:
    """`take_snapshot`, for a strip of the whole spectrum whose sources are subtracted already.

    `noise` is the strip's `band_noise`, if the caller has it.
    """
    live = problem.live
    start, duration = problem.observation.start, problem.observation.duration
    frequency = strip.sources[:, FREQUENCY]
    noise = noise or band_noise(problem, strip)
    snr = signal_to_noise(strip.sources, noise.at(frequency) / live, instrument, start, duration)
    learns = problem.settings.population_prior
    population = learn_population(strip.sources, snr, duration) if learns else UNINFORMED
    stage = stage_with(problem, instrument, population)
    return Snapshot(strip, noise, replace(stage, loudest=float(snr.max(initial=0))))


def stage_with(problem: Problem, instrument: Instrument, population: Population) -> Stage:
    """What the jobs of a problem share, given a model of the links and what has been learnt."""
    return Stage(
        settings=problem.settings,
        instrument=instrument,
        start=problem.observation.start,
        duration=problem.observation.duration,
        bins=problem.bins,
        live=problem.live,
        weight_harmonics=problem.weight_harmonics,
        leak=problem.leak,
        bank=problem.bank,
        population=population,
    )
