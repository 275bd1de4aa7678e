"""One stage of the search on the workers, followed from the driver.

A pass visits every window of the band, and a stage is a run of passes that needs nothing from the
whole band in between. All its passes are submitted at once. A task waits only for its neighbours in
the pass before, so passes overlap and no worker idles at their ends.
"""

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
from gclean_dist.cluster.connection import Workers, lost_scheduler
from gclean_dist.cluster.costs import likely_seconds
from gclean_dist.cluster.errors import RunError
from gclean_dist.cluster.graph import Graph, Task
from gclean_dist.cluster.tasks import Report, Run
from gclean_dist.cluster.warmup import warm_up
from gclean_dist.search.band.strips import Strip
from gclean_dist.search.band.windows import Window
from gclean_dist.search.job import Outcome, Pass
from gclean_dist.search.passes.measure import Measure
from gclean_dist.search.stage import Stage, windows_of
from gclean_dist.store.journal import kept_threads

# Submissions in a row that dying workers may end with nothing done. The first has no marks to find
# a fatal window by, and each of the others gets past a few such windows.
MOST_FRUITLESS = 4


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
        """The windows of the pass, in order of frequency, whether done or not."""
        return windows_of(self.stage.bins, self.stage.duration, self.pass_)

    @property
    def outcomes(self) -> dict[int, Outcome]:
        """The outcomes so far, in order of window. One that failed keeps its earlier sources."""
        reports = self.reports.values()
        return dict(sorted(item for report in reports for item in report.outcomes.items()))

    @property
    def failures(self) -> list[str]:
        """A line for each window that failed, with its frequencies, the pass and the cause."""
        reports, lines = self.reports.values(), []
        for index, cause in sorted(item for one in reports for item in one.failures.items()):
            window, per_bin = self.windows[index], 1e3 / self.stage.duration
            lines.append(
                f"window {index} ({window.first * per_bin:.4f} to {window.stop * per_bin:.4f} mHz) "
                f"failed in pass {self.pass_.index} ({cause})"
            )
        return lines


class Executor:
    """Does a search's stages on a Dask `client`: pass it to `search` as its `execute`.

    `run` names the store, whose journal replays what is already done. `shards` is the number of
    parts in which each scan's sky is cut, or None to cut only windows that would hold up a pass.
    `logs` gains a `PassLog` for each pass, and `watch` is called with them whenever a task ends; it
    may raise to stop the run.

    A window that fails doesn't stop the others. `RunError` is raised if all of a searching pass
    fail, if workers keep dying, or if the scheduler is lost.
    """

    def __init__(
        self, client: Client, run: Run, shards: int | None, watch: Callable[[list[PassLog]], None]
    ) -> None:
        self.logs: list[PassLog] = []
        self._client, self._run, self._shards, self._watch = client, run, shards, watch
        self._history = hashlib.sha256(run.id.encode())
        self._mark: str | None = None
        self.workers = Workers(client, run)
        self._cpu = time.thread_time()

    @property
    def failures(self) -> list[str]:
        """A line for each window that has failed so far, in order of pass."""
        return [line for log in self.logs for line in log.failures]

    def __call__(self, stage: Stage, passes: Sequence[Pass], whole: Strip) -> list[list[Outcome]]:
        self._history.update(repr((passes, stage.settings)).encode() + whole.sources.tobytes())
        origin, threads = self._history.hexdigest(), self.workers.check()
        cut_for = kept_threads(self._run.location, passes[0].index, threads)
        graph = Graph(
            self._client, self._run, self._shards, cut_for, stage, whole, origin, self._mark
        )
        logs = [PassLog(stage, pass_, threads) for pass_ in passes]
        logs[0].driver_seconds = time.thread_time() - self._cpu
        self.logs += logs
        self._watch(self.logs)
        self._finish(graph, logs)
        self._cpu = time.thread_time()
        return [list(log.outcomes.values()) for log in logs]

    def _finish(self, graph: Graph, logs: list[PassLog]) -> None:
        """Submit the stage, and again whenever Dask gives up a task whose workers kept dying."""
        fruitless = 0
        while True:
            done = sum(log.done for log in logs)
            try:
                return self._follow(self._submitted(graph, logs))
            except KilledWorker as error:
                fruitless = fruitless + 1 if sum(log.done for log in logs) == done else 0
                if fruitless == MOST_FRUITLESS:
                    raise RunError(
                        "workers keep dying, and no task gets done; is there memory enough? "
                        "The same command resumes"
                    ) from error
                # Dask blames all tasks that waited on the dead workers, and drops what follows.
                self._mark = self._mark or uuid.uuid4().hex
                graph = replace(graph, mark=self._mark)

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
                    # Sources that could not be measured are still worth a catalogue.
                    if len(log.failures) == len(log.windows) and not isinstance(log.pass_, Measure):
                        raise RunError(failures_line(log.failures))
                    log.threads = self.workers.check()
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
    """The first three lines on failed windows, joined into one, and a count of the rest."""
    more = f"; and {len(failures) - 3} more" if len(failures) > 3 else ""
    return "; ".join(failures[:3]) + more
