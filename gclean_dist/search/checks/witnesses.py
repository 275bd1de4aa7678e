"""The *witnesses*: loud, lone binaries on which the instrument model is checked.

Under a wrong model the search fits a binary with a swarm of false sources, which hides the fault.
So a witness can be fitted *alone*: all sources are put back into the data around it, it is fitted
by itself, and its neighbours count as noise. That is unbiased, but less sensitive than fitting it
together with them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.band.patches import WindowModel
from gclean_dist.band.strips import Strip, joined
from gclean_dist.band.windows import Window, spread_at, window_over
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.disturbances.lines import are_polar
from gclean_dist.physics.parameters import FREQUENCY, NO_SOURCES
from gclean_dist.physics.sampling import Sampling, carrier, complex_series
from gclean_dist.physics.synthesis import ANTENNA_HARMONICS
from gclean_dist.search.checks.suppositions import Supposition
from gclean_dist.search.fit.levenberg_marquardt import (
    SETTLED,
    STEPS,
    Solution,
    best_single,
    fit,
    settle,
)
from gclean_dist.search.fit.population import UNINFORMED
from gclean_dist.search.job import Job
from gclean_dist.search.passes.survey import Survey
from gclean_dist.search.scan.finder import finder_for
from gclean_dist.search.shards import scan_here
from gclean_dist.search.stage import Stage, job_for
from gclean_dist.simd import power_of_two

FAINTEST = 20.0  # the least SNR of a witness
FAULT_BINS = 4  # bins past the antenna pattern's sidebands that hold most of a fault's residue
# ranges of bins beside a witness, each as wide as its own, to compare its residue with
CONTROLS = 16
HARMONICS = 60  # of the span, to either side, in which a fault that varies in time is sought
PRIOR = UNINFORMED.prior(0.0)


def residue_bins(duration: float) -> int:
    """How many bins from a binary's carrier a wrong model leaves power, in `duration` seconds."""
    return round(ANTENNA_HARMONICS * duration / YEAR) + FAULT_BINS


def loudest_apart(stage: Stage, sources: FloatArray, snr: FloatArray, count: int) -> FloatArray:
    """Choose up to `count` witnesses among the `sources`, loudest first by their `snr`.

    None lies within its own bandwidth of a louder witness or of an end of the searched range.
    Sources at an ecliptic pole are left out, as they may be instrumental lines.
    """
    at, chosen = sources[:, FREQUENCY] * stage.duration, list[int]()
    room = spread_at(at, stage.duration)
    fit = (at > stage.bins[0] + room) & (at < stage.bins[1] - room) & ~are_polar(sources)
    for row in np.argsort(-snr, kind="stable")[: np.count_nonzero(snr >= FAINTEST)].tolist():
        if fit[row] and len(chosen) < count and np.all(np.abs(at[chosen] - at[row]) > room[row]):
            chosen.append(row)
    return sources[chosen]


def window_around(source: FloatArray, duration: float) -> Window:
    """A window of one patch, which is wide enough for a source and its `CONTROLS`."""
    at = round(source[FREQUENCY] * duration)
    window = window_over(0, at, at + 1, duration)
    needed = (CONTROLS + 1) * (2 * residue_bins(duration) + 1) + 2 * window.spread
    return replace(window, patch_size=max(int(power_of_two(needed)), window.patch_size))


@dataclass(frozen=True, eq=False)
class Witness:
    """A loud binary, the whitened planar `data` around it, and its fit, `solution`.

    The binary is the first of the solution's sources, and any others are its neighbours. `plain`
    draws waves with the instrument as it was read, and `sampling` with the corrections that were
    supposed for this fit. `job` holds the window of one patch from which the data come.
    """

    job: Job
    data: FloatArray
    plain: Sampling
    sampling: Sampling
    solution: Solution

    @property
    def frequency(self) -> float:
        """The frequency of the patch's middle, in Hz."""
        return self.job.window.first / self.job.duration

    @cached_property
    def power(self) -> float:
        """The SNR² of all that is fitted."""
        return float(np.square(self.data - self.solution.residual).sum())

    @cached_property
    def residues(self) -> FloatArray:
        """The residual's χ² (1 + `CONTROLS`,) around the binary's carrier, then in each control.

        The binary's chirp and Doppler shift are taken out first, which gathers the power that it
        has left into a few bins.
        """
        series = complex_series(self.solution.residual, self.sampling)
        series *= carrier(self.solution.sources[0], self.sampling).conj()
        power = np.square(np.abs(fft.fft(series, norm="ortho")), dtype=float).sum(axis=0)
        reach = residue_bins(self.job.duration)
        places = np.roll(np.arange(CONTROLS + 1) - CONTROLS // 2, -(CONTROLS // 2))
        return power[places[:, None] * (2 * reach + 1) + np.arange(-reach, reach + 1)].sum(axis=1)

    @cached_property
    def modulation(self) -> ComplexArray:
        """The Fourier terms of the residual's modulation of the wave, as one flat array.

        There is one for each pair of the first two channels and each harmonic of the span, up to
        ±`HARMONICS`. Their squared sizes are shares of the wave's power.
        """
        residual = complex_series(self.solution.residual, self.sampling)[:2]
        wave = complex_series(self.data, self.sampling)[:2] - residual
        along = fft.fft(wave.conj()[:, None] * residual)[..., np.arange(-HARMONICS, HARMONICS + 1)]
        return along.ravel() * np.sqrt(len(wave)) / max(self.power, 1e-9)

    @property
    def variance(self) -> float:
        """The variance of one value of the data's noise, in which unfitted neighbours count.

        It is never less than that of the residual under the binary itself. So a binary that is
        badly fitted for a reason of its own has little weight.
        """
        values = 2 * len(self.plain.weight) * (2 * residue_bins(self.job.duration) + 1)
        return max(self.residues[0], self.residues[1:].mean(), 1e-9) / values

    def under(self, supposition: Supposition, *, scan: bool = False) -> "Witness":
        """This witness, fitted again under a supposition.

        With `scan`, the sky is first scanned for a better start. That is only for a witness that is
        fitted alone.
        """
        sampling, starts = supposition.sampling(self.plain, self.frequency), self.solution.sources
        if scan:
            starts = np.concatenate([starts, self._peaks(supposition)])
            starts = best_single(starts, self.data, sampling, PRIOR).sources
        solution = settle(starts, self.data, sampling, PRIOR)
        return replace(self, sampling=sampling, solution=solution)

    def _peaks(self, supposition: Supposition) -> FloatArray:
        at, job = self.job.window.first, self.job
        job = replace(job, window=window_over(0, at, at + 1, job.duration), population=UNINFORMED)
        bare = WindowModel(job, job.window.padded)
        bare.exchange(np.ones(len(bare.sources), bool), NO_SOURCES)
        patch = bare.patch(at)
        finder = finder_for(_SupposedModel(job, supposition), job.prior, scan_here)
        peaks = finder.peaks(patch, patch.data, patch.low, patch.high, None)
        return peaks.rivals if len(peaks.scores) else peaks.starts


class _SupposedModel(WindowModel[Job]):
    """A window whose templates are drawn under a supposition."""

    def __init__(self, job: Job, supposition: Supposition) -> None:
        super().__init__(job, job.window.padded)
        self._supposition = supposition

    def whitening(self, centre: int, size: int) -> tuple[Sampling, FloatArray]:
        plain, gain = super().whitening(centre, size)
        return self._supposition.sampling(plain, centre / self.data.duration), gain


def call_witness(
    stage: Stage, strips: Sequence[Strip], source: FloatArray
) -> tuple[Witness, Witness]:
    """Make two witnesses of one `source`: one fitted alone, and one among its neighbours.

    `strips` hold the residual and the sources around it, and `source` is one of those.
    """
    window = window_around(source, stage.duration)
    job = job_for(
        stage, Survey(0, hasty=True), window, joined(strips, stage.needed(window), stage.duration)
    )
    model = WindowModel(job, window.padded)
    bare, among = (model.patch(window.first, reach) for reach in (np.inf, job.confusion_bins))
    order = np.argsort(np.abs(among.sources[:, FREQUENCY] - source[FREQUENCY]), kind="stable")

    def witness(data: FloatArray, sources: FloatArray, steps: int) -> Witness:
        solution = fit(sources, data, bare.sampling, PRIOR, steps, SETTLED)
        return Witness(job, data, bare.sampling, bare.sampling, solution)

    return witness(bare.data, source[None], STEPS), witness(among.data, among.sources[order], 0)


def falls(before: Sequence[Witness], after: Sequence[Witness]) -> list[float]:
    """Each witness's fall of χ² between two fits, divided by its `variance` in the second."""
    pairs = zip(before, after, strict=True)
    return [(old.solution.chi2 - new.solution.chi2) / new.variance for old, new in pairs]


def improvement(before: Sequence[Witness], after: Sequence[Witness]) -> float:
    """The fall of χ² between two fits of the same witnesses, less that of the few that gain most.

    The few are left out because a fault of the instrument shows in all witnesses, whereas one
    binary's own misfit shows only in that one.
    """
    return float(np.sort(falls(before, after))[: -1 - len(after) // 16].sum())
