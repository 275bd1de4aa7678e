"""The `multifit` method in one window: CLEAN with whole sources, refitted together.

The paper subtracts a tenth of the best template at a time. Here a source is added whole if it
lowers χ² by more than its prior cost, and its neighbours move to make room. The three steps are
`polish`, `grow` and `repair`.
"""

from collections import Counter

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.parameters import FREQUENCY, NO_SOURCES, on_the_sphere
from gclean_dist.search.band.patches import WindowModel, local_chi2
from gclean_dist.search.band.windows import bin_templates
from gclean_dist.search.fit.levenberg_marquardt import Solution
from gclean_dist.search.job import Job, Outcome
from gclean_dist.search.multifit.moves import SAME_COST, PatchMoves, short_span_gain
from gclean_dist.search.record import Record
from gclean_dist.search.scan.peaks import Peaks, finder_for
from gclean_dist.search.shards import Scan

# A neighbour at this share of `Job.confusion_bins` crowds a source by 1/e: in a sparse window,
# which can afford to try harder, and in a crowded one.
CLOSE = 0.8, 0.25
ALONE, MOST_CROWD = (
    0.2,
    2.0,
)  # tries per repair_tries for a lone source, and the most that a crowd adds
# A rebuild's chance of success goes as the cube of the χ² under a source, and the inverse cube
# root of its worth, in simulated Galaxies. These are the medians in a crowd.
USUAL_CHI2, USUAL_MARGIN = 0.74, 160.0
USUAL_ODDS, MOST_ODDS = 0.5, 3.0  # by which they multiply the tries: as they are, and at most
# Two patches weigh a source a little differently, so one could add for ever what the other prunes.
MOST_RETURNS = 3  # to one template in a pass


def multifit(job: Job, scan: Scan, bins: tuple[int, int]) -> tuple[WindowModel[Job], Outcome]:
    """Refit what is known, add what is left brightest first, and repair what went wrong.

    Only sources between the two `bins` are touched or sought. Returns the window's model as the
    work leaves it, and the outcome with all those sources.
    """
    window = _Window(job, scan, bins)
    window.polish()
    window.grow()
    window.repair()
    sources, finder = on_the_sphere(window.model.sources), window.finder
    outcome = Outcome(sources, window.record.rows(), depth=finder.depth, templates=finder.templates)
    return window.model, outcome


class _Window:
    def __init__(self, job: Job, scan: Scan, bins: tuple[int, int]) -> None:
        self.job, self.model = job, WindowModel(job, bins)
        self.prior = job.prior
        self.finder = finder_for(self.model, self.prior, scan)
        self.record = Record(job.duration, self.model.chi2())
        self.rng = np.random.default_rng([job.settings.seed, job.pass_.index, job.window.first])

    def _bins(self) -> FloatArray:
        return self.model.sources[:, FREQUENCY] * self.job.duration

    def _open(self, centre: float, reach: float = np.inf) -> tuple[PatchMoves, Solution]:
        patch = self.model.patch(int(np.clip(centre, *self.model.bins)), reach)
        moves = PatchMoves(patch, self.prior, self.finder, self.job.model_error)
        return moves, moves.fitted(patch.sources, 0)

    def _accept(self, moves: PatchMoves, before: Solution, after: Solution) -> None:
        if after.cost < before.cost:
            self.model.replace(moves.patch, after.sources)
            fall = before.residual @ before.residual - after.residual @ after.residual
            self.record.note(before.sources, after.sources, float(fall))

    def polish(self) -> None:
        """Refit and prune every source among its neighbours."""
        done, reach = -np.inf, self.job.window.reach
        for at in np.sort(self._bins()):
            if at > done:
                moves, before = self._open(at + reach / 2)
                after = moves.curved(moves.settled(before.sources), always=True)
                self._accept(moves, before, moves.pruned(after))
                done = at + reach

    def grow(self) -> None:
        """Add sources, brightest first. A cell's peaks are found again if its residual changed."""
        window, (first, stop) = self.job.window, self.model.bins
        templates = bin_templates(window, self.job.tier, self.job.duration)
        deep = self.job.pass_.is_deep(self.job.crowding, templates)
        if not deep and self.job.crowding < 1:
            return
        like = None if deep else NO_SOURCES
        edges = np.linspace(first, stop, -(-(stop - first) // (2 * window.reach - 2)) + 1)
        centres = (edges[1:] + edges[:-1]) / 2
        # A cell is first previewed, then scanned, then added to; each when it is the loudest.
        scores = np.full(len(centres), np.inf)
        preview = self.finder.preview
        previewed = np.zeros(len(centres), bool)
        known: dict[int, Peaks] = {}
        tried: Counter[bytes] = Counter()
        while scores[cell := int(scores.argmax())] > 0:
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
                distance = np.abs(centres - peaks.starts[0, FREQUENCY] * self.job.duration)
                touched = np.flatnonzero(distance < window.patch_size / 2 + window.spread)
                known = {one: found for one, found in known.items() if one not in touched}
                if preview:
                    scores[touched], previewed[touched] = np.inf, False

    def _add(self, peaks: Peaks) -> bool:
        """Add a source at the best peak or a rival near it, and say whether it earned its place."""
        at = peaks.starts[:, FREQUENCY] * self.job.duration
        near = np.abs(at - at[0]) < self.job.window.reach
        moves, before = self._open(at[0], 2 * self.job.confusion_bins)
        after = moves.extended(before, Peaks(peaks.scores[near], peaks.starts[near]))
        if after is not before:
            self._accept(moves, before, moves.pruned(after))
        return after is not before

    def repair(self) -> None:
        """Go through the window in steps, and rebuild what lies at each."""
        if not (self.job.pass_.repair_tries and len(self.model.sources)):
            return
        first, stop = self.model.bins
        tangled = self.job.confusion_bins * short_span_gain(self.job.duration)
        stride = min(self.job.window.reach, round(tangled))
        for centre in np.arange(first - self.rng.uniform(0, stride), stop, stride) + stride / 2:
            if np.any(np.abs(self._bins() - centre) < stride / 2):
                moves, before = self._open(centre, stride)
                self._accept(moves, before, self._rebuild(moves, before, centre, stride))

    def _tries(
        self, moves: PatchMoves, solution: Solution, centre: float, stride: int
    ) -> FloatArray:
        """The fruitless rebuilds that each source around a bin deserves, by their chance."""
        at = solution.sources[:, FREQUENCY] * self.job.duration
        close = np.interp(self.job.crowding, (0, 1), CLOSE) * self.job.confusion_bins
        crowd = np.exp(-np.abs(at[:, None] - at) / close).sum(axis=1) - 1
        misfit = local_chi2(solution.residual, solution.sources, moves.patch.sampling) / USUAL_CHI2
        weakness = USUAL_MARGIN / (np.maximum(moves.margins(solution), 0) + 5)
        odds = np.minimum(USUAL_ODDS * misfit**3 * weakness ** (1 / 3), MOST_ODDS)
        tries = self.job.pass_.repair_tries * (ALONE + np.minimum(crowd, MOST_CROWD)) * odds
        return np.where(np.abs(at - centre) < stride / 2, tries, 0)

    def _rebuild(self, moves: PatchMoves, best: Solution, centre: float, stride: int) -> Solution:
        tries = self._tries(moves, best, centre, stride)
        failures = self.rng.random()  # so that a fraction of a try is a chance of one
        if failures < tries.sum():
            best = moves.fitted(best.sources)
        while failures < tries.sum():
            chosen = int(np.searchsorted(tries.cumsum(), self.rng.random() * tries.sum()))
            trial = moves.rebuilt(best, chosen, self.rng)
            failures = 0 if trial.cost < best.cost - SAME_COST else failures + 1
            if trial.cost < best.cost:
                best, tries = trial, self._tries(moves, trial, centre, stride)
        return best
