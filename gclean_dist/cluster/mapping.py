"""Tasks that don't depend on each other, such as the windows of a sampler's round, or trials.

Each carries its own data and returns its outcome, so workers need our code but not the store. Only
a few are out at a time, which bounds the memory of the driver and of the scheduler.
"""

import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from distributed import Client, Future, KilledWorker, as_completed
from distributed.comm import CommClosedError

from gclean_dist.cluster.connection import Workers, lost_scheduler
from gclean_dist.cluster.errors import RunError
from gclean_dist.cluster.pickled_calls import call_pickled, pickle_call
from gclean_dist.store.location import first_line

AHEAD = 4  # tasks out for each thread, so that none waits for the driver
MOST_TRIES = 3  # of a task that Dask gives up because its workers died


class Mapper:
    """Runs objects with a method `run` on a Dask `client`, and yields their outcomes in order.

    `watch` is called with the number done whenever a task ends, and may raise to stop. A task that
    fails, workers with other code, workers that keep dying and a lost scheduler raise `RunError`.
    `workers` checks them, and by default asks for no store.
    """

    def __init__(
        self, client: Client, watch: Callable[[int], object], workers: Workers | None = None
    ) -> None:
        self.workers, self._client, self._watch = workers or Workers(client, None), client, watch

    def __call__(self, tasks: Iterable[Any]) -> Iterator[Any]:
        waiting = enumerate(pickle_call(type(task).run, task) for task in tasks)
        stream, out = as_completed(loop=self._client.loop), dict[Future, tuple[int, bytes]]()
        outcomes, tries = dict[int, Any](), Counter[int]()

        def submit(calls: Iterable[tuple[int, bytes]]) -> None:
            for index, call in calls:
                key = f"window-{uuid.uuid4().hex}"
                future = self._client.submit(call_pickled, call, key=key, priority=-index)
                out[future], tries[index] = (index, call), tries[index] + 1
                stream.add(future)

        try:
            submit(islice(waiting, AHEAD * max(1, self.workers.check())))
            for future in stream:
                index, call = out.pop(future)
                if isinstance(future.exception(), KilledWorker) and tries[index] < MOST_TRIES:
                    submit([(index, call)])
                    continue
                outcomes[index] = _outcome(future)
                submit(islice(waiting, 1))
                self._watch(len(outcomes))
            self.workers.check()  # those that joined meanwhile, before their work is used
        except (CancelledError, CommClosedError) as error:
            raise lost_scheduler() from error
        finally:
            for future in out:
                future.release()
        return (outcomes.pop(index) for index in range(len(outcomes)))


def _outcome(future: Future) -> Any:
    if (error := future.exception()) is None:
        return future.result()
    if isinstance(error, KilledWorker):
        raise RunError("workers keep dying; is there memory enough? The same command resumes")
    raise RunError(f"a window failed ({type(error).__name__}: {first_line(error)})") from error
