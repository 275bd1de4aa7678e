"""One stage on the workers: all its passes are submitted at once, and followed as they end."""

import hashlib
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace

import numpy as np
from distributed import Client, KilledWorker, as_completed
from distributed.comm import CommClosedError

from gclean_dist.arrays import FloatArray
from gclean_dist.cluster.connection import lost_scheduler, require_fit, threads_of
from gclean_dist.cluster.costs import likely_seconds
from gclean_dist.cluster.errors import RunError
from gclean_dist.cluster.graph import Graph, Task
from gclean_dist.cluster.tasks import Report, Run
from gclean_dist.cluster.warmup import warm_up
from gclean_dist.search.band.strips import Strip
from gclean_dist.search.band.windows import Window
from gclean_dist.search.job import Outcome, Pass
from gclean_dist.search.stage import Stage, windows_of
from gclean_dist.store.journal import kept_threads


@dataclass(eq=False)
class PassLog:
    """How a pass of the `stage` is going. `reports` are by their first window.

    `share` is of its windows' `likely` seconds, and `replayed` what the journal had. Passes
    overlap, so its `seconds` are those spent waiting for its reports. The driver spent
    `driver_seconds` of CPU before it while the workers waited, and `dispatch_seconds` to submit it.
    """

    stage: Stage
    pass_: Pass
    threads: int
    likely: FloatArray = field(default_factory=lambda: np.empty(0))
    seconds: float = 0.0
    driver_seconds: float = 0.0
    dispatch_seconds: float = 0.0
    share: float = 0.0
    replayed: float = 0.0
    done: int = 0
    reports: dict[int, Report] = field(default_factory=dict)

    @property
    def windows(self) -> Sequence[Window]:
        """Those of the pass."""
        return windows_of(self.stage.bins, self.stage.duration, self.pass_)

    @property
    def outcomes(self) -> dict[int, Outcome]:
        """Those so far, by window. A window that failed keeps the sources that it had."""
        reports = self.reports.values()
        return dict(sorted(item for report in reports for item in report.outcomes.items()))

    @property
    def failures(self) -> list[str]:
        """A line for each window that failed."""
        reports, lines = self.reports.values(), []
        for index, cause in sorted(item for one in reports for item in one.failures.items()):
            window, per_bin = self.windows[index], 1e3 / self.stage.duration
            lines.append(
                f"window {index} ({window.first * per_bin:.4f} to {window.stop * per_bin:.4f} mHz) "
                f"failed in pass {self.pass_.index} ({cause})"
            )
        return lines


class Executor:
    """The search's `Execute`. `watch` hears of every change to the `logs`."""

    def __init__(
        self, client: Client, run: Run, shards: int | None, watch: Callable[[list[PassLog]], None]
    ) -> None:
        self.logs: list[PassLog] = []
        self._client, self._run, self._shards, self._watch = client, run, shards, watch
        self._history = hashlib.sha256(run.id.encode())
        self._mark: str | None = None
        self._checked: set[str] = set()
        self._cpu = time.thread_time()

    @property
    def failures(self) -> list[str]:
        """A line for each window that has failed."""
        return [line for log in self.logs for line in log.failures]

    def check_workers(self) -> int:
        """Check those that are new, and count the threads of all."""
        threads = threads_of(self._client)
        if new := sorted(threads.keys() - self._checked):
            require_fit(self._client, self._run, new)
            self._checked.update(new)
        return sum(threads.values())

    def __call__(self, stage: Stage, passes: Sequence[Pass], whole: Strip) -> list[list[Outcome]]:
        self._history.update(repr((passes, stage.settings)).encode() + whole.sources.tobytes())
        origin, threads = self._history.hexdigest(), self.check_workers()
        cut_for = kept_threads(self._run.location, passes[0].index, threads)
        graph = Graph(
            self._client, self._run, self._shards, cut_for, stage, whole, origin, self._mark
        )
        logs = [PassLog(stage, pass_, threads) for pass_ in passes]
        logs[0].driver_seconds = time.thread_time() - self._cpu
        self.logs += logs
        self._watch(self.logs)
        while True:
            try:
                self._follow(self._submitted(graph, logs))
                break
            except KilledWorker:
                # Dask blames all tasks that waited on the dead workers, and drops what follows.
                self._mark = self._mark or uuid.uuid4().hex
                graph = replace(graph, mark=self._mark)
        self._cpu = time.thread_time()
        return [list(log.outcomes.values()) for log in logs]

    def _submitted(self, graph: Graph, logs: list[PassLog]) -> list[Task]:
        passes = [list[Task]()]
        for log in logs:
            start, last = time.thread_time(), log is logs[-1]
            log.likely = likely_seconds(graph.stage, log.pass_, graph.whole.sources)
            passes.append(graph.submit(log.pass_, log.likely, passes[-1], last=last))
            log.dispatch_seconds = time.thread_time() - start
        warm_up()  # while there is nothing else to do, and not when the workers wait
        return [task for tasks in passes for task in tasks]

    def _follow(self, tasks: list[Task]) -> None:
        """Note the tasks' reports as they come."""
        since = time.perf_counter()
        try:
            for task, report in self._reports(tasks):
                log, now = self.logs[task.pass_], time.perf_counter()
                log.seconds, since = log.seconds + now - since, now
                _note(log, task, report)
                if log.done == len(log.windows):
                    if len(log.failures) == len(log.windows):
                        raise RunError(failures_line(log.failures))
                    log.threads = self.check_workers()
                self._watch(self.logs)
        except (CancelledError, CommClosedError) as error:
            raise lost_scheduler() from error
        finally:
            for task in tasks:
                task.future.release()

    def _reports(self, tasks: list[Task]) -> Iterator[tuple[Task, Report]]:
        by_key = {task.future.key: task for task in tasks}
        stream = as_completed([task.future for task in tasks], loop=self._client.loop)
        for futures in stream.batches():
            for future, report in zip(futures, self._client.gather(futures), strict=True):
                future.release()  # so that its strips go once the next pass has had them
                yield by_key[future.key], replace(report, strips=[])


def _note(log: PassLog, task: Task, report: Report) -> None:
    if task.first_window not in log.reports:
        log.done += len(report.outcomes)
        log.share += task.share
        log.replayed += task.share * report.replayed
    log.reports[task.first_window] = report


def failures_line(failures: Sequence[str]) -> str:
    """The first few failed windows, in one line."""
    more = f"; and {len(failures) - 3} more" if len(failures) > 3 else ""
    return "; ".join(failures[:3]) + more
