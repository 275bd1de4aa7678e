"""A pass as Dask tasks: runs of neighbouring windows, each of which follows a few of the last."""

import pickle
import uuid
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import compress

import dask.config
import numpy as np
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from distributed import Client, Future

from gclean_dist.bank.tiers import Bank
from gclean_dist.cluster.costs import batched, likely_seconds
from gclean_dist.cluster.sealed import seal, unseal
from gclean_dist.cluster.shards import Sharding
from gclean_dist.cluster.tasks import Batch, Run, do_batch
from gclean_dist.search.job import Pass
from gclean_dist.search.stage import Stage, windows_of
from gclean_dist.search.strips import Strip, joined

Place = tuple[int, int]  # of a task: its pass, and its first window


@dataclass(frozen=True, eq=False)
class Task:
    """A submitted task, the bins that its strips touch, and its `share` of the pass's cost."""

    place: Place
    future: Future
    touched: tuple[int, int]
    share: float


class Graph:
    """Submits the passes of a stage, which starts from the strip `whole`.

    With no number of `shards`, only windows that would hold up a pass are sharded.
    """

    def __init__(
        self, client: Client, run: Run, shards: int | None, stage: Stage, whole: Strip, origin: str
    ) -> None:
        self._client, self._run, self._shards = client, run, shards
        self._stage, self._whole, self._origin = stage, whole, origin
        # Workers read the bank from the store, and get the harmonics that they need.
        bare = replace(stage, bank=Bank(()), weight_harmonics=stage.weight_harmonics[:0])
        self._bare_stage = pickle.dumps(bare)

    def submit(
        self,
        sweep: Pass,
        before: Sequence[Task],
        threads: int,
        fatal: Collection[Place],
        *,
        last: bool,
    ) -> list[Task]:
        """A pass's tasks, which follow those `before`. The `fatal` ones only report a failure."""
        stage, name = self._stage, uuid.uuid4().hex
        windows = windows_of(stage.bins, stage.duration, sweep)
        seconds = likely_seconds(stage, sweep, self._whole.sources)
        firsts, stops = np.array([task.touched for task in before]).reshape(-1, 2).T
        calls, ranks, described = {}, {}, []
        for part in batched(windows, seconds):
            some, share = windows[part], float(seconds[part].sum() / seconds.sum())
            first, stop = stage.needed(*some)
            batch = Batch(
                run=self._run,
                origin=self._origin,
                sweep=sweep,
                windows=some,
                weight_harmonics=stage.harmonics(some[-1]),
                opening=None if before else joined([self._whole], (first, stop), stage.duration),
                sharding=self._sharding(sweep, threads if share * threads > 1 else 1),
                last=last,
                fatal=(sweep.index, part.start) in fatal,
            )
            near = [task.future for task in compress(before, (firsts < stop) & (stops > first))]
            key = f"{sweep.kind}-p{sweep.index}w{part.start}-{name}"
            calls[key] = unseal, seal(do_batch, batch), self._bare_stage, *near
            ranks[key] = share - sweep.index  # earlier passes first, and in each the costliest
            described.append(((sweep.index, part.start), stage.touched(*some), share))
        layer = MaterializedLayer(calls, annotations={"priority": ranks.__getitem__})
        # Dask advises scattering what is large, but scattered data die with their worker.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            graph = HighLevelGraph({name: layer}, {name: set()})
            futures = self._client.get(graph, list(calls), sync=False)
        return [
            Task(place, future, touched, share)
            for future, (place, touched, share) in zip(futures, described, strict=True)
        ]

    def _sharding(self, sweep: Pass, most: int) -> Sharding:
        if self._shards:
            return Sharding(self._shards, fixed=True, always=sweep.kind == "survey")
        return Sharding(most)
