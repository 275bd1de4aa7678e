"""Independent chains over the whole band, from the search's best fit to the posterior's draws.

They advance in *rounds* of several sweeps through the band, each of which gives a draw. The first
rounds are the burn-in, whose `annealing` sets the chains apart. The windows all wait for each other
only when the prior is learnt, after each of the burn-in's last three rounds. From then on the prior
and the allocation of steps stay fixed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray, IntArray
from gclean_dist.band.noise import Noise
from gclean_dist.band.strips import Placed, Strip, between, by_frequency, reaching_into
from gclean_dist.band.windows import Window, window_over
from gclean_dist.bank.tiers import Bank
from gclean_dist.inference.listed_prior import centred, observed_table
from gclean_dist.inference.sampler.annealing import HOT_ROUNDS, crowd_heats
from gclean_dist.inference.sampler.intensity import Intensity
from gclean_dist.inference.sampler.learning import (
    CATALOGUED,
    TELLING,
    Sensitivity,
    broad_intensity,
    learn_intensity,
    sensitivity_of,
)
from gclean_dist.inference.sampler.rounds import (
    BURN_IN,
    Round,
    Setting,
    Turn,
    reached,
    round_of,
    side_by_side,
    take_turn,
)
from gclean_dist.inference.sampler.step_budget import StepBudget, step_budget_for
from gclean_dist.inference.sampler.sweeps import Swept
from gclean_dist.inference.sampler.tilings import round_windows, window_edges, window_seconds
from gclean_dist.inference.stored_stage import stage_of
from gclean_dist.physics.measurements import MARK, nothing_measured
from gclean_dist.physics.overlap import paired
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.search.costs import batched
from gclean_dist.search.job import Job
from gclean_dist.search.multifit.loop import multifit
from gclean_dist.search.passes.survey import Survey
from gclean_dist.search.result import Result
from gclean_dist.search.settings import Settings
from gclean_dist.search.shards import scan_here
from gclean_dist.search.stage import Stage, job_for
from gclean_dist.tasks.runner import Runner
from gclean_dist.tasks.task import Part, Task

CHAINS, DRAWS = 2, 256  # by default
SWEEPS = 16  # in a round, and each gives a draw; with fewer, a large cluster's scheduler would lag
DRAWS_A_CHAIN = 8  # the number of draws from each chain is a multiple of this
CARRIED_ROUNDS = 1  # the burn-in of chains that go on from those of an earlier run
STEPS = "sampling"  # begins the names of all the sampler's steps
DATA_BINS = 2**16  # in a part of the data, which workers keep from round to round
# Tasks in a round for each thread. Rounds overlap, so few suffice, and each costs the scheduler.
TASKS_A_THREAD = 2
TASK_SECONDS = 4.0  # at most; so on a small cluster the driver and the scheduler have little to do


def round_step(rounds: int) -> str:
    """The name under which the tasks of a round run, given the `rounds` already made."""
    return f"{STEPS}-round{rounds}"


def whole_draws(draws: int, chains: int) -> int:
    """Round `draws` up to a multiple of `DRAWS_A_CHAIN` for each of the `chains`."""
    return -(-draws // (DRAWS_A_CHAIN * chains)) * DRAWS_A_CHAIN * chains


def rounds_for(draws: int, chains: int) -> int:
    """The number of rounds in which `chains` chains together make at least `draws` draws."""
    return -(-draws // (SWEEPS * chains))


@dataclass(frozen=True, eq=False)
class Chains:
    """The state of all chains after some `rounds`, from which the next round follows.

    `sources` has each chain's rows of `CHAIN_COLUMNS`, in order of frequency. The `budget` of steps
    is None until it is fixed at the end of the burn-in. Draws are kept once `first_kept` rounds
    have been made.
    """

    rounds: int
    sources: tuple[FloatArray, ...]
    prior: Intensity
    budget: StepBudget | None
    first_kept: int = BURN_IN


class RoundTasks(NamedTuple):
    """The `tasks` of one round, which follows the number of `rounds` already made.

    `placed` has, for each chain, the parts that its tasks hand on, with the bins that each covers.
    """

    rounds: int
    tasks: list[Task]
    placed: list[list[Placed]]


@dataclass(frozen=True, eq=False)
class Sampler:
    """The sampler of the posterior that belongs to a search's `result` and `settings`.

    `held` are the priors of the known binaries, as rows of `physics.measurements`. Each row's mark
    is one more than its binary's row in the result. If a `noise` is given it is fixed, and
    otherwise its level is sampled. `chains` is the number of chains, and `sweeps` the number in a
    round.
    """

    result: Result
    settings: Settings
    held: FloatArray = field(default_factory=lambda: nothing_measured(0))
    noise: Noise | None = None
    sweeps: int = SWEEPS
    chains: int = CHAINS

    @cached_property
    def stage(self) -> Stage:
        """The set-up that all windows share. Its bank is empty, as nothing scans the sky."""
        return replace(stage_of(self.result, self.settings), noise=self.noise)

    @cached_property
    def seen(self) -> Sensitivity:
        """The run's sensitivity, on the prior's grid of frequency and strength."""
        return sensitivity_of(self.result)

    @cached_property
    def observed(self) -> FloatArray:
        """The priors of the held binaries, as an `Intensity` has them."""
        return observed_table(centred(self.held, self.result.reference, self.result.duration))

    @cached_property
    def _data(self) -> ComplexArray:
        """The data (channel, bin) that the chains fit: the exact residual plus the best fit.

        The best fit is added with the same narrow spectra that the chains subtract. So the power
        that gaps scatter far along the band stays subtracted, as well as the best fit knows it.
        """
        data = self.result.residual.astype(np.complex64)
        self.stage.spectra.add(data, self.result.first_bin, self.result.sources, 1)
        return data

    def start(self, bank: Bank) -> Chains:
        """Start every chain at the best fit, plus the sources just outside the result's band.

        Those sources are searched for with the run's template `bank`.
        """
        return self.start_from(np.concatenate([self.result.sources, self._outer_sources(bank)]))

    def start_from(self, best: FloatArray) -> Chains:
        """Start every chain at the sources `best`, which are rows of `SOURCE_COLUMNS`.

        If there are known binaries, the result's sources must come first and in their order, since
        the marks in `held` refer to their rows.
        """
        marks = np.zeros(len(best))
        marks[self.held[:, MARK].astype(int) - 1] = self.held[:, MARK]
        sources = by_frequency(np.column_stack([best, marks]))
        return self._adapted(0, (sources,) * self.chains, CATALOGUED)

    def carried_on(self, draws: Sequence[FloatArray], new: FloatArray) -> Chains:
        """Start a chain near the end of its burn-in at each of the `draws` of a shorter run.

        Both the draws and the best fit's `new` sources are rows of `SOURCE_COLUMNS`. A chain also
        gets each new source that resembles none of its own, and the known binaries as they are now
        fitted. The prior is learnt from the chains as usual, so nothing of the earlier likelihood
        counts twice.
        """
        result, marks = self.result, self.held[:, MARK]
        span, held = (result.start, result.duration), result.sources[marks.astype(int) - 1]

        def unlike(rows: FloatArray, others: FloatArray) -> FloatArray:
            return rows[paired(rows, others, result.instrument, *span)[0] < 0]

        def started(draw: FloatArray) -> FloatArray:
            draw = between(draw, self.stage.bins, result.duration)
            free = unlike(np.concatenate([draw, unlike(new, draw)]), held)
            rows = np.pad(free, ((0, 0), (0, 1))), np.column_stack([held, marks])
            return by_frequency(np.concatenate(rows))

        return self._adapted(BURN_IN - CARRIED_ROUNDS, tuple(map(started, draws)), TELLING)

    def _outer_sources(self, bank: Bank) -> FloatArray:
        """Search for the sources that lie within the spectra's bins, but outside the band.

        The search fits them too, but neither lists nor subtracts them.
        """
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
        prior, free = broad_intensity(self.seen), np.concatenate(sources)
        if self.settings.population_prior:
            prior = learn_intensity(self.seen, free[free[:, -1] == 0], len(sources), least)
        prior, fixed = prior._replace(observed=self.observed), rounds == BURN_IN
        budget = step_budget_for(self.result, self.seen, prior, sources) if fixed else None
        return Chains(rounds, sources, prior, budget)

    @cached_property
    def _edges(self) -> IntArray:
        frequency = self.result.sources[:, FREQUENCY]
        return window_edges(self.stage.bins, self.stage.duration, frequency)

    def windows(self, rounds: int) -> tuple[Window, ...]:
        """The windows of the next round, given the number of `rounds` already made."""
        return round_windows(self._edges, self.stage.duration, rounds)

    def advance(self, chains: Chains, runner: Runner | None = None) -> tuple[Chains, Round]:
        """Make the next round, or all annealing rounds that are left, by default in this process.

        Returns the chains' new state and the last round's outcome, which has no draws in the
        burn-in.
        """
        runner, stop = runner or Runner(), max(HOT_ROUNDS, chains.rounds + 1)
        rounds = self.rounds(chains, stop, runner, reported=True)
        done = runner.run(task for one in rounds for task in one.tasks)
        last = {task.index: swept for task, swept in done if task.reports}
        runner.forget(map(round_step, range(chains.rounds, stop)))
        count, swept = len(chains.sources), [last[index] for index in sorted(last)]
        each = len(swept) // count
        made = round_of([side_by_side(swept[at : at + each]) for at in range(0, len(swept), each)])
        sources = tuple(made.draws[-count:])
        if stop > BURN_IN:
            return replace(chains, rounds=stop, sources=sources), made
        return self._adapted(stop, sources, TELLING), replace(made, draws=[], psd=made.psd[:0])

    def rounds(
        self, chains: Chains, stop: int, runner: Runner, *, reported: bool = False
    ) -> Iterator[RoundTasks]:
        """Yield the tasks of each round until `stop` rounds are made, under the chains' prior.

        Each task hands its `Swept` on to later tasks. If `reported` is true, the last round's tasks
        send theirs to the driver instead.
        """
        prior = runner.share(f"{STEPS}-prior{chains.rounds}", 0, lambda: chains.prior)
        (setting, data), count = self._shared(runner, chains.rounds), len(chains.sources)
        before: list[list[Placed]] = []
        for rounds in range(chains.rounds, stop):
            step, windows = round_step(rounds), self.windows(rounds)
            tasks, placed = [], [list[Placed]() for _ in range(count)]
            wanted = TASKS_A_THREAD * runner.threads_for(step) / count
            for turn in self._turns(
                chains, rounds, windows, wanted, reported and rounds == stop - 1
            ):
                near = self._near(chains, before, reached(self.stage, *turn.windows))
                under = reaching_into(data, self.stage.needed(*turn.windows))
                for chain in range(count):
                    seen = [near[chain]] if turn.budget else near
                    work = setting, prior, replace(turn, chain=chain), under, *seen
                    index = chain * len(windows) + turn.windows[0].index
                    tasks.append(Task(step, index, take_turn, work, turn.reports))
                    ends = turn.windows[0].first, turn.windows[-1].stop
                    placed[chain].append(Placed(tasks[-1].part(), *ends))
            before = [sorted(some) for some in placed]
            yield RoundTasks(rounds, tasks, before)

    def _turns(
        self, chains: Chains, rounds: int, windows: Sequence[Window], count: float, reports: bool
    ) -> list[Turn]:
        """Cut one round of the first chain into about `count` tasks, the costliest first."""
        span, turns = self.stage.duration, []
        seconds = window_seconds(windows, self.result.sources[:, FREQUENCY], span)
        for run in batched([one.stop - one.first for one in windows], seconds, count, TASK_SECONDS):
            some, share = windows[run], seconds[run].sum() / seconds.sum() / len(chains.sources)
            ends = some[0].first / span, some[-1].stop / span
            budget = chains.budget and chains.budget.around(*ends)
            turns.append(Turn(0, rounds, some, float(share), budget, reports))
        return sorted(turns, key=lambda turn: -turn.share)

    def _near(
        self, chains: Chains, before: list[list[Placed]], bins: tuple[int, int]
    ) -> list[list[Any]]:
        """For each chain, the parts that hold its sources between two `bins`.

        They are those that the round `before` hands on or, if there is none, are cut from `chains`.
        """
        if before:
            return [reaching_into(placed, bins) for placed in before]
        near = (between(one, bins, self.stage.duration) for one in chains.sources)
        return [[Swept([one], np.empty(0), np.empty(0, int))] for one in near]

    def _shared(self, runner: Runner, rounds: int) -> tuple[Part, list[Placed]]:
        """Share the `Setting` and the data with the workers, and return the parts that name them.

        The data are cut into strips of `DATA_BINS` bins. Crowds get no extra heat if the `rounds`
        already made include all the hot ones.
        """
        result, (first, stop) = self.result, self.stage.bins

        def setting() -> Setting:
            heats = crowd_heats(result) if rounds < HOT_ROUNDS else np.zeros((2, 1))
            return Setting(replace(self.stage), result.outline(), self.seen, self.sweeps, heats)

        def strip(low: int) -> Strip:
            return Strip(low, self._data[:, low - first :][:, :DATA_BINS], result.sources[:0])

        data = [
            Placed(runner.share(f"{STEPS}-data", low, partial(strip, low)), low, low + DATA_BINS)
            for low in range(first, stop, DATA_BINS)
        ]
        return runner.share(f"{STEPS}-setting", 0, setting), data
