"""The `multifit` method in one window: CLEAN with whole sources, refitted together."""

from collections import Counter

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.parameters import FREQUENCY, on_the_sphere
from gclean_dist.search.explain import SAME_COST, Explainer
from gclean_dist.search.field import Field
from gclean_dist.search.fit import Solution
from gclean_dist.search.job import MEASURE_COLUMNS, Job, Outcome
from gclean_dist.search.links import other_links_gain
from gclean_dist.search.peaks import Peaks, finder_for
from gclean_dist.search.record import Record
from gclean_dist.search.scan import Scan
from gclean_dist.search.strips import between
from gclean_dist.search.windows import bin_templates

# A neighbour at this share of `Job.confusion_bins` crowds a source by 1/e: in a sparse window,
# which can afford to try harder, and in a crowded one.
CLOSE = 0.8, 0.25
ALONE, MOST_CROWD = 0.2, 2.0  # tries per patience for a lone source, and the most that a crowd adds
# A rebuild's chance of success goes as the cube of the χ² under a source, and the inverse cube
# root of its worth, in simulated Galaxies. These are the medians in a crowd.
USUAL_CHI2, USUAL_WORTH = 0.74, 160.0
USUAL_DOUBT, MOST_DOUBT = 0.5, 3.0  # by which they multiply the tries: as they are, and at most
# Two patches weigh a source a little differently, so one could add for ever what the other prunes.
MOST_RETURNS = 3  # to one template in a pass


def multifit(job: Job, scan: Scan) -> Outcome:
    """Refit what is known, add what is left brightest first, and repair what went wrong."""
    window = _Window(job, scan)
    window.polish()
    window.grow()
    window.repair()
    return window.outcome()


class _Window:
    def __init__(self, job: Job, scan: Scan) -> None:
        first, stop = job.owned
        # A bright source just outside would be fitted by a swarm of false ones inside.
        beyond = job.window.patch_size if job.sweep.kind == "survey" else 0
        self.job, self.field = job, Field(job, (first - beyond, stop + beyond))
        self.prior = job.prior
        self.finder = finder_for(self.field, self.prior, scan)
        self.record = Record(job.duration, self.field.chi2())
        self.rng = np.random.default_rng([job.settings.seed, job.sweep.index, job.window.first])

    def _bins(self) -> FloatArray:
        return self.field.sources[:, FREQUENCY] * self.job.duration

    def _open(self, centre: float, reach: float = np.inf) -> tuple[Explainer, Solution]:
        patch = self.field.patch(int(np.clip(centre, *self.field.bins)), reach)
        explainer = Explainer(patch, self.prior, self.finder)
        return explainer, explainer.fitted(patch.sources, 0)

    def _accept(self, explainer: Explainer, before: Solution, after: Solution) -> None:
        if after.cost < before.cost:
            self.field.replace(explainer.patch, after.sources)
            fall = before.residual @ before.residual - after.residual @ after.residual
            self.record.note(before.sources, after.sources, float(fall))

    def polish(self) -> None:
        """Refit and prune every source among its neighbours."""
        done, reach = -np.inf, self.job.window.reach
        for at in np.sort(self._bins()):
            if at > done:
                explainer, before = self._open(at + reach / 2)
                self._accept(explainer, before, explainer.pruned(explainer.settled(before.sources)))
                done = at + reach

    def grow(self) -> None:
        """Add sources, brightest first. A cell's peaks are found again if its residual changed."""
        window, (first, stop) = self.job.window, self.field.bins
        templates = bin_templates(window, self.job.tier, self.job.duration)
        deep = self.job.sweep.is_deep(self.job.crowding, templates)
        if not deep and self.job.crowding < 1:
            return
        like = None if deep else np.empty((0, 8))
        edges = np.linspace(first, stop, -(-(stop - first) // (2 * window.reach - 2)) + 1)
        centres = (edges[1:] + edges[:-1]) / 2
        # A cell is first glanced at, then scanned, then added to; each when it is the loudest.
        scores = np.full(len(centres), np.inf)
        glanced = np.full(len(centres), self.finder.exhaustive)
        known: dict[int, Peaks] = {}
        tried: Counter[bytes] = Counter()
        while scores[cell := int(scores.argmax())] > 0:
            ends = edges[cell], edges[cell + 1]
            if not glanced[cell]:
                patch = self.field.patch(int(centres[cell]), 0)
                scores[cell], glanced[cell] = self.finder.glance(patch, *ends), True
            elif cell not in known:
                explainer, residual = self._open(centres[cell], 0)
                known[cell] = peaks = explainer.peaks(residual, *ends, like)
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
                if not self.finder.exhaustive:
                    scores[touched], glanced[touched] = np.inf, False

    def _add(self, peaks: Peaks) -> bool:
        """Add a source at the best peak or a rival near it, and say whether it earned its place."""
        at = peaks.starts[:, FREQUENCY] * self.job.duration
        near = np.abs(at - at[0]) < self.job.window.reach
        explainer, before = self._open(at[0], 2 * self.job.confusion_bins)
        after = explainer.extended(before, Peaks(peaks.scores[near], peaks.starts[near]))
        if after is not before:
            self._accept(explainer, before, explainer.pruned(after))
        return after is not before

    def repair(self) -> None:
        """Go through the window in steps, and rebuild what lies at each."""
        if not (self.job.sweep.patience and len(self.field.sources)):
            return
        first, stop = self.field.bins
        stride = min(self.job.window.reach, round(self.job.confusion_bins))
        for centre in np.arange(first - self.rng.uniform(0, stride), stop, stride) + stride / 2:
            if np.any(np.abs(self._bins() - centre) < stride / 2):
                explainer, before = self._open(centre, stride)
                self._accept(explainer, before, self._rebuild(explainer, before, centre, stride))

    def _tries(
        self, explainer: Explainer, solution: Solution, centre: float, stride: int
    ) -> FloatArray:
        """The fruitless rebuilds that each source around a bin deserves, by their chance."""
        at = solution.sources[:, FREQUENCY] * self.job.duration
        close = np.interp(self.job.crowding, (0, 1), CLOSE) * self.job.confusion_bins
        crowd = np.exp(-np.abs(at[:, None] - at) / close).sum(axis=1) - 1
        misfit = explainer.local_chi2(solution) / USUAL_CHI2
        weakness = USUAL_WORTH / (np.maximum(explainer.worths(solution), 0) + 5)
        doubt = np.minimum(USUAL_DOUBT * misfit**3 * weakness ** (1 / 3), MOST_DOUBT)
        tries = self.job.sweep.patience * (ALONE + np.minimum(crowd, MOST_CROWD)) * doubt
        return np.where(np.abs(at - centre) < stride / 2, tries, 0)

    def _rebuild(
        self, explainer: Explainer, best: Solution, centre: float, stride: int
    ) -> Solution:
        tries = self._tries(explainer, best, centre, stride)
        failures = self.rng.random()  # so that a fraction of a try is a chance of one
        if failures < tries.sum():
            best = explainer.fitted(best.sources)
        while failures < tries.sum():
            chosen = int(np.searchsorted(tries.cumsum(), self.rng.random() * tries.sum()))
            trial = explainer.rebuilt(best, chosen, self.rng)
            failures = 0 if trial.cost < best.cost - SAME_COST else failures + 1
            if trial.cost < best.cost:
                best, tries = trial, self._tries(explainer, trial, centre, stride)
        return best

    def outcome(self) -> Outcome:
        sources, gain = self.field.sources, 0.0
        if self.job.sweep.kind == "survey":
            sources = between(sources, self.job.owned, self.job.duration)
            gain = other_links_gain(self.field)
        return Outcome(
            sources=on_the_sphere(sources),
            record=self.record.rows(),
            measures=np.empty((0, len(MEASURE_COLUMNS))),
            covariances=np.empty((0, 8, 8)),
            depth=self.finder.depth,
            templates=self.finder.templates,
            other_links_gain=gain,
        )
