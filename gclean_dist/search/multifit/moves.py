"""Explaining one patch: adding, pruning and rebuilding its sources to lower their cost.

The cost is the χ² of the patch's whitened residual plus each source's prior cost, which includes
the detection threshold. So explanations with different numbers of sources compare directly, and a
move is good if it lowers the cost.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.bank.fdot import fastest_fdot
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.physics.synthesis import half_width
from gclean_dist.physics.waveform import WAVE_ROW, derivatives
from gclean_dist.search.band.patches import Patch
from gclean_dist.search.fit.curvature import PHASE_A_BEND, curved
from gclean_dist.search.fit.levenberg_marquardt import Solution, best_single, fit, margins_of
from gclean_dist.search.fit.persistence import persists
from gclean_dist.search.fit.prior import Prior
from gclean_dist.search.scan.peaks import Finder, Peaks

STEPS, TOLERANCE = 12, 0.7  # of a joint fit while searching
LAST_STEPS, LAST_TOLERANCE = 30, 0.02  # of one that is to stand
# The grid and the neighbours, which have soaked up part of a source, both hide some of its worth.
# So a peak is fitted from the first share of the threshold on, and with its neighbours from the
# second.
PROMISING, PLAUSIBLE = 0.5, 0.65
RIVAL, MOST_RIVALS = 0.75, 4  # peaks above this share of the best one are fitted too
LOUD = 1e4  # a patch's SNR², from which any f̈ is tried, lest it leave a swarm
MISFIT = 2.0  # χ² per value of such a patch, from which f̈ is tried before a source is added
SAME_COST = 1.0  # explanations that differ by less are one

TAKEN_OUT = (1, 2, 2, 3, 3, 4)  # how many sources a rebuild starts by removing
TANGLED = 0.8  # of a year's spread in bins; sources further apart do not mislead each other
AROUND = 4 / YEAR  # Hz; a source's secondary maxima lie this near
BY_LOT = (0, 1, 2, 2)  # how many of a rebuild's sources start from a peak drawn by lot
LUCK = 0.5  # a peak's chance in that lot goes as its score to the inverse of this power
AFRESH = 0.4  # the share of the rebuilds of several sources that forget their ḟ
HOPELESS = 2.0  # thresholds behind, from where pruning cannot save a rebuild


def short_span_gain(duration: float) -> float:
    """How much further a rebuild must reach in a span of under half a year, in seconds.

    The Doppler shift then hardly turns, so a source can pass for one with the opposite shift.
    """
    return float(np.clip(YEAR / 2 / duration, 1, 2))


class PatchMoves:
    """The moves within one patch. Each returns a new solution, and changes nothing.

    `finder` proposes new sources, and `prior` prices them. Near a loud source the threshold is
    raised by `model_error` times the patch's power, so that what an imperfect waveform leaves is
    not taken for another.
    """

    def __init__(self, patch: Patch, prior: Prior, finder: Finder, model_error: float) -> None:
        self._power = float(patch.data @ patch.data)
        self.patch, self.finder = patch, finder
        self.prior = prior._replace(threshold=prior.threshold + model_error * self._power)

    def fitted(self, sources: FloatArray, steps: int = STEPS) -> Solution:
        """The sources, refitted together."""
        return fit(sources, self.patch.data, self.patch.sampling, self.prior, steps, TOLERANCE)

    def settled(self, sources: FloatArray) -> Solution:
        """The sources, refitted until what is left to gain is far within their errors."""
        data, sampling = self.patch.data, self.patch.sampling
        return fit(sources, data, sampling, self.prior, LAST_STEPS, LAST_TOLERANCE)

    def curved(self, solution: Solution, *, always: bool = False) -> Solution:
        """With f̈ fitted if radiation could make it show here; or `always`, in a loud patch."""
        patch, span = self.patch, self.patch.sampling.duration
        drift = fastest_fdot(patch.centre / span) * span**2
        phase = PHASE_A_BEND * 11 / 3 * drift**2 / patch.centre
        if phase**2 * self._power < 1 and not (always and self._power > LOUD + len(patch.data)):
            return solution
        return curved(solution, patch.data, patch.sampling, self.prior, self.fitted)

    def margins(self, solution: Solution) -> FloatArray:
        """By how much the cost would rise without each source."""
        return margins_of(solution.sources, self.patch.data, self.patch.sampling, self.prior)

    def pruned(self, solution: Solution) -> Solution:
        """Without the sources that no longer earn their cost."""
        while len(solution.sources):
            margins = self.margins(solution)
            weakest = margins.argmin()
            if margins[weakest] > 0:
                break
            without = self.fitted(solution.sources[np.arange(len(margins)) != weakest])
            if without.cost > solution.cost:
                break
            solution = without
        return solution

    def peaks(
        self, solution: Solution, low: float, high: float, like: FloatArray | None = None
    ) -> Peaks:
        """The promising peaks of a solution's residual between two bins."""
        low, high = max(low, self.patch.low), min(high, self.patch.high)
        scores, starts = self.finder.peaks(self.patch, solution.residual, low, high, like)
        count = np.count_nonzero(scores > PROMISING * self.prior.threshold)
        return Peaks(scores[:count], starts[:count])

    def extended(self, solution: Solution, peaks: Peaks) -> Solution:
        """With one more source, from the best of some peaks, if it earns its cost."""
        if not len(peaks.scores):
            return solution
        rivals = min(MOST_RIVALS, np.count_nonzero(peaks.scores >= RIVAL * peaks.scores[0]))
        new = best_single(peaks.starts[:rivals], solution.residual, self.patch.sampling, self.prior)
        if (
            new.cost - solution.residual @ solution.residual
            > (1 - PLAUSIBLE) * self.prior.threshold
        ):
            return solution
        trial = self.fitted(np.concatenate([solution.sources, new.sources]))
        misfit = trial.residual @ trial.residual > MISFIT * len(trial.residual)
        trial = self.curved(trial, always=bool(misfit))
        at = trial.sources[:, FREQUENCY] * self.patch.sampling.duration - self.patch.centre
        escaped = np.abs(at).max() > self.patch.sampling.weight.shape[1] / 2
        if escaped or not trial.cost < solution.cost:
            return solution
        return (
            trial if persists(trial.sources[-1], trial.residual, self.patch.sampling) else solution
        )

    def rebuilt(self, solution: Solution, index: int, rng: np.random.Generator) -> Solution:
        """Another explanation: source `index` and some neighbours out, their place searched again.

        Two close sources can lock onto one wrong maximum that no fit escapes. Starting from a
        lesser peak, at random, can.
        """
        frequency, duration = solution.sources[:, FREQUENCY], self.patch.sampling.duration
        distance = np.abs(frequency - frequency[index])
        order = np.argsort(distance * rng.uniform(0.3, 1.0, len(distance)))
        tangled = TANGLED * half_width(frequency[index], 0.0, YEAR) / max(YEAR, duration)
        tangled *= short_span_gain(duration)
        count = min(TAKEN_OUT[rng.integers(len(TAKEN_OUT))], int(np.sum(distance < tangled)))
        out = solution.sources[order[:count]]
        low = (out[:, FREQUENCY].min() - AROUND) * duration
        high = (out[:, FREQUENCY].max() + AROUND) * duration
        # Half of the time, those that stay may first spread into the room.
        trial = self.fitted(solution.sources[order[count:]], 3 if rng.random() < 0.5 else 0)
        by_lot = BY_LOT[rng.integers(len(BY_LOT))]
        # Two sources whose tracks cross can be fitted with their halves swapped, and odd ḟ.
        like = out[:0] if count > 1 and rng.random() < AFRESH else out
        for turn in range(count + 2):
            peaks = self.peaks(trial, low, high, like)
            smaller = trial
            trial = self.extended(trial, _by_lot(peaks, rng) if turn < by_lot else peaks)
            if abs(trial.cost - solution.cost) < SAME_COST:
                return trial
            if trial is smaller:
                break
        hopeless = trial.cost > solution.cost + HOPELESS * self.prior.threshold
        return trial if hopeless else self.pruned(trial)

    def waves(self, sources: FloatArray) -> FloatArray:
        """Each source's whitened wave, (source, planar)."""
        return derivatives(sources, self.patch.sampling)[:, WAVE_ROW]


def _by_lot(peaks: Peaks, rng: np.random.Generator) -> Peaks:
    if not len(peaks.scores):
        return peaks
    drawn = int((np.log(peaks.scores) + LUCK * rng.gumbel(size=len(peaks.scores))).argmax())
    return Peaks(peaks.scores[drawn : drawn + 1], peaks.starts[drawn : drawn + 1])
