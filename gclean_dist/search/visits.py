"""A stage's passes as tasks, each of which visits a run of neighbouring windows.

A task needs the strips of residual and sources that the pass before has left around its windows,
and hands on strips of its own. So it waits only for its neighbours, and passes overlap. How the
windows are cut into tasks suits the cluster, and changes no result.
"""

import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from itertools import chain, groupby
from typing import NamedTuple, TypeVar

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.strips import (
    NONE_ADDED,
    Placed,
    Strip,
    between,
    by_frequency,
    joined,
    reaching_into,
)
from gclean_dist.band.windows import Window
from gclean_dist.bank.tiers import Bank
from gclean_dist.errors import RunError
from gclean_dist.search.costs import batched, likely_seconds
from gclean_dist.search.job import Job, Outcome, Pass
from gclean_dist.search.shards import ShardedScan, Sharding
from gclean_dist.search.stage import Stage, job_for, sources_after, strip_after, windows_of
from gclean_dist.tasks.calls import SITE
from gclean_dist.tasks.runner import Runner
from gclean_dist.tasks.task import Done, Part, Task
from gclean_dist.wording import first_few

# Tasks per thread in a pass: enough that the last one leaves the other threads idle only briefly.
TASKS_A_THREAD = 5
TASK_SECONDS = 1.2  # the longest task that is aimed for, which is what a small cluster gets
BANK = "bank"  # the name under which the bank is shared with workers for a whole search
# Given a pass and a window, the pass to run there instead, which must have the same windows, or
# None to skip the window.
Choice = Callable[[Pass, Window], Pass | None]


class Visit(NamedTuple):
    """The outcome and the timing of one `window` in one pass.

    `likely` is the predicted time, `seconds` the elapsed time, and `cpu_seconds` that of its own
    thread. `sent` holds the CPU seconds of the scans that went to other workers, as in
    `ShardedScan`. If the job failed, `failure` says where and why, and its sources are unchanged.
    """

    window: Window
    outcome: Outcome
    likely: float
    seconds: float
    cpu_seconds: float
    sent: list[tuple[float, ...]]
    failure: str | None


@dataclass(frozen=True, eq=False)
class Batch:
    """The neighbouring `windows` that one task visits in a pass.

    The pass has `in_all` windows, and these make up the `share` of its cost. For each window,
    `likely` has the predicted seconds, and `chosen` the pass to run, or None to leave it as it is.
    If the batch is `lenient`, a window that fails doesn't stop the others. Strips of residual are
    made for the next pass only if it `hands_on`.
    """

    pass_: Pass
    windows: Sequence[Window]
    in_all: int
    share: float
    likely: FloatArray
    chosen: Sequence[Pass | None]
    sharding: Sharding
    lenient: bool
    hands_on: bool


class Visited(NamedTuple):
    """What a task reports: its `batch`, and one visit for each window of the batch."""

    batch: Batch
    visits: list[Visit]


@dataclass(frozen=True, eq=False)
class Start:
    """The state from which passes start: their `stage`, all `sources` so far, and the residual.

    `strips` refer to the pieces of the residual. The `runner` holds those, and does the tasks.
    `added` is the whole band's `Strip.added`, which outlasts the strips.
    """

    runner: Runner
    stage: Stage
    sources: FloatArray
    strips: Sequence[Placed]
    added: FloatArray = field(default_factory=lambda: NONE_ADDED)

    @cached_property
    def strip(self) -> Strip:
        """The whole residual and its sources, from bin zero on, fetched into this process."""
        strips = chain(*self.runner.fetch([one.part for one in self.strips]))
        return joined(list(strips), (0, self.strips[-1].stop), self.stage.duration)


State = TypeVar("State", bound=Start)


def start_from_strip(stage: Stage, whole: Strip) -> Start:
    """A `Start` for passes in this process, from one strip with all the residual and sources."""
    runner, stop = Runner(), whole.first_bin + whole.residual.shape[1]
    placed = Placed(runner.share("whole", 0, lambda: [whole]), whole.first_bin, stop)
    return Start(runner, stage, whole.sources, [placed])


def share_stage(runner: Runner, step: str, stage: Stage) -> Part:
    """Share a stage with the workers under the name `step`, and return the reference to it.

    The bank is left out, as it is large and never changes.
    """
    return runner.share(step, 0, partial(replace, stage, bank=Bank(())))


def run_passes(
    start: State,
    passes: Sequence[Pass],
    shards: int | None = None,
    *,
    choose: Choice | None = None,
    hand_on: bool = False,
) -> tuple[list[list[Outcome]], State]:
    """Run a stage's passes, and return the outcomes by pass and window, and the next `Start`.

    That start has its sources in order of frequency, and the residual's strips only if `hand_on` is
    set. `shards` is the number of parts of each scan's sky; with None, only windows that would hold
    up a pass are sharded. Windows for which `choose` returns None keep their sources. If the runner
    has a journal to resume from, so do windows that fail, and `RunError` is raised only if all
    those of a searching pass fail.
    """
    stage, placed = start.stage, [list(start.strips)]
    found: dict[int, list[Visit]] = {pass_.index: [] for pass_ in passes}

    def tasks() -> Iterator[Task]:
        shared = share_stage(start.runner, f"stage{passes[0].index}", stage)
        bank = start.runner.share(BANK, 0, lambda: stage.bank)
        threads = start.runner.threads_for(f"pass{passes[0].index}")
        for pass_ in passes:
            made, after = [], []
            hands_on = hand_on or pass_ != passes[-1]
            for batch in _batches(start, pass_, choose, (threads, shards), hands_on):
                near = reaching_into(placed[-1], stage.needed(*batch.windows))
                name = f"pass{pass_.index}", batch.windows[0].index
                task = Task(*name, _visit, (shared, bank, batch, near), light=not batch.chosen[0])
                made.append((batch.share, task))
                after.append(Placed(task.part(), *stage.touched(*batch.windows)))
            placed.append(after)
            yield from (task for _, task in sorted(made, key=lambda one: -one[0]))

    for _, (batch, visits) in start.runner.run(tasks()):
        (so_far := found[batch.pass_.index]).extend(visits)
        # Sources that could not be measured are still worth a catalogue.
        searched = len(so_far) == batch.in_all and batch.pass_.kind != "measure"
        if searched and all(one.failure for one in so_far):
            raise RunError(failures_line([str(one.failure) for one in _in_order(so_far)]))
    outcomes = [[one.outcome for one in _in_order(visits)] for visits in found.values()]
    sources = start.sources
    for pass_, own in zip(passes, outcomes, strict=True):
        owned = [pass_.owned(one) for one in windows_of(stage.bins, stage.duration, pass_)]
        sources = sources_after(stage, sources, owned, own)
    added = np.concatenate([one.added for one in outcomes[-1]])
    strips = placed[-1] if hand_on else []
    return outcomes, replace(start, sources=by_frequency(sources), strips=strips, added=added)


def failures_line(failures: Sequence[str]) -> str:
    """One line that quotes the first three messages of failed windows, and counts the rest."""
    return first_few(failures, 3, "; ")


def _in_order(visits: list[Visit]) -> list[Visit]:
    return sorted(visits, key=lambda one: one.window.index)


def _batches(
    start: Start, pass_: Pass, choose: Choice | None, cut: tuple[int, int | None], hands_on: bool
) -> Iterator[Batch]:
    """Group a pass's windows into batches, one for each task.

    `cut` holds the number of threads and of shards. Windows that are skipped are batched apart, as
    they need no worker.
    """
    (threads, shards), stage = cut, start.stage
    windows = windows_of(stage.bins, stage.duration, pass_)
    chosen = [choose(pass_, one) if choose else pass_ for one in windows]
    seconds = likely_seconds(stage, pass_, start.sources) * [bool(one) for one in chosen]
    total, lenient = seconds.sum() or 1.0, start.runner.journal is not None
    for part in batched(
        [one.stop - one.first for one in windows], seconds, TASKS_A_THREAD * threads, TASK_SECONDS
    ):
        for _, group in groupby(range(part.start, part.stop), lambda i: bool(chosen[i])):
            indices = list(group)
            own = slice(indices[0], indices[-1] + 1)
            share = float(seconds[own].sum() / total)
            sharding = Sharding(threads if share * threads > 1 else 1)
            if shards:
                sharding = Sharding(shards, fixed=True, always=pass_.always_shards)
            work = windows[own], len(windows), share, seconds[own], chosen[own]
            yield Batch(pass_, *work, sharding, lenient, hands_on)


def _visit(bare: Stage, bank: Bank, batch: Batch, before: list[list[Strip]]) -> Done:
    stage, clocks = _with_bank(bare, bank), _clocks()
    strip = joined(list(chain(*before)), stage.needed(*batch.windows), stage.duration)
    visits, strips = [], []
    for window, pass_, likely in zip(batch.windows, batch.chosen, batch.likely, strict=True):
        scan, failure = ShardedScan(batch.sharding), None
        if pass_:
            job = job_for(stage, pass_, window, strip)
            outcome, failure = _tried(job, scan) if batch.lenient else (job.run(scan), None)
            if batch.hands_on:
                strips.append(strip_after(stage, job, strip, outcome))
        else:
            own = joined([strip], stage.handed_on(window), stage.duration)
            strips.append(replace(own, added=NONE_ADDED))
            outcome = Outcome(between(strip.sources, batch.pass_.owned(window), stage.duration))
        (wall, cpu), clocks = (_clocks() - clocks).tolist(), _clocks()
        visits.append(Visit(window, outcome, float(likely), wall, cpu, scan.sent, failure))
    flawed = any(one.failure for one in visits)
    return Done(Visited(batch, visits), [strips] if batch.hands_on else [], flawed)


@lru_cache(maxsize=2)
def _with_bank(stage: Stage, bank: Bank) -> Stage:
    """The stage with its bank put back, cached so that a worker's tasks share one object.

    A stage keeps what it has worked out, which would otherwise be computed again for each task.
    """
    return replace(stage, bank=bank)


def _clocks() -> FloatArray:
    return np.array([time.perf_counter(), time.thread_time()])


def _tried(job: Job, scan: ShardedScan) -> tuple[Outcome, str | None]:
    window, per_bin, cause = job.window, 1e3 / job.duration, "its worker died"
    with SITE.get().guarded(f"{job.pass_.index}-{window.index}") as fatal:
        try:
            if not fatal:
                return job.run(scan), None
        except Exception as error:
            traceback.print_exc()
            cause = ": ".join([type(error).__name__, *str(error).strip().splitlines()[:1]])
    where = f"{window.first * per_bin:.4f} to {window.stop * per_bin:.4f} mHz"
    line = f"window {window.index} ({where}) failed in pass {job.pass_.index} ({cause})"
    return job.pass_.failed(job), line
