"""One stage of the search on the workers, followed from the driver.

All the passes of a stage are submitted at once. A task waits only for its neighbours in the pass
before, so passes overlap and no worker idles at their ends.
"""

import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from typing import Any

import dask.config
from dask.highlevelgraph import HighLevelGraph, MaterializedLayer
from distributed import Client, Future, KilledWorker, as_completed
from distributed.comm import CommClosedError

from gclean_dist.cluster.connection import Workers, lost_scheduler
from gclean_dist.cluster.costs import likely_seconds
from gclean_dist.cluster.errors import RunError
from gclean_dist.cluster.graph import Graph, Task
from gclean_dist.cluster.mapping import Mapper
from gclean_dist.cluster.pickled_calls import call_pickled, pickle_call
from gclean_dist.cluster.stages import LocalExecutor, PassLog
from gclean_dist.cluster.tasks import Report, Run, do_batch
from gclean_dist.cluster.warmup import warm_up
from gclean_dist.search.tasks import Timed

# Submissions in a row that dying workers may end with nothing done. The first has no marks to find
# a fatal window by, and each of the others gets past a few such windows.
MOST_FRUITLESS = 4


class Executor(LocalExecutor):
    """Does a search's stages on a Dask `client`.

    `shards` is the number of parts in which each scan's sky is cut, or None to cut only windows
    that would hold up a pass. `RunError` is also raised if workers keep dying, or if the scheduler
    is lost.
    """

    def __init__(
        self, client: Client, run: Run, shards: int | None, watch: Callable[[list[PassLog]], None]
    ) -> None:
        super().__init__(run, watch)
        self._client, self._shards, self._workers = client, shards, Workers(client, run)
        self._mark: str | None = None
        self._mapper = Mapper(client, lambda _: watch(self.logs), self._workers)

    def threads(self) -> int:
        """Those of all workers, after checking any that have joined."""
        return self._workers.check()

    def _run_timed(self, tasks: Iterable[Timed]) -> Iterator[tuple[Any, float]]:
        return self._mapper(tasks)

    def _finish(self, graph: Graph, logs: list[PassLog]) -> None:
        """Submit the stage, and again whenever Dask gives up a task whose workers kept dying."""
        fruitless = 0
        while True:
            done = sum(log.done for log in logs)
            futures = self._submitted(replace(graph, shards=self._shards, mark=self._mark), logs)
            try:
                return self._follow(self._reports(futures))
            except (CancelledError, CommClosedError) as error:
                raise lost_scheduler() from error
            except KilledWorker as error:
                fruitless = fruitless + 1 if sum(log.done for log in logs) == done else 0
                if fruitless == MOST_FRUITLESS:
                    raise RunError(
                        "workers keep dying, and no task gets done; is there memory enough? "
                        "The same command resumes"
                    ) from error
                # Dask blames all tasks that waited on the dead workers, and drops what follows.
                self._mark = self._mark or uuid.uuid4().hex
            finally:
                for future in futures.values():
                    future.release()

    def _submitted(self, graph: Graph, logs: list[PassLog]) -> dict[Task, Future]:
        passes = [dict[Task, Future]()]
        for log in logs:
            start = time.thread_time()
            log.likely = likely_seconds(graph.stage, log.pass_, graph.whole.sources)
            passes.append(self._submit(graph, log, passes[-1], last=log is logs[-1]))
            log.dispatch_seconds = time.thread_time() - start
        warm_up()  # while there is nothing else to do, and not when the workers wait
        return {task: future for futures in passes for task, future in futures.items()}

    def _submit(
        self, graph: Graph, log: PassLog, before: dict[Task, Future], *, last: bool
    ) -> dict[Task, Future]:
        pass_, name = log.pass_, uuid.uuid4().hex
        calls, ranks, tasks = {}, {}, []
        for task, batch, near in graph.cut(pass_, log.likely, [*before], last=last):
            key = f"{pass_.kind}-p{pass_.index}w{task.first_window}-{name}"
            needed = (before[one] for one in near)
            calls[key] = call_pickled, pickle_call(do_batch, batch), graph.bare_stage, *needed
            ranks[key] = task.share - pass_.index  # earlier passes first, and in each the costliest
            tasks.append(task)
        layer = MaterializedLayer(calls, annotations={"priority": ranks.__getitem__})
        # Dask advises scattering what is large, but scattered data die with their worker.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 TB"}):
            layers = HighLevelGraph({name: layer}, {name: set()})
            return dict(zip(tasks, self._client.get(layers, list(calls), sync=False), strict=True))

    def _reports(self, futures: dict[Task, Future]) -> Iterator[tuple[Task, Report]]:
        by_key = {future.key: task for task, future in futures.items()}
        for some in as_completed(futures.values(), loop=self._client.loop).batches():
            for future, report in zip(some, self._client.gather(some), strict=True):
                future.release()  # so that its strips go once the next pass has had them
                yield by_key[future.key], report
