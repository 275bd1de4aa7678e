"""The `multifit` method in one window: CLEAN with whole sources, refitted together.

The paper subtracts a tenth of the best template at a time. Here a source is added whole if it
lowers χ² by more than its prior cost, and its neighbours move to make room. The three steps are
`polish`, `grow` and `repair`. Each stops early if it uses up its allowance of `work`.
"""

from collections import Counter

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.patches import WindowModel
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.disturbances.lines import are_polar
from gclean_dist.physics.parameters import FREQUENCY, NO_SOURCES, on_the_sphere
from gclean_dist.search.fit.levenberg_marquardt import Solution
from gclean_dist.search.job import Job, Outcome
from gclean_dist.search.multifit.chances import deserved_tries
from gclean_dist.search.multifit.moves import LOUD, SAME_COST, PatchMoves
from gclean_dist.search.multifit.work import (
    PLACE_SHARE,
    REFITTING,
    adding_allowance,
    repair_allowance,
)
from gclean_dist.search.record import Record
from gclean_dist.search.scan.finder import finder_for
from gclean_dist.search.scan.peaks import Peaks
from gclean_dist.search.shards import Scan

# Within this many times a source's spread in bins, its side maxima may be a scan's best peak.
ECHO = 1.7
ECHOING = 1.5  # times the threshold; a lower peak near a border is not tested as a side maximum
USUAL_CROWD = 7  # sources in a fit; a repair among more takes longer, and counts for more
ROUND_TRIES = 4  # the most repairs of one source in a round; few in a crowd deserve more
SPLITS = 0.7  # the share of the repairs that split sources; a widened patch has only rebuilds
WIDENING = 1.5  # of a place, in odd rounds: a swarm reaches further than the binaries behind it
AFTER_SUCCESS = 4.0  # times the tries: one mistake that was mended tends to uncover another
# Two patches weigh a source a little differently, so one could add for ever what the other prunes.
MOST_RETURNS = 3  # to one template in a pass
# So many sources near the ecliptic's poles, within so many Hz, are taken for a line's swarm.
SWARM, SWARM_WIDTH = 2, 12 / YEAR


def multifit(job: Job, scan: Scan, bins: tuple[int, int]) -> tuple[WindowModel[Job], Outcome]:
    """Refit a window's sources, add new ones brightest first, and repair wrong fits.

    Only sources in the range `bins` are touched or sought, and `scan` scores the templates. Returns
    the window's model as the work leaves it, and the outcome with all sources in that range.
    """
    window = _Window(job, scan, bins)
    window.polish()
    if window.deep or job.improving:
        window.grow(bins, deep=window.deep, everywhere=not job.pass_.least_crowding)
    if not window.deep:
        window.grow(job.seam, deep=True, everywhere=True)
    window.repair()
    sources, finder = on_the_sphere(window.model.sources), window.finder
    outcome = Outcome(sources, window.record.rows(), templates=finder.templates)
    return window.model, outcome


class _Window:
    def __init__(self, job: Job, scan: Scan, bins: tuple[int, int]) -> None:
        self.job, self.model = job, WindowModel(job, bins)
        self.prior = job.prior
        self.deep = bool(job.pass_.is_deep(job.crowding, job.templates))
        self.finder = finder_for(self.model, self.prior, scan)
        self.record = Record(job.duration, self.model.chi2())
        self.rng = np.random.default_rng([job.settings.seed, job.pass_.index, job.window.first])
        self._fit_work = 0.0
        self._suspects: list[tuple[float, int]] = []  # a source's bin, and the repairs it is due

    @property
    def work(self) -> float:
        """The work so far, in templates scored: all scans, and the fits of finished patches."""
        return self.finder.work + self._fit_work

    def _bins(self) -> FloatArray:
        return self.model.sources[:, FREQUENCY] * self.job.duration

    def _open(
        self, centre: float, reach: float = np.inf, widening: float = 1.0
    ) -> tuple[PatchMoves, Solution]:
        first, stop = self.model.bins
        patch = self.model.patch(int(min(max(centre, first), stop)), reach, widening)
        moves = PatchMoves(patch, self.prior, self.finder, self.job)
        return moves, moves.fitted(patch.sources, 0)

    def _accept(self, moves: PatchMoves, before: Solution, after: Solution) -> None:
        # A mere refit is not worth having where sidebands have wrapped around.
        if after.cost < before.cost - (SAME_COST if moves.patch.widening > 1 else 0):
            self.model.replace(moves.patch, after.sources)
            self.record.note(before.sources, after.sources, before.chi2 - after.chi2)

    def _suspect(self, moves: PatchMoves, solution: Solution, low: float, high: float) -> None:
        """Note the repairs that a fit's sources from bin `low` to `high` are due in this pass."""
        if self.job.pass_.repair_tries and len(solution.sources):
            margins, costs = moves.margins(solution)
            tries = deserved_tries(self.job, solution, moves.patch.sampling, margins + costs)
            tries += self.rng.random(len(tries))  # so that a fraction of a try is a chance of one
            bins = solution.sources[:, FREQUENCY] * self.job.duration
            pairs = zip(bins.tolist(), tries.tolist(), strict=True)
            self._suspects += [(at, int(due)) for at, due in pairs if due >= 1 and low <= at < high]

    def polish(self) -> None:
        """Refit and prune every source among its neighbours.

        Deep and settling passes also fit f̈ again in patches of twice a `LOUD` source's SNR.
        """
        done, reach, pass_ = -np.inf, self.job.window.reach, self.job.pass_
        limit, wary = self.work + REFITTING, pass_.settles or self.deep
        for at in np.sort(self._bins()):
            if at > done and self.work < limit:
                moves, before = self._open(at + reach / 2)
                moves.allow(PLACE_SHARE * (limit - self.work))
                refit = moves.settled if pass_.settles else moves.fitted
                after = moves.curved(
                    refit(before.sources), loud=wary and moves.is_louder_than(4 * LOUD)
                )
                self._accept(moves, before, after := moves.pruned(after))
                self._suspect(moves, after, done, at + reach)
                self._fit_work += moves.work
                done = at + reach

    def grow(self, bins: tuple[int, int], *, deep: bool, everywhere: bool) -> None:
        """Add sources in those of the `bins` that are free, brightest first.

        Only the likeliest ḟ is scanned unless the search is `deep`. Tracks are sought only near
        known sources, unless they are sought `everywhere`. The bins are cut into cells that each
        fit into a patch. A cell is scanned again if a new source may have removed its best peak.
        """
        window, like = self.job.window, None if deep else NO_SOURCES
        first, stop = max(bins[0], self.model.bins[0]), min(bins[1], self.model.bins[1])
        if first >= stop:
            return
        edges = np.linspace(first, stop, -(-(stop - first) // (2 * window.reach - 2)) + 1)
        centres = (edges[1:] + edges[:-1]) / 2
        # A cell is first previewed, then scanned, then added to; each when it is the loudest.
        scores = np.full(len(centres), np.inf)
        preview = self.finder.preview
        if preview and not everywhere:
            nearest = np.abs(centres[:, None] - self._bins()).min(axis=1, initial=np.inf)
            scores[nearest > window.patch_size] = 0
        previewed = np.zeros(len(centres), bool)
        known: dict[int, Peaks] = {}
        tried: Counter[bytes] = Counter()
        limit = np.inf  # until a source is added: the first look at the window is always made
        while scores[cell := int(scores.argmax())] > 0 and self.work < limit:
            ends = edges[cell], edges[cell + 1]
            if preview and not previewed[cell]:
                patch = self.model.patch(int(centres[cell]), 0)
                scores[cell], previewed[cell] = preview(patch, *ends), True
            elif cell not in known:
                moves, residual = self._open(centres[cell], 0)
                known[cell] = peaks = moves.peaks(residual, *ends, like)
                scores[cell] = peaks.scores.max(initial=0)
            else:
                peaks = known.pop(cell)
                tried[template := peaks.starts[0].tobytes()] += 1
                if tried[template] > MOST_RETURNS or not self._add(peaks):
                    scores[cell] = 0
                    continue
                limit = min(limit, self.work + adding_allowance(self.job))
                added, reach = self._top(peaks), ECHO * window.spread
                touched = np.flatnonzero(np.abs(centres - added) < window.reach + reach)
                if preview:  # the source may have hidden other tracks
                    scores[touched], previewed[touched] = np.inf, False
                    if self.job.pass_.hasty and self._is_swarming(added):
                        scores[touched] = 0
                for one in known.keys() & touched.tolist():
                    if preview or abs(self._top(known[one]) - added) < reach:
                        del known[one]

    def _is_swarming(self, at: float) -> bool:
        """Whether enough polar sources lie near the bin `at` to suggest an instrumental line.

        A line has no Doppler shift, so it draws sources to the ecliptic's poles for as long as they
        are offered, whereas a true binary there is fitted by one. `SWARM` of them are enough for
        the next pause between stages to try a line in their place.
        """
        near = np.abs(self._bins() - at) < SWARM_WIDTH * self.job.duration
        return bool(np.count_nonzero(near & are_polar(self.model.sources)) >= SWARM)

    def _top(self, peaks: Peaks) -> float:
        """The bin of the best peak."""
        return (
            float(peaks.starts[0, FREQUENCY] * self.job.duration) if len(peaks.starts) else np.inf
        )

    def _add(self, peaks: Peaks) -> bool:
        """Add a source at the best peak or a rival near it, and say whether it earned its place."""
        at = peaks.starts[:, FREQUENCY] * self.job.duration
        if self._is_echo(at[0], peaks.scores[0]):
            return False
        near, (first, stop) = np.abs(at - at[0]) < self.job.window.reach, self.model.bins
        moves, before = self._open(at[0], 2 * self.job.confusion_bins)
        peaks = Peaks(peaks.scores[near], peaks.starts[near])
        if self.finder.preview and not first <= at[0] < stop:
            # The scan's patch lacked some sidebands of a source so far out, and this one has them.
            low, high = at[0] + np.array([-0.5, 0.5]) * self.job.window.spread
            peaks = self.finder.peaks(moves.patch, before.residual, low, high, None)
        after = moves.extended(before, peaks, wary=True)
        if after is not before:
            self._accept(moves, before, pruned := moves.pruned(after))
            self._suspect(moves, pruned, at[0] - 1, at[0] + 1)
        self._fit_work += moves.work
        return after is not before

    def _is_echo(self, at: float, score: float) -> bool:
        """Whether a peak may be the side maximum of a loud source just beyond the free bins.

        That source must wait for the next pass, whose windows are shifted. Fitting its side maxima
        now would make a swarm of false sources.
        """
        window, (first, stop) = self.job.window, self.model.bins
        edge, side = (first, -1) if at - first < stop - at else (stop, 1)
        if (
            self.finder.preview
            or abs(at - edge) > window.spread
            or score < self.prior.threshold * ECHOING
        ):
            return False
        patch = self.model.patch(edge + side * window.reach // 2, 0)
        low, high = sorted((edge, edge + side * window.reach))
        return bool(
            self.finder.peaks(patch, patch.data, low, high, None).scores.max(initial=0) > score
        )

    def repair(self) -> None:
        """Try other solutions around each suspect source, the most suspect first.

        A swarm of false sources can be undone only where one patch holds all of it. So many repairs
        are spread over rounds, whose patches are shifted at random, and are wider in every other
        round.
        """
        limit, suspects = self.work + repair_allowance(self.job), self._suspects
        reach = min(self.job.window.reach, self.job.tangled_bins)
        visits = sorted(
            (done // ROUND_TRIES, -due, at, min(due - done, ROUND_TRIES))
            for at, due in suspects
            for done in range(0, due, ROUND_TRIES)
        )
        for turn, _, at, tries in visits:
            if self.work >= limit:
                break
            centre = at + (self.rng.random() - 0.5) * (reach if turn else 0)
            moves, before = self._open(centre, reach, WIDENING if turn % 2 else 1)
            moves.allow(PLACE_SHARE * (limit - self.work))
            self._accept(moves, before, self._repaired(moves, before, at, tries))
            self._fit_work += moves.work

    def _repaired(self, moves: PatchMoves, best: Solution, at: float, tries: float) -> Solution:
        """Split or rebuild the sources near the bin `at` repeatedly, and return the best solution.

        It ends when so many `tries` in a row have failed, or when the allowance of work is used up.
        """
        best, left = moves.fitted(best.sources), tries
        while left > 0 and len(best.sources) and not moves.exhausted:
            distances = np.abs(best.sources[:, FREQUENCY] * self.job.duration - at)
            chosen = int((distances + self.rng.exponential(1, len(distances))).argmin())
            splits = moves.patch.widening == 1 and self.rng.random() < SPLITS
            move = moves.split if splits else moves.rebuilt
            trial = move(best, chosen, self.rng)[0]
            left -= max(1, len(best.sources) / USUAL_CROWD) ** 2
            if trial.cost < best.cost - SAME_COST:
                best, left = trial, AFTER_SUCCESS * tries
        return best
