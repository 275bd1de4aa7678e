"""A run's selection function: the chance that it would have matched any given binary."""

from dataclasses import dataclass, replace

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.strips import Strip
from gclean_dist.bank.fdot import fdot_range
from gclean_dist.bank.tiers import Bank
from gclean_dist.inference.completeness.law import chance_of, fit_law
from gclean_dist.inference.completeness.signs import Loudness, signs_of
from gclean_dist.inference.completeness.trials import Trial, stretches_of, trials_of
from gclean_dist.inference.stored_stage import stage_of
from gclean_dist.physics.parameters import FDOT, FREQUENCY, sources_from_binaries
from gclean_dist.search.fit.population import learn_population
from gclean_dist.search.result import Result
from gclean_dist.search.settings import Settings
from gclean_dist.search.stage import Stage
from gclean_dist.tasks.runner import Runner
from gclean_dist.tasks.task import Task

BEYOND_BANK = 20.0  # in 1/T²: an ḟ so far outside the bank's range counts as never found
AT_ONCE = 2**20  # binaries, which bounds the memory


@dataclass(frozen=True, eq=False)
class Selection:
    """The law that a search's `result` follows, by its `weights`.

    It was fitted to so many `injected` binaries, of which so many were `matched`.
    """

    result: Result
    stage: Stage
    weights: FloatArray
    injected: int
    matched: int

    def of(self, binaries: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The SNR in this run, and the chance of a match, for rows of `BINARY_COLUMNS` at t = 0.

        Outside the run's band the SNR is NaN and the chance zero.
        """
        result, (low, high) = self.result, self.result.band
        snr, chance = np.full(len(binaries), np.nan), np.zeros(len(binaries))
        inside = np.flatnonzero((binaries[:, FREQUENCY] >= low) & (binaries[:, FREQUENCY] <= high))
        loudness = Loudness(self.stage, Strip(result.first_bin, result.residual, result.sources))
        for rows in np.split(inside, range(AT_ONCE, len(inside), AT_ONCE)):
            sources = sources_from_binaries(binaries[rows], result.reference)
            snr[rows] = loudness.snr(sources)
            least, most = fdot_range(binaries[rows, FREQUENCY])
            beyond = np.maximum(least - sources[:, FDOT], sources[:, FDOT] - most)
            seen = (beyond * result.duration**2 < BEYOND_BANK) & (snr[rows] > 0)
            signs = signs_of(result, self.stage.population, sources[seen], snr[rows[seen]])
            chance[rows[seen]] = chance_of(signs, self.weights)
        return snr, chance


def calibrate(
    result: Result, settings: Settings, bank: Bank, runner: Runner | None = None
) -> Selection:
    """Learn the selection function of the search that gave a `result` with a `bank`.

    The `runner`, by default one in this process, makes the `trial_count` trials. They are seeded by
    their place and by the `settings`, so the answer doesn't depend on who does them.
    """
    stage = replace(stage_of(result, settings), bank=bank)
    if settings.population_prior:
        loudness = result.snr_of(result.sources)
        stage = replace(
            stage, population=learn_population(result.sources, loudness, stage.duration)
        )
    trials = enumerate(trials_of(result, stage, stretches_of(result, stage)))
    fates = (runner or Runner()).reports(Task("trial", i, Trial.run, (one,)) for i, one in trials)
    sources, snr, matched = map(np.concatenate, zip(*fates, strict=True))
    weights = fit_law(signs_of(result, stage.population, sources, snr), matched)
    return Selection(result, stage, weights, len(matched), int(matched.sum()))


def trial_count(result: Result, settings: Settings) -> int:
    """The number of tasks that `calibrate` hands out."""
    return len(stretches_of(result, stage_of(result, settings)))
