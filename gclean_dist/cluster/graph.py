"""A pass as Dask tasks, each a run of neighbouring windows.

A task depends on those of the pass before that changed the bins which it needs, and gets their
strips of residual and sources directly from them. So data go from worker to worker, and the driver
sends the spectrum only once a stage.
"""

import pickle
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import dask.config
import numpy as np
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from distributed import Client, Future

from gclean_dist.arrays import FloatArray
from gclean_dist.bank.tiers import Bank
from gclean_dist.cluster.costs import batched
from gclean_dist.cluster.pickled_calls import call_pickled, pickle_call
from gclean_dist.cluster.shards import Sharding
from gclean_dist.cluster.tasks import Batch, Run, do_batch
from gclean_dist.search.band.strips import Strip, joined
from gclean_dist.search.job import Pass
from gclean_dist.search.stage import Stage, windows_of


@dataclass(frozen=True, eq=False)
class Task:
    """A task that has been submitted, named by the index of its pass and of its first window.

    Its `future` gives a `Report`. `touched` are the first frequency bin that its strips change and
    the one past the last, by which the next pass finds what to wait for. `share` is its part of the
    pass's likely cost.
    """

    pass_: int
    first_window: int
    future: Future
    touched: tuple[int, int]
    share: float


@dataclass(frozen=True, eq=False)
class Graph:
    """Submits the passes of one `stage`, which starts from `whole`: all the residual and sources.

    Tasks are cut to suit so many `threads`. `origin` and `mark` go into each `Batch`, which
    explains them. `shards` is the number of parts of each scan's sky; with None, only windows that
    would hold up a pass are sharded.
    """

    client: Client
    run: Run
    shards: int | None
    threads: int
    stage: Stage
    whole: Strip
    origin: str
    mark: str | None

    @cached_property
    def _bare_stage(self) -> bytes:
        # Workers read the bank from the store, and get the harmonics that they need.
        no_harmonics = self.stage.weight_harmonics[:0]
        return pickle.dumps(replace(self.stage, bank=Bank(()), weight_harmonics=no_harmonics))

    def submit(
        self, pass_: Pass, seconds: FloatArray, before: Sequence[Task], *, last: bool
    ) -> list[Task]:
        """Submit a pass whose windows are likely to take `seconds`, and return its tasks at once.

        `before` are the tasks of the pass before, or none for a stage's first. The `last` pass of a
        stage makes no strips, as no task follows it.
        """
        stage, name, threads = self.stage, uuid.uuid4().hex, self.threads
        windows = windows_of(stage.bins, stage.duration, pass_)
        firsts, stops = np.array([task.touched for task in before]).reshape(-1, 2).T
        calls, ranks, described = {}, {}, []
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
            near = [task.future for task in compress(before, (firsts < stop) & (stops > first))]
            key = f"{pass_.kind}-p{pass_.index}w{part.start}-{name}"
            calls[key] = call_pickled, pickle_call(do_batch, batch), self._bare_stage, *near
            ranks[key] = share - pass_.index  # earlier passes first, and in each the costliest
            described.append((part.start, stage.touched(*some), share))
        layer = MaterializedLayer(calls, annotations={"priority": ranks.__getitem__})
        # Dask advises scattering what is large, but scattered data die with their worker.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            graph = HighLevelGraph({name: layer}, {name: set()})
            futures = self.client.get(graph, list(calls), sync=False)
        return [
            Task(pass_.index, first, future, touched, share)
            for future, (first, touched, share) in zip(futures, described, strict=True)
        ]

    def _sharding(self, pass_: Pass, most: int) -> Sharding:
        if self.shards:
            return Sharding(self.shards, fixed=True, always=pass_.always_shards)
        return Sharding(most)
