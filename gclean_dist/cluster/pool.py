"""Calls that are ready, sent to Dask's workers.

Dask sees no dependencies among them, so it moves no data but small reports. That leaves one rule
for trying again: a call that Dask gives up because its workers died is sent anew, a few times.
"""

import asyncio
import pickle
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any, NamedTuple

import dask.config
from distributed import Client, Future, KilledWorker
from distributed.comm import CommClosedError

from gclean_dist.cluster.connection import Workers, connected, lost_scheduler, wait_for_workers
from gclean_dist.cluster.local import LocalProcesses
from gclean_dist.cluster.pickled_calls import call_pickled, pickle_call
from gclean_dist.cluster.warmup import warm_up
from gclean_dist.cluster.worker import perform_on_worker
from gclean_dist.errors import RunError
from gclean_dist.store.location import StoreError, first_line
from gclean_dist.tasks.calls import Call, Journal, Receipt
from gclean_dist.tasks.task import Key, Part
from gclean_dist.version import CODE

MOST_TRIES = 4  # the first has no marks to find a fatal window by, and each other gets past a few
LOOK_SECONDS = 1.0  # between looks for workers that have joined or left
# Seconds to wait for more ends, for each call that is out and at most. Calls that are sent together
# cost the scheduler far less.
LINGERING, MOST_LINGERING = 1e-4, 0.02
# Dask advises scattering what is large, but scattered data die with their worker.
_QUIET = {"distributed.admin.large-graph-warning-threshold": "1 TB"}


class _Sent(NamedTuple):
    call: Call
    tries: int


class DaskPool:
    """The `Pool` of a Dask `client`'s workers.

    `RunError` is raised if a task fails, a worker is unfit, workers keep dying or the scheduler is
    lost. A store that a worker cannot write raises `StoreError`.
    """

    remote = True

    def __init__(self, client: Client) -> None:
        self._client, self._mark = client, uuid.uuid4().hex
        self._loop: Any = client.loop
        self._sent: dict[Future, _Sent] = {}
        self._ended: SimpleQueue[tuple[Future, Any]] = SimpleQueue()
        self._token, self._shared = "", dict[Part, Future]()
        self.serve(None)

    def serve(self, journal: Journal | None) -> None:
        self._workers, self._threads, self._looked = Workers(self._client, journal), 0, -1e9

    def threads(self) -> int:
        if time.monotonic() > self._looked + LOOK_SECONDS:
            self._threads, self._looked = self._workers.check(), time.monotonic()
        return self._threads

    def start(self, calls: Sequence[Call]) -> None:
        if calls:
            self._send([_Sent(call, 1) for call in calls])
            warm_up()  # the driver's own kernels, while there is nothing else to do

    def finished(self) -> list[tuple[Key, Receipt]]:
        ended, receipts = [], []
        with suppress(Empty):
            ended.append(self._ended.get(timeout=LOOK_SECONDS))
            time.sleep(min(MOST_LINGERING, LINGERING * len(self._sent)))
            while True:
                ended.append(self._ended.get_nowait())
        for future, answer in ended:
            if (sent := self._sent.pop(future, None)) is None:
                continue
            future.release()
            if isinstance(answer, KilledWorker) and sent.tries < MOST_TRIES:
                self._send([_Sent(sent.call, sent.tries + 1)])
            elif isinstance(answer, BaseException):
                raise _explained(answer, sent.call) from answer
            else:
                receipts.append((sent.call.task.key, pickle.loads(answer)))
        return receipts

    def cancel(self) -> None:
        while self._sent:
            self._sent.popitem()[0].release()

    def _send(self, some: list[_Sent]) -> None:
        name = uuid.uuid4().hex
        keys = [f"{call.task.step}-{name}-{call.task.index}" for call, _ in some]
        packed = [
            pickle_call(
                perform_on_worker,
                replace(call, shared=dict.fromkeys(call.shared)),
                CODE,
                self._mark if tries > 1 else None,
            )
            for call, tries in some
        ]
        try:
            with dask.config.set(_QUIET):
                shared = [self._futures_of(call) for call, _ in some]
                futures = self._client.map(call_pickled, packed, shared, key=keys, pure=False)
        except Exception as error:
            if self._client.status == "running":
                raise
            raise lost_scheduler() from error
        self._sent |= zip(futures, some, strict=True)
        for future in futures:
            self._loop.add_callback(self._collect, future)

    def _futures_of(self, call: Call) -> list[Future]:
        """Without a store, what many tasks share lies on the cluster, for one runner's time."""
        if call.token != self._token:
            self._token, self._shared = call.token, {}
        for part, value in call.shared.items():
            if part not in self._shared:
                packed, key = pickle.dumps(value), f"shared-{uuid.uuid4().hex}"
                self._shared[part] = self._client.submit(bytes, packed, key=key)
        return [self._shared[part] for part in call.shared]

    async def _collect(self, future: Future) -> None:
        """In the client's own thread, so that a worker that has gone silent holds up no other."""
        try:
            answer = await future
        except BaseException as error:
            answer = error
        self._ended.put((future, answer))


@contextmanager
def dask_pool(
    given: Client | None,
    local: LocalProcesses | None,
    scheduler: str | None,
    tls: tuple[str | None, str | None, str | None],
    say: Callable[[str], None],
) -> Iterator[DaskPool]:
    """A pool for the length of the block, once it has workers. The arguments are `connected`'s."""
    with connected(given, local, scheduler, tls) as (client, workers):
        say(f"Dashboard: {client.dashboard_link}")
        wait_for_workers(client, workers, local, say)
        yield DaskPool(client)


def _explained(error: BaseException, call: Call) -> Exception:
    if isinstance(error, KilledWorker):
        return RunError("workers keep dying; is there memory enough? The same command resumes")
    if isinstance(error, CancelledError | asyncio.CancelledError | CommClosedError):
        return lost_scheduler()
    if isinstance(error, StoreError | RunError):
        return type(error)(*error.args)
    cause = f"{type(error).__name__}: {first_line(error)}"
    return RunError(f"task {call.task.index} of {call.task.step} failed ({cause})")
