"""One window's scans, with their sky shards spread over the workers.

A scan scores every template of the bank against a stretch of data. Its sky can be cut into shards,
each scored anywhere, and the best of their best matches is the same as that of the whole. This
helps where one window costs more than a worker's share of a pass.
"""

import threading
import time
import uuid
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from gclean_dist.cluster.costs import TEMPLATES_PER_SECOND
from gclean_dist.cluster.pickled_calls import call_pickled, pickle_call
from gclean_dist.cluster.warmup import warm_up
from gclean_dist.search.job import Job
from gclean_dist.search.shards import Request, Scores, best_of
from gclean_dist.store.journal import Timing

if TYPE_CHECKING:
    from distributed import Client

SHARD_SECONDS = 0.03  # a shard of less work is not worth a round trip
SHARD_PRIORITY = 10  # a waiting window's shards go before windows that have not begun
# Tasks that wait for shards hold memory but no thread, so Dask doesn't limit them.
_WAITING = threading.Semaphore(2)


@dataclass(frozen=True)
class Sharding:
    """How a task cuts a scan's sky: into `shards` if `fixed`, and else into at most so many.

    Shards go to other workers when they are worth a round trip, and regardless if `always`.
    Otherwise the task scores them itself, one after another, with the same result.
    """

    shards: int = 1
    fixed: bool = False
    always: bool = False


def score_shard(request: Request, shards: int, shard: int) -> tuple[Scores, float]:
    """One shard's best matches, and the CPU seconds that they took."""
    warm_up()
    start = time.thread_time()
    return request.score(shard, shards), time.thread_time() - start


class ShardedScan:
    """The `Scan` of one task: called with a request, it returns each frequency's best match.

    It sends shards to other workers as `sharding` says, and gives up its own thread while it waits.
    Use it as a context manager around the task. `timing` counts what was sent for the current job.
    """

    def __init__(self, sharding: Sharding) -> None:
        self._sharding = sharding
        self._client: Client | None = None

    def __enter__(self) -> "ShardedScan":
        return self

    def __exit__(self, *_: object) -> None:
        if self._client:
            _WAITING.release()

    def begin(self, job: Job) -> None:
        """Turn to the next window's job, and start its `timing` from zero."""
        self._job, self.timing = job, Timing()

    def __call__(self, request: Request) -> Scores:
        sharding = self._sharding
        worthwhile = int(request.size / TEMPLATES_PER_SECOND / SHARD_SECONDS)
        shards = sharding.shards if sharding.fixed else max(1, min(sharding.shards, worthwhile))
        if shards > 1 and (sharding.always or worthwhile > 1) and (client := self._sender()):
            return self._sent(client, request, shards)
        return best_of(request.score(shard, shards) for shard in range(shards))

    def _sender(self) -> "Client | None":
        if self._client is None and _WAITING.acquire(blocking=False):
            from distributed import get_client, secede  # a task may be done without Dask

            self._client = get_client()
            secede()  # gives this thread's place to the shards, so waiting cannot deadlock
        return self._client

    def _sent(self, client: "Client", request: Request, shards: int) -> Scores:
        start = time.perf_counter()
        workers, window = sorted(client.nthreads()), self._job.window.index
        call = pickle_call(score_shard, request, shards)
        name = f"shard-p{self._job.pass_.index}w{window}-{uuid.uuid4().hex}"
        futures = [
            client.submit(
                call_pickled,
                call,
                shard,
                key=f"{name}-{shard}",
                priority=SHARD_PRIORITY,
                workers=[workers[(window + shard) % len(workers)]],
                allow_other_workers=True,
            )
            for shard in range(shards)
        ]
        scores, seconds = zip(*client.gather(futures), strict=True)
        self.timing = replace(
            self.timing,
            sent_scans=self.timing.sent_scans + 1,
            sent_seconds=self.timing.sent_seconds + time.perf_counter() - start,
            shard_seconds=self.timing.shard_seconds + sum(seconds),
        )
        return best_of(scores)
