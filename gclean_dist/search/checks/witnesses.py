"""The loud binaries on which the instrument is checked, each with the data around it.

Under a wrong model the survey fits a binary with a swarm, which hides the fault. So a witness can
be heard *alone*: all sources are put back into its data, it is fitted by itself, and its neighbours
count as noise. That is unbiased, but less sensitive than hearing it among them.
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
from gclean_dist.search.fit.levenberg_marquardt import Solution, best_single, fit
from gclean_dist.search.fit.population import UNINFORMED
from gclean_dist.search.job import Job
from gclean_dist.search.passes.survey import Survey
from gclean_dist.search.scan.finder import finder_for
from gclean_dist.search.shards import scan_here
from gclean_dist.search.stage import Stage, job_for
from gclean_dist.simd import power_of_two

FAINTEST = 20.0  # SNR of a witness
FAULT_BINS = 4  # beyond the antenna pattern's sidebands, within which a fault leaves most residue
CONTROLS = 16  # places as wide beside a witness, with which its residue is compared
HARMONICS = 60  # of the span, to either side, in which a fault that varies in time is sought
STEPS, TOLERANCE = 20, 0.1
PRIOR = UNINFORMED.prior(0.0)


def residue_bins(duration: float) -> int:
    """How far from a binary's carrier a wrong model leaves power, in a span of so many seconds."""
    return round(ANTENNA_HARMONICS * duration / YEAR) + FAULT_BINS


def loudest_apart(stage: Stage, sources: FloatArray, snr: FloatArray, count: int) -> FloatArray:
    """At most so many of the `sources` with an `snr`, loudest first, and none near a louder one.

    Those at an ecliptic pole are left out, as they may be instrumental lines.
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
    """A loud binary in the `data` of a patch, and its `solution` under some supposition.

    It is the first of the solution's sources, and any others are its neighbours. `plain` is the
    patch's sampling, `sampling` that of the supposition, and `job` has the window of the patch.
    """

    job: Job
    data: FloatArray
    plain: Sampling
    sampling: Sampling
    solution: Solution

    @property
    def frequency(self) -> float:
        """That of the patch's middle, in Hz."""
        return self.job.window.first / self.job.duration

    @cached_property
    def power(self) -> float:
        """The SNR² of all that is fitted."""
        return float(np.square(self.data - self.solution.residual).sum())

    @cached_property
    def residues(self) -> FloatArray:
        """The residual's χ² in the bins around the binary's carrier, and then in its `CONTROLS`.

        Its chirp and Doppler shift are taken out first, which gathers what it has left.
        """
        series = complex_series(self.solution.residual, self.sampling)
        series *= carrier(self.solution.sources[0], self.sampling).conj()
        power = np.square(np.abs(fft.fft(series, norm="ortho")), dtype=float).sum(axis=0)
        reach = residue_bins(self.job.duration)
        places = np.roll(np.arange(CONTROLS + 1) - CONTROLS // 2, -(CONTROLS // 2))
        return power[places[:, None] * (2 * reach + 1) + np.arange(-reach, reach + 1)].sum(axis=1)

    @cached_property
    def modulation(self) -> ComplexArray:
        """How the residual follows the wave, as flat terms whose squares are shares of its power.

        There is one for each pair of the first two channels, and each of the `HARMONICS`.
        """
        residual = complex_series(self.solution.residual, self.sampling)[:2]
        wave = complex_series(self.data, self.sampling)[:2] - residual
        along = fft.fft(wave.conj()[:, None] * residual)[..., np.arange(-HARMONICS, HARMONICS + 1)]
        return along.ravel() * np.sqrt(len(wave)) / max(self.power, 1e-9)

    @property
    def variance(self) -> float:
        """That of its noise, its neighbours included, and no less than its own residue's.

        So a binary that is badly fitted for a reason of its own has little say.
        """
        values = 2 * len(self.plain.weight) * (2 * residue_bins(self.job.duration) + 1)
        return max(self.residues[0], self.residues[1:].mean(), 1e-9) / values

    def under(self, supposition: Supposition, *, scan: bool = False) -> "Witness":
        """Fitted again under a supposition. One that is alone may `scan` the sky for a start."""
        sampling, starts = supposition.sampling(self.plain, self.frequency), self.solution.sources
        if scan:
            starts = np.concatenate([starts, self._peaks(supposition)])
            starts = best_single(starts, self.data, sampling, PRIOR).sources
        solution = fit(starts, self.data, sampling, PRIOR, STEPS, TOLERANCE)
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
    """One of the strips' sources as a witness: alone, and among its neighbours."""
    window = window_around(source, stage.duration)
    job = job_for(
        stage, Survey(0, hasty=True), window, joined(strips, stage.needed(window), stage.duration)
    )
    model = WindowModel(job, window.padded)
    bare, among = (model.patch(window.first, reach) for reach in (np.inf, job.confusion_bins))
    order = np.argsort(np.abs(among.sources[:, FREQUENCY] - source[FREQUENCY]), kind="stable")

    def witness(data: FloatArray, sources: FloatArray, steps: int) -> Witness:
        solution = fit(sources, data, bare.sampling, PRIOR, steps, TOLERANCE)
        return Witness(job, data, bare.sampling, bare.sampling, solution)

    return witness(bare.data, source[None], STEPS), witness(among.data, among.sources[order], 0)


def improvement(before: Sequence[Witness], after: Sequence[Witness]) -> float:
    """The fall of χ² between two fits of the same witnesses, less that of the few that gain most.

    A fault of the instrument shows in all of them, and one binary's own misfit only in that one.
    """
    pairs = zip(before, after, strict=True)
    gains = np.sort([(old.solution.chi2 - new.solution.chi2) / new.variance for old, new in pairs])
    return float(gains[: -1 - len(gains) // 16].sum())
