"""A pass as tasks, each a run of neighbouring windows.

A task depends on those of the pass before that changed the bins which it needs, and gets their
strips of residual and sources directly from them. So data go from worker to worker, and the driver
sends the spectrum only once a stage.
"""

import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.strips import Strip, joined
from gclean_dist.bank.tiers import Bank
from gclean_dist.cluster.costs import batched
from gclean_dist.cluster.shards import Sharding
from gclean_dist.cluster.tasks import Batch, Run
from gclean_dist.search.job import Pass
from gclean_dist.search.stage import Stage, windows_of


@dataclass(frozen=True, eq=False)
class Task:
    """A task, named by the index of its pass and of its first window.

    `touched` are the first frequency bin that its strips change and the one past the last, by which
    the next pass finds what to wait for. `share` is its part of the pass's likely cost.
    """

    pass_: int
    first_window: int
    touched: tuple[int, int]
    share: float


@dataclass(frozen=True, eq=False)
class Graph:
    """Cuts up the passes of one `stage`, which starts from `whole`: all the residual and sources.

    Tasks are cut to suit so many `threads`. `origin` and `mark` go into each `Batch`, which
    explains them. `shards` is the number of parts of each scan's sky; with None, only windows that
    would hold up a pass are sharded.
    """

    run: Run
    threads: int
    stage: Stage
    whole: Strip
    origin: str
    shards: int | None = 1
    mark: str | None = None

    @cached_property
    def bare_stage(self) -> bytes:
        """The stage for `do_batch`, which reads the bank from the store and is sent harmonics."""
        no_harmonics = self.stage.weight_harmonics[:0]
        return pickle.dumps(replace(self.stage, bank=Bank(()), weight_harmonics=no_harmonics))

    def cut(
        self, pass_: Pass, seconds: FloatArray, before: Sequence[Task], *, last: bool
    ) -> Iterator[tuple[Task, Batch, list[Task]]]:
        """Each task of a pass whose windows are likely to take `seconds`, with its batch.

        With them come those of the tasks `before` whose reports it needs: of the pass before, or
        none for a stage's first. The `last` pass of a stage makes no strips, as no task follows it.
        """
        stage, threads = self.stage, self.threads
        windows = windows_of(stage.bins, stage.duration, pass_)
        firsts, stops = np.array([task.touched for task in before]).reshape(-1, 2).T
        for part in batched([one.stop - one.first for one in windows], seconds, threads):
            some, share = windows[part], float(seconds[part].sum() / seconds.sum())
            first, stop = stage.needed(*some)
            batch = Batch(
                run=self.run,
                origin=self.origin,
                pass_=pass_,
                windows=some,
                weight_harmonics=stage.harmonics(some[-1]),
                opening=None if before else joined([self.whole], (first, stop), stage.duration),
                sharding=self._sharding(pass_, threads if share * threads > 1 else 1),
                last=last,
                mark=self.mark,
            )
            near = list(compress(before, (firsts < stop) & (stops > first)))
            yield Task(pass_.index, part.start, stage.touched(*some), share), batch, near

    def _sharding(self, pass_: Pass, most: int) -> Sharding:
        if self.shards:
            return Sharding(self.shards, fixed=True, always=pass_.always_shards)
        return Sharding(most)
