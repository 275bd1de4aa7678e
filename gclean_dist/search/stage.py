"""What the jobs of a stage share, and how each job is made from the residual and changes it.

A *stage* is a run of passes in which each window of the band waits only for its neighbours. A job
is made from the *strips*, the pieces of residual and their sources, that the pass before has left
around its window, and hands on a strip of its own. The functions here say which bins a window
needs, touches and owns, and are the same in one process and on a cluster.
"""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from operator import attrgetter

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.band.covariance import (
    DEAF,
    STEPS_A_YEAR,
    estimate_covariance,
    heard_share,
    steady_covariance,
    unheard_steps,
)
from gclean_dist.band.goodness import LEAST_ERROR
from gclean_dist.band.noise import Noise, estimate_noise
from gclean_dist.band.patches import Data, WindowData
from gclean_dist.band.strips import Strip, between, joined
from gclean_dist.band.subtraction import SourceSpectra, footprint, smoothed_weight
from gclean_dist.band.windows import MARGIN, PATCHES_PER_WINDOW, WIDE, Window, tiling
from gclean_dist.bank.tiers import Bank
from gclean_dist.physics.constants import whole_years
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.loudness import signal_to_noise
from gclean_dist.physics.outages import Outage
from gclean_dist.physics.parameters import FREQUENCY, STRAINS
from gclean_dist.search.fit.population import Population
from gclean_dist.search.job import ROUNDING, Job, Outcome, Pass
from gclean_dist.search.settings import Settings

T_CHANNEL_FROM = 15e-3  # Hz; below, T adds next to nothing to a source's SNR
UNIT_NOISE = Noise(np.zeros(1), np.ones((3, 1)))  # stands in until a window has its own
NOISE_REACH = 1280  # bins per year of data, either side of a window, that estimate its noise


@dataclass(frozen=True, eq=False)
class Stage:
    """What all jobs between two pauses of the search share. Every worker is sent a copy.

    The span lasts `duration` seconds from `start`, and `bins` is the range searched.
    `weight_harmonics` is the start of the time weight's Fourier series, `live` its mean square less
    what the `outages` take, and `leak` the number of bins over which its gaps spread a source.
    `population` is what the sources found so far tell of positions and chirps, and `loudest` is
    their greatest SNR. If a `noise` is given, it is taken as stationary and used in place of any
    estimate.
    """

    settings: Settings
    instrument: Instrument
    start: float
    duration: float
    bins: tuple[int, int]
    live: float
    weight_harmonics: ComplexArray
    bank: Bank
    population: Population
    leak: int = 0
    noise: Noise | None = None
    loudest: float = 0.0
    outages: tuple[Outage, ...] = ()

    @cached_property
    def spectra(self) -> SourceSpectra:
        """The object that adds sources to a spectrum, or subtracts them, under the time weight."""
        return SourceSpectra(
            self.instrument, self.start, self.duration, self.weight_harmonics, self.leak
        )

    @cached_property
    def coarse_weight(self) -> FloatArray:
        """The time weight, smoothed, at the steps of the noise's covariance."""
        return smoothed_weight(self.weight_harmonics, STEPS_A_YEAR * self.years)

    @cached_property
    def variance(self) -> float:
        """The factor ⟨w²⟩/⟨w⟩ by which the time weight w scales the noise variance in a patch.

        A patch's data are weighted by w, and then divided by the root of its smoothed version.
        """
        heard = heard_share(self.outages, self.weight_harmonics, self.start, self.duration)
        return self.live / heard / self.weight_harmonics[0].real

    @property
    def years(self) -> int:
        """The span in whole years, one at the least."""
        return whole_years(self.duration)

    def snr(self, sources: FloatArray, noise: Noise) -> FloatArray:
        """The optimal SNR (source,) of rows of `SOURCE_COLUMNS` in a noise, allowing for gaps."""
        psd = noise.at(sources[:, FREQUENCY]) / self.live
        heard = replace(self.instrument, channels=self.instrument.channels[: len(psd)])
        return signal_to_noise(sources, psd, heard, self.start, self.duration)

    def harmonics(self, window: Window) -> ComplexArray:
        """As many of the time weight's harmonics as a window needs."""
        return self.weight_harmonics[: harmonics_needed(window, self.duration, self.leak)]

    def needed(self, *windows: Window) -> tuple[int, int]:
        """The range of bins whose residual and sources the jobs of adjacent `windows` need."""
        reach = max(NOISE_REACH * self.years, MARGIN * windows[-1].patch_size)
        return windows[0].first - reach, windows[-1].stop + reach

    def touched(self, *windows: Window) -> tuple[int, int]:
        """The widest range of bins in which the jobs of adjacent `windows` hand on a residual."""
        low, high = windows[0], windows[-1]
        reach = high.patch_size + _half_footprint(high.stop, self.duration) + self.leak
        return (
            min(self.handed_on(low)[0], low.first - reach),
            max(self.handed_on(high)[1], high.stop + reach),
        )

    def handed_on(self, window: Window) -> tuple[int, int]:
        """The bins whose residual a window hands on: its own, and any beyond those searched."""
        first, stop = self.needed(window)
        return (
            first if window.first == self.bins[0] else window.first,
            stop if window.stop == self.bins[1] else window.stop,
        )


def searched_channels(instrument: Instrument, window: Window, duration: float) -> tuple[str, ...]:
    """The names of the channels that a window searches: T only from `T_CHANNEL_FROM` up."""
    high = window.stop / duration >= T_CHANNEL_FROM
    return tuple(name for name in instrument.channels if high or name != "T")


def harmonics_needed(window: Window, duration: float, leak: int) -> int:
    """How many of the time weight's harmonics it takes to draw the sources around a window."""
    beyond = _half_footprint(window.stop + window.patch_size, duration)
    return max(
        WIDE * window.patch_size // 2,
        beyond,
        leak,
        STEPS_A_YEAR * whole_years(duration),
    )


@lru_cache(maxsize=2**12)
def _half_footprint(at: int, duration: float) -> int:
    return int(footprint(at, duration)) // 2


def windows_of(bins: tuple[int, int], duration: float, pass_: Pass) -> tuple[Window, ...]:
    """The windows into which a pass cuts the band.

    They cover `bins`, the first and the one past the last, in order. `duration` is the span in
    seconds. The pass says whether they are narrowed at high frequencies, and whether they are
    shifted by half a window, as they are in every other pass.
    """
    return tiling(bins, duration, PATCHES_PER_WINDOW, shifted=pass_.shifted, narrow=pass_.narrow)


def job_for(stage: Stage, pass_: Pass, window: Window, strip: Strip) -> Job:
    """Make a window's job in a pass, from a strip that covers the bins of `Stage.needed`.

    The noise is estimated as in `window_data`, unless the pass skips this window.
    """
    job = Job(
        **vars(_under(stage, window, strip)),
        pass_=pass_,
        settings=stage.settings,
        tier=stage.bank.tier_at(window.centre / stage.duration),
        population=stage.population,
        added=len(between(strip.added, window.padded, stage.duration)),
        seam=_seam(stage, pass_, window) if pass_.closes else (0, 0),
    )
    if job.rests:
        return job
    job = _with_noise(stage, job, strip)
    return replace(job, least_threshold=_false_peaks(stage, job, strip))


def _seam(stage: Stage, pass_: Pass, window: Window) -> tuple[int, int]:
    """The bins of a window that are free in no window of the pass before."""
    before = windows_of(stage.bins, stage.duration, replace(pass_, index=pass_.index - 1))
    above = bisect_right(before, window.first, key=attrgetter("first"))
    if above == len(before) or before[above].first >= window.stop:
        return 0, 0
    return before[above - 1].free[1], before[above].free[0]


def _false_peaks(stage: Stage, job: Job, strip: Strip) -> float:
    """The SNR² that the search's own errors can reach in a window, beside extremely loud sources.

    Rounding spreads a share of the loudest one along the whole band. A source nearby also leaves
    the tails beyond the bins that it is drawn over. Those are weighed in the job's own noise, which
    falls far below that of the last pause if the data have none.
    """
    near = between(strip.sources, stage.touched(job.window), stage.duration)
    strongest = near[np.argsort(np.square(near[:, STRAINS]).sum(axis=1))[-1:]]
    tails = LEAST_ERROR * float(np.square(stage.snr(strongest, job.noise)).sum())
    return max(ROUNDING * stage.loudest**2, tails)


def window_data(
    stage: Stage, window: Window, strip: Strip, given: Noise | None = None
) -> WindowData:
    """A window's share of a strip that covers the bins that it needs, `Stage.needed`.

    The noise's level and covariance are estimated here, from some thousand bins around the window,
    so they improve with every pass, unless the stage has a noise or one is `given`. The result
    keeps only the window's own bins and a margin.
    """
    return _with_noise(stage, _under(stage, window, strip), strip, given)


def _under(stage: Stage, window: Window, strip: Strip) -> WindowData:
    """A window's share of a strip, with white noise of unit level as a placeholder."""
    duration, channels = stage.duration, searched_channels(stage.instrument, window, stage.duration)
    own = joined([strip], window.padded, duration)
    return WindowData(
        window=window,
        instrument=replace(stage.instrument, channels=channels),
        start=stage.start,
        duration=duration,
        first_bin=own.first_bin,
        residual=own.residual[: len(channels)],
        sources=own.sources,
        noise=replace(UNIT_NOISE, psd=UNIT_NOISE.psd[: len(channels)]),
        covariance=steady_covariance(len(channels)),
        weight_harmonics=stage.harmonics(window),
        leak=stage.leak,
    )


def _with_noise(stage: Stage, data: Data, strip: Strip, given: Noise | None = None) -> Data:
    """A window's data with the noise's level and its covariance between channels filled in.

    A noise that is `given`, or else one that the stage holds, is taken as stationary. Without
    either, both are estimated from the residual around the window. Combinations of channels that an
    outage has lost get no weight during it.
    """
    channels, duration = len(data.residual), stage.duration
    if steady := given or stage.noise:
        noise, whitened = replace(steady, psd=steady.psd[:channels]), None
    else:
        first, stop = stage.needed(data.window)
        around = joined([strip], (max(first, stage.bins[0]), min(stop, stage.bins[1])), duration)
        residual, fitted = around.residual[:channels], around.sources[:, FREQUENCY]
        noise = estimate_noise(residual, around.first_bin, duration, stage.live, fitted)
        psd = noise.at((around.first_bin + np.arange(residual.shape[1])) / duration)
        whitened = residual * (1 / np.sqrt(psd)).astype(np.float32)
    unheard = None
    if stage.outages:
        levels = np.sqrt(noise.at(np.array([data.window.centre / duration]))[:, 0])
        span = stage.start, duration, len(stage.coarse_weight)
        unheard = unheard_steps(stage.outages, span, data.instrument.mix, levels / levels[0])
    covariance = steady_covariance(channels)
    if whitened is not None:
        covariance = estimate_covariance(whitened, stage.coarse_weight, duration, unheard)
    if unheard is not None:
        covariance = covariance + DEAF * unheard
    return replace(data, noise=noise, covariance=covariance * stage.variance)


def sources_after(
    stage: Stage, sources: FloatArray, owned: Sequence[tuple[int, int]], outcomes: Sequence[Outcome]
) -> FloatArray:
    """The sources once some windows of a pass have done their jobs.

    Those of the `outcomes` replace all in the `owned` ranges of bins, which rise. Those between
    the ranges stay, and any that a fit has pushed out of the bins searched are dropped.
    """
    at = sources[:, FREQUENCY] * stage.duration
    unowned = np.searchsorted(np.ravel(owned), at, side="right") % 2 == 0
    sources = np.concatenate([sources[unowned], *(outcome.sources for outcome in outcomes)])
    return between(sources, stage.bins, stage.duration)


def strip_after(stage: Stage, job: Job, strip: Strip, outcome: Outcome) -> Strip:
    """The strip that a window hands on, given the `strip` its job was made of and the outcome.

    The sources that have gone or changed are put back into the residual, and the new ones taken
    out. Their tails reach into the neighbours' bins, up to `Stage.touched`.
    """
    duration, (first, stop) = stage.duration, stage.touched(job.window)
    before = joined([strip], stage.handed_on(job.window), duration)
    sources = sources_after(stage, before.sources, [job.owned], [outcome])
    kept = (before.sources[:, None] == sources).all(axis=2)
    if kept.any(axis=0).all() and kept.any(axis=1).all():
        return Strip(before.first_bin, before.residual, before.sources)
    residual = joined([before], (first, stop), duration).residual
    stage.spectra.add(residual, first, before.sources[~kept.any(axis=1)], 1)
    stage.spectra.add(residual, first, sources[~kept.any(axis=0)], -1)
    return Strip(first, residual, sources, outcome.added)
