"""Explaining one patch: adding, pruning and repairing its sources to lower their cost.

The cost is the χ² of the patch's whitened residual plus each source's prior cost, which includes
the detection threshold. So explanations with different numbers of sources compare directly, and a
move is good if it lowers the cost.
"""

import math
from bisect import bisect_left
from itertools import accumulate

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.patches import Patch
from gclean_dist.bank.fdot import fastest_fdot
from gclean_dist.physics.constants import YEAR, years_in
from gclean_dist.physics.parameters import FREQUENCY, STRAINS
from gclean_dist.physics.waveform import waves_in
from gclean_dist.search.fit.curvature import PHASE_A_BEND, curved
from gclean_dist.search.fit.fddot_prior import fddot_priors
from gclean_dist.search.fit.levenberg_marquardt import (
    STEPS,
    Solution,
    best_single,
    fit,
    margins_of,
    settle,
)
from gclean_dist.search.fit.persistence import persists
from gclean_dist.search.fit.prior import Prior
from gclean_dist.search.fit.splitting import split
from gclean_dist.search.job import Job
from gclean_dist.search.multifit.bent_scan import bent_peaks, may_be_bent
from gclean_dist.search.multifit.remains import threshold_rise
from gclean_dist.search.multifit.work import fit_work, step_work
from gclean_dist.search.scan.finder import Finder
from gclean_dist.search.scan.peaks import NO_PEAKS, Peaks

# While searching, a joint fit ends when a step promises a fall of the cost below this. In
# benchmarks/constants.py, doubling it lost 4 of 92 matches and 2.0 points of purity.
TOLERANCE = 0.7
# The grid and the neighbours, which have soaked up part of a source, both hide some of its worth.
# So a peak is fitted, alone and then with its neighbours, from this share of the threshold on.
PROMISING = 0.75
# A track with less power than this share of the threshold holds no source that could reach it.
TRACKED = 0.4
# From this SNR², a new source is tried with any f̈, lest a missed one leave a swarm of false ones.
LOUD = 2500.0
SAME_COST = 1.0  # solutions whose costs differ by less count as the same

TAKEN_OUT = (1, 2, 2, 3, 3, 4)  # a rebuild first removes a number of sources drawn from these
TANGLED = 0.7  # of `Job.tangled_bins`; sources further apart do not mislead each other
AROUND = 4 / YEAR  # Hz; a source's secondary maxima lie this near
# The number of a rebuild's sources that start from a random peak is drawn from these.
RANDOM_STARTS = (0, 1, 2, 2)
PEAK_TEMPERATURE = 0.5  # a random peak's chance goes as its score to the inverse of this power
AFRESH = 0.4  # the share of the rebuilds of several sources that forget their ḟ
HOPS = 0.6  # over many years, the share of the splits whose sources may start a cycle a year off
HOPELESS = 2.0  # a repair that costs this many thresholds more cannot be saved by pruning


class PatchMoves:
    """The ways of changing one patch's sources, each of which returns a new solution.

    A patch is a few dozen bins of whitened data, and is itself never changed. `finder` proposes new
    sources, and `prior` prices them. Near a loud source the threshold is raised, so that what an
    imperfect waveform leaves is not taken for another. `work` counts the effort of the fits so far,
    in units of one template scored. Pruning and rebuilding end early once the allowance of work is
    `exhausted`.
    """

    def __init__(self, patch: Patch, prior: Prior, finder: Finder, job: Job) -> None:
        self._power, self.work = float(patch.data @ patch.data), 0.0
        self.patch, self.finder = patch, finder
        self._weighed: tuple[Solution, tuple[FloatArray, FloatArray]] | None = None
        self._tangled = TANGLED * job.tangled_bins * patch.widening
        self.prior = prior._replace(
            threshold=prior.threshold + threshold_rise(patch, job.model_error)
        )
        span, self._limit = patch.sampling.duration, np.inf
        self._years = years_in(span)
        # Within half a year, a source's place also has maxima at the opposite Doppler shift.
        self._around = AROUND * span + job.tangled_bins - job.confusion_bins
        drift = fastest_fdot(patch.centre / span) * span**2
        self._may_curve = (PHASE_A_BEND * 11 / 3 * drift**2 / patch.centre) ** 2 * self._power >= 1

    def allow(self, work: float) -> None:
        """Limit the further fits and scans to this much `work`; by default there is no limit."""
        self._limit = self.work + self.finder.work + work

    @property
    def exhausted(self) -> bool:
        """Whether the work that `allow` granted is used up."""
        return self.work + self.finder.work >= self._limit

    def fitted(self, sources: FloatArray, steps: int = STEPS) -> Solution:
        """Refit `sources` together, in at most `steps` iterations; with 0, only find their cost."""
        self.work += (fit_work if steps else step_work)(len(sources), len(self.patch.data))
        return fit(sources, self.patch.data, self.patch.sampling, self.prior, steps, TOLERANCE)

    def settled(self, sources: FloatArray) -> Solution:
        """The sources, refitted until what is left to gain is far within their errors."""
        data, sampling = self.patch.data, self.patch.sampling
        self.work += fit_work(len(sources), len(data))
        return settle(sources, data, sampling, self.prior)

    def is_louder_than(self, power: float) -> bool:
        """Whether the patch holds an SNR² of more than `power`, beyond its noise."""
        return self._power > power + len(self.patch.data)

    def curved(self, solution: Solution, *, loud: bool) -> Solution:
        """The solution with f̈ fitted, if radiation's f̈ could be large enough to show here.

        It is also fitted if a source is `loud` enough to show any other, or already has its own.
        """
        patch, shows = self.patch, loud or self._may_curve
        if not (shows or fddot_priors(solution.sources, patch.sampling.duration)[2].any()):
            return solution
        self.work += fit_work(len(solution.sources), len(patch.data))
        return curved(solution, patch.data, patch.sampling, self.prior, self.fitted)

    def margins(self, solution: Solution) -> tuple[FloatArray, FloatArray]:
        """By how much the cost would rise without each source, and each one's prior cost."""
        if not self._weighed or self._weighed[0] is not solution:  # pruning has often just asked
            data, sampling = self.patch.data, self.patch.sampling
            self.work += step_work(len(solution.sources), len(data))
            self._weighed = solution, margins_of(solution.sources, data, sampling, self.prior)
        return self._weighed[1]

    def pruned(self, solution: Solution) -> Solution:
        """The solution without the sources that don't earn their cost, dropped weakest first."""
        while len(solution.sources):
            margins = self.margins(solution)[0]
            weakest = margins.argmin()
            if margins[weakest] > 0:
                break
            without = self.fitted(solution.sources[np.arange(len(margins)) != weakest])
            if without.cost > solution.cost:
                break
            solution = without
            if self.exhausted:
                break
        return solution

    def peaks(
        self, solution: Solution, low: float, high: float, like: FloatArray | None = None
    ) -> Peaks:
        """The peaks of a solution's residual, from bin `low` to `high`, that are worth a fit.

        They score above the share `PROMISING` of the threshold. `like` limits the values of ḟ that
        are tried, as in `Finder.peaks`.
        """
        low, high = max(low, self.patch.low), min(high, self.patch.high)
        if preview := self.finder.preview:
            power = preview(self.patch._replace(data=solution.residual), low, high)
            if power < TRACKED * self.prior.threshold:
                return NO_PEAKS
        scores, starts = self.finder.peaks(self.patch, solution.residual, low, high, like)
        least = PROMISING * self.prior.threshold
        count = sum(score > least for score in scores.tolist())
        return Peaks(scores[:count], starts[:count])

    def extended(self, solution: Solution, peaks: Peaks, *, wary: bool = False) -> Solution:
        """The solution with one more source, started from the best of the `peaks`.

        The same solution is returned unless the new source lowers the cost and lasts through the
        span, and all sources stay within the patch. If `wary`, a `LOUD` source also gets an f̈ of
        its own where that pays, and a large one is sought if the source fits very badly.
        """
        if not len(peaks.scores):
            return solution
        trial = self._with_best(solution, peaks, wary)
        if (
            wary
            and may_be_bent(solution, trial, self.patch)
            and (bent := bent_peaks(self.finder, self.patch, solution.residual, peaks)) is not peaks
        ):
            trial = min(trial, self._with_best(solution, bent, wary), key=lambda one: one.cost)
        return trial if trial.cost < solution.cost and self._is_sound(trial, 1) else solution

    def _is_sound(self, trial: Solution, new: int) -> bool:
        """Whether all sources lie within the patch, and the last `new` last through the span."""
        sampling, count = self.patch.sampling, len(trial.sources)
        at = trial.sources[:, FREQUENCY] * sampling.duration - sampling.first_bin
        return all(0 <= one <= sampling.weight.shape[1] for one in at.tolist()) and all(
            persists(one, trial.residual, sampling) for one in trial.sources[count - new :]
        )

    def _with_best(self, solution: Solution, peaks: Peaks, wary: bool) -> Solution:
        """The solution refitted with the best source from the `peaks`, if that is promising."""
        self.work += (len(peaks.rivals) + 1) * fit_work(0, len(solution.residual))
        new = best_single(peaks.rivals, solution.residual, self.patch.sampling, self.prior)
        if new.cost - solution.chi2 > (1 - PROMISING) * self.prior.threshold:
            return solution
        trial = self.fitted(np.concatenate([solution.sources, new.sources]))
        return self.curved(trial, loud=wary and solution.chi2 - trial.chi2 > LOUD)

    def rebuilt(
        self, solution: Solution, index: int, rng: np.random.Generator
    ) -> tuple[Solution, list[int]]:
        """Take out source `index` and some neighbours, and search their place again.

        Two close sources can lock onto one wrong maximum that no fit escapes, but a start from a
        lesser peak, chosen at random, can. More are taken out, from further away, in a widened
        patch. Returns the new solution, which may be worse than the old, and the indices of
        the sources that were taken out.
        """
        (order, tangled), lots = self._nearest(solution, index, rng), rng.random(4).tolist()
        count = round(self.patch.widening**2 * TAKEN_OUT[int(lots.pop() * len(TAKEN_OUT))])
        count, ordered = min(count, tangled), solution.sources.take(order, axis=0)
        gone = (ordered[:count, FREQUENCY] * self.patch.sampling.duration).tolist()
        low, high = min(gone) - self._around, max(gone) + self._around
        # Half of the time, those that stay may first spread into the room.
        trial = self.fitted(ordered[count:], 3 if lots.pop() < 0.5 else 0)
        random_starts = RANDOM_STARTS[int(lots.pop() * len(RANDOM_STARTS))]
        # Two sources whose tracks cross can be fitted with their halves swapped, and odd ḟ.
        like = ordered[: 0 if count > 1 and lots.pop() < AFRESH else count]
        for turn in range(count + 2):
            peaks = self.peaks(trial, low, high, like)
            smaller = trial
            trial = self.extended(
                trial, _random_peak(peaks, rng) if turn < random_starts else peaks
            )
            if abs(trial.cost - solution.cost) < SAME_COST:
                return trial, order[:count]
            if trial is smaller or self.exhausted:
                break
        return self._pruned_if_near(trial, solution), order[:count]

    def split(
        self, solution: Solution, index: int, rng: np.random.Generator
    ) -> tuple[Solution, list[int]]:
        """Replace source `index` and one neighbour by more sources near them, and refit all.

        One or two more are put in than are taken out, mostly near the louder, and those that don't
        earn their cost are then dropped. It returns the same as `rebuilt`, in a third of the time,
        as it needs no scan.
        """
        sources, sampling = solution.sources, self.patch.sampling
        order, tangled = self._nearest(solution, index, rng)
        taken = min(2, tangled)
        blend, others = sources.take(order[:taken], axis=0), sources.take(order[taken:], axis=0)
        offsets = rng.standard_normal((taken + 1 + (rng.random() < 0.5), 3))
        offsets -= offsets.sum(axis=0) / len(offsets)
        power = [math.hypot(*strains) ** 2 for strains in blend[:, STRAINS].tolist()]
        parents = (rng.random(len(offsets)) * sum(power) > power[0]).astype(np.int64)
        if self._years > 1 and rng.random() < HOPS * (1 - 1 / self._years):
            offsets[:, 0] += 2 * self._years * rng.integers(-1, 2, len(offsets))
        starts = split(blend, solution.residual, sampling, parents, offsets)
        self.work += len(starts) * step_work(1, len(solution.residual))
        trial = self._pruned_if_near(self.fitted(np.concatenate([others, starts])), solution)
        sound = trial.cost > solution.cost - SAME_COST or self._is_sound(trial, len(trial.sources))
        return trial if sound else solution, order[:taken]

    def _nearest(
        self, solution: Solution, index: int, rng: np.random.Generator
    ) -> tuple[list[int], int]:
        """The sources from source `index` on, in a roughly rising order of `_aliased` distance.

        Also returns how many lie near enough to mislead each other.
        """
        at = (solution.sources[:, FREQUENCY] * self.patch.sampling.duration).tolist()
        distances = [_aliased(one - at[index], self._years) for one in at]
        lots = rng.uniform(0.3, 1, len(at)).tolist()
        order = sorted(range(len(at)), key=lambda i: distances[i] * lots[i])
        return order, sum(distance < self._tangled for distance in distances)

    def _pruned_if_near(self, trial: Solution, best: Solution) -> Solution:
        hopeless = trial.cost > best.cost + HOPELESS * self.prior.threshold
        return trial if hopeless else self.pruned(trial)

    def waves(self, sources: FloatArray) -> FloatArray:
        """Each source's whitened wave, (source, planar)."""
        return waves_in(sources, self.patch.sampling)


def _aliased(bins: float, years: float) -> float:
    """How far apart two sources are in effect, if their frequencies differ by so many `bins`.

    Over years, a source is a comb of lines that lie a cycle a year apart. Two sources mislead each
    other if their combs coincide, and hardly at all if they interleave. In one year that is `bins`.
    """
    return abs(bins) / years + abs(math.remainder(bins, years)) * (1 - 1 / years)


def _random_peak(peaks: Peaks, rng: np.random.Generator) -> Peaks:
    if not len(peaks.scores):
        return peaks
    odds = list(accumulate(score ** (1 / PEAK_TEMPERATURE) for score in peaks.scores.tolist()))
    drawn = bisect_left(odds, rng.random() * odds[-1])
    return Peaks(peaks.scores[drawn : drawn + 1], peaks.starts[drawn : drawn + 1])
