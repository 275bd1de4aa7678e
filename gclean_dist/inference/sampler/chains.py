"""Independent chains over the whole band, from the search's best fit to the posterior's draws.

They advance in *rounds* of some sweeps. In a round every window of every chain is a task of its
own, seeded by its place, so the draws don't depend on who does them. The first rounds are the
burn-in. They begin with the noise overstated, which melts the best fit's doubtful parts, and cool
slowly (simulated annealing), so each chain settles them in its own way. Between those rounds the
prior is learnt, and the steps are shared out anew. Afterwards both stay fixed.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray, IntArray
from gclean_dist.band.noise import Noise
from gclean_dist.band.strips import Strip, between, by_frequency, joined
from gclean_dist.band.subtraction import footprint
from gclean_dist.band.windows import Window, tiling, window_over
from gclean_dist.bank.tiers import Bank
from gclean_dist.inference.sampler.intensity import Intensity
from gclean_dist.inference.sampler.learning import (
    CATALOGUED,
    TELLING,
    Sensitivity,
    broad_intensity,
    learn_intensity,
    sensitivity_of,
)
from gclean_dist.inference.sampler.step_budget import StepBudget, step_budget_for
from gclean_dist.inference.sampler.sweeps import Sweeps, Swept
from gclean_dist.inference.stored_stage import stage_for, stage_of
from gclean_dist.search.job import Job
from gclean_dist.search.multifit.loop import multifit
from gclean_dist.search.passes.survey import Survey
from gclean_dist.search.result import Result
from gclean_dist.search.settings import Settings
from gclean_dist.search.shards import scan_here
from gclean_dist.search.stage import Stage, job_for
from gclean_dist.search.tasks import RunTasks, run_here

CHAINS = 2
SWEEPS = 8  # in a round; each gives a draw
PATCHES = 32  # in a window: enough to share the cost of its noise estimate
# The burn-in: rounds in which the noise is overstated, and rounds in which the prior settles.
HOT_ROUNDS, SETTLING_ROUNDS = 6, 2
BURN_IN = HOT_ROUNDS + SETTLING_ROUNDS
ROUND_DRAWS = SWEEPS * CHAINS
DRAWS = 128  # by default


def whole_rounds(draws: int) -> int:
    """A number of draws, rounded up to what whole rounds of all chains give."""
    return ROUND_DRAWS * -(-draws // ROUND_DRAWS)


@dataclass(frozen=True, eq=False)
class Chains:
    """Where the chains stand after so many `rounds`: all that the next round follows from.

    `sources` has each chain's rows of `CHAIN_COLUMNS`, in order of frequency.
    """

    rounds: int
    sources: tuple[FloatArray, ...]
    prior: Intensity
    budget: StepBudget


@dataclass(frozen=True, eq=False)
class Round:
    """A round's `draws`, in order of sweep and then of chain, each as a chain's `sources`.

    `psd` (draw, window) is the noise's level in the middle of each of the result's windows, and
    `tally` (move, 2) counts tries and successes. The burn-in has no draws.
    """

    draws: list[FloatArray]
    psd: FloatArray
    tally: IntArray


@dataclass(frozen=True, eq=False)
class Sampler:
    """The posterior that belongs to a search's `result` and `settings`.

    `held` are the rows of the binaries that were listed beforehand and fitted in their place. If
    a `noise` is given it is held, and not sampled. A round has so many `sweeps`.
    """

    result: Result
    settings: Settings
    held: Sequence[int] = ()
    noise: Noise | None = None
    sweeps: int = SWEEPS

    @cached_property
    def stage(self) -> Stage:
        """What all windows share. Its bank is empty, as nothing scans the sky."""
        return replace(stage_of(self.result, self.settings), noise=self.noise)

    @cached_property
    def _seen(self) -> Sensitivity:
        return sensitivity_of(self.result)

    @cached_property
    def _data(self) -> ComplexArray:
        """The exact residual with the best fit put back as the chains will take it out.

        So what gaps throw far along the band stays subtracted, as well as the best fit knows it.
        """
        data = self.result.residual.astype(np.complex64)
        self.stage.spectra.add(data, self.result.first_bin, self.result.sources, 1)
        return data

    def start(self, bank: Bank) -> Chains:
        """Every chain at the best fit. The run's `bank` finds the sources just outside its band."""
        return self.start_from(np.concatenate([self.result.sources, self._outer_sources(bank)]))

    def start_from(self, best: FloatArray) -> Chains:
        """Every chain at some rows of `SOURCE_COLUMNS`, of which the result's come first."""
        marks = np.zeros(len(best))
        marks[list(self.held)] = np.add(self.held, 1)
        sources = by_frequency(np.column_stack([best, marks]))
        return self._adapted(0, (sources,) * CHAINS, CATALOGUED)

    def _outer_sources(self, bank: Bank) -> FloatArray:
        """The search fits them too, but neither lists nor subtracts them."""
        result, stage = self.result, replace(self.stage, bank=bank)
        strip, (low, high) = Strip(result.first_bin, result.residual, result.sources), result.band
        found = []
        for first, stop in (
            (stage.bins[0], int(low * result.duration)),
            (int(high * result.duration), stage.bins[1]),
        ):
            if stop > first:
                window = window_over(0, first, stop, result.duration)
                job: Job = job_for(stage, Survey(0, repair_tries=1), window, strip)
                job = replace(job, sources=job.sources[:0])
                found.append(multifit(job, scan_here, (first, stop + window.spread))[1].sources)
        return between(np.concatenate([result.sources[:0], *found]), stage.bins, result.duration)

    def _adapted(self, rounds: int, sources: tuple[FloatArray, ...], least: float) -> Chains:
        prior, free = broad_intensity(self._seen), np.concatenate(sources)
        if self.settings.population_prior:
            prior = learn_intensity(self._seen, free[free[:, -1] == 0], len(sources), least)
        return Chains(
            rounds, sources, prior, step_budget_for(self.result, self._seen, prior, sources)
        )

    def windows(self, rounds: int) -> tuple[Window, ...]:
        """The windows after so many rounds. Two tilings take turns, if there are borders."""
        bins, span = self.stage.bins, self.stage.duration
        several = len(tiling(bins, span, PATCHES, shifted=False)) > 1
        return tiling(bins, span, PATCHES, shifted=several and rounds % 2 == 1)

    def advance(self, chains: Chains, execute: RunTasks = run_here) -> tuple[Chains, Round]:
        """Make the next round."""
        windows, count = self.windows(chains.rounds), len(chains.sources)
        tasks = (self._task(chains, chain, one) for one in windows for chain in range(count))
        swept: list[Swept] = list(execute(tasks))
        by_chain = [swept[chain::count] for chain in range(count)]
        draws = [
            np.concatenate([one.draws[sweep] for one in own])
            for sweep in range(len(swept[0].draws))
            for own in by_chain
        ]
        psd = np.stack([np.hstack([one.psd for one in own]) for own in by_chain], axis=1)
        tally = np.sum([one.tally for one in swept], axis=0)
        made = Round(draws, np.concatenate(psd), tally)
        rounds, sources = chains.rounds + 1, tuple(draws[-count:])
        if rounds > BURN_IN:
            return replace(chains, rounds=rounds, sources=sources), made
        made = replace(made, draws=[], psd=made.psd[:0])
        if rounds < HOT_ROUNDS:  # hot chains hold too few sources to learn from
            budget = step_budget_for(self.result, self._seen, chains.prior, sources)
            return Chains(rounds, sources, chains.prior, budget), made
        return self._adapted(rounds, sources, TELLING), made

    def _task(self, chains: Chains, chain: int, window: Window) -> Sweeps:
        stage, result, span = self.stage, self.result, self.stage.duration
        first, stop = stage.needed(window)
        reach = stage.leak + int(footprint(stop, span)) // 2
        strip = joined(
            [Strip(result.first_bin, self._data, result.sources[:0])], (first, stop), span
        )
        sources = between(chains.sources[chain], (first - reach, stop + reach), span)
        cooled = (chains.rounds + np.arange(1, self.sweeps + 1) / self.sweeps) / HOT_ROUNDS
        probes = result.windows[:, :2].mean(axis=1)
        noise = result.noise.between(first / span, stop / span)
        return Sweeps(
            stage=stage_for(stage, window, window),
            window=window,
            strip=replace(strip, sources=sources),
            prior=chains.prior,
            budget=chains.budget.around(window.first / span, window.stop / span),
            heats=tuple(np.maximum(1 - cooled, 0)),
            noise=noise if chains.rounds < HOT_ROUNDS else None,
            probes=probes[(probes * span >= window.first) & (probes * span < window.stop)],
            kept=chains.rounds >= BURN_IN,
            seed=(self.settings.seed, chain, chains.rounds, window.first),
        )
