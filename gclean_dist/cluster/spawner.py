"""The process behind `LocalProcesses`. It loads the search once, and forks the workers."""

import asyncio
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # before the slow imports: the run ends us

import dask.config
from dask.system import CPU_COUNT
from distributed import Scheduler, Worker
from distributed.system import MEMORY_LIMIT

PLACE: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
WORKER_BYTES = 1e9  # by default there are no more workers than have this much memory each
REPLACEMENTS = 10  # of workers that die, for each one asked for
CONFIG = {
    "distributed.worker.profile.enabled": False,  # it would take the GIL every 10 ms
    "distributed.scheduler.work-stealing-interval": "100ms",  # tasks last no longer
    # Left as they are, these take a few percent of a core in each process.
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "2s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.comm.require-encryption": False,  # a site's TLS settings are for its clusters
}
FORK = multiprocessing.get_context("fork")


def main(workers: int) -> None:
    """Print the scheduler's address, and keep the workers alive until the input closes."""
    workers = workers or max(1, min(CPU_COUNT, int(MEMORY_LIMIT // WORKER_BYTES)))
    dask.config.set(CONFIG)
    lifeline = os.dup(sys.stdin.fileno())
    receiver, sender = FORK.Pipe(duplex=False)
    scheduler = _fork(lifeline, _schedule, sender, workers)
    sender.close()
    _end_with(lifeline)

    from gclean_dist.cluster import tasks  # meanwhile the scheduler starts

    tasks.warm_up()
    address = receiver.recv()
    running = [_fork(lifeline, _work, address) for _ in range(workers)]
    for _ in range(REPLACEMENTS * workers):
        ended = wait([process.sentinel for process in (scheduler, *running)])
        if scheduler.sentinel in ended:
            sys.exit("its scheduler died")
        running = [
            _fork(lifeline, _work, address) if process.sentinel in ended else process
            for process in running
        ]
    sys.exit("its workers keep dying; is there memory enough?")


async def _schedule(sender: Connection, workers: int) -> None:
    async with Scheduler(protocol="tcp", port=0, dashboard=True, **PLACE) as scheduler:
        print(scheduler.address, workers, flush=True)
        sender.send(scheduler.address)
        await scheduler.finished()


async def _work(address: str) -> None:
    # Little is held that could be spilt, so a memory limit could only stall a worker.
    async with Worker(address, nthreads=1, memory_limit=0, **PLACE) as worker:
        await worker.finished()


def _fork(lifeline: int, role: Callable[..., Any], *arguments: Any) -> BaseProcess:
    def live() -> None:
        _end_with(lifeline)
        asyncio.run(role(*arguments))

    process = FORK.Process(target=live, daemon=True)
    process.start()
    return process


def _end_with(lifeline: int) -> None:
    """Exit when the pipe closes, as it does however the run's process ends."""

    def watch() -> None:
        os.read(lifeline, 1)
        with suppress(Exception):
            for child in multiprocessing.active_children():
                child.kill()
                child.join()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":
    main(int(sys.argv[1]))
