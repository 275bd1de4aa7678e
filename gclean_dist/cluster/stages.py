"""A search's stages as journalled tasks, followed from the driver, and done in its own process.

A pass visits every window of the band, and a stage is a run of passes that needs nothing from the
whole band in between. `execution` sends the same tasks to Dask's workers instead. A small search is
over before those could start, so nothing here imports Dask.
"""

import hashlib
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.strips import Strip
from gclean_dist.band.windows import Window
from gclean_dist.cluster.costs import likely_seconds
from gclean_dist.cluster.errors import RunError
from gclean_dist.cluster.graph import Graph, Task
from gclean_dist.cluster.tasks import Report, Run, do_batch
from gclean_dist.search.job import Outcome, Pass
from gclean_dist.search.passes.measure import Measure
from gclean_dist.search.stage import Stage, windows_of
from gclean_dist.search.tasks import Runnable, Timed, run_here
from gclean_dist.store.journal import kept_threads


@dataclass(eq=False)
class PassLog:
    """How a pass of the `stage` is going. `reports` are by their first window.

    `share` is of its windows' `likely` seconds, and `replayed` what the journal had. Passes
    overlap, so its `seconds` are those spent waiting for its reports. In the pause before it the
    driver spent `driver_seconds` of CPU, and each of the pause's tasks its `pause_seconds`. The
    driver took `dispatch_seconds` to submit it.
    """

    stage: Stage
    pass_: Pass
    threads: int
    likely: FloatArray = field(default_factory=lambda: np.empty(0))
    seconds: float = 0.0
    driver_seconds: float = 0.0
    pause_seconds: Sequence[float] = ()
    dispatch_seconds: float = 0.0
    share: float = 0.0
    replayed: float = 0.0
    done: int = 0
    reports: dict[int, Report] = field(default_factory=dict)

    @cached_property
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


class LocalExecutor:
    """Does a search's stages in this process: pass it to `search` as its `execute`.

    `run` names the store, whose journal replays what is already done. `logs` gains a `PassLog` for
    each pass, and `watch` is called with them whenever a task ends; it may raise to stop the run.

    A window that fails doesn't stop the others. `RunError` is raised if all of a searching pass
    fail.
    """

    def __init__(self, run: Run, watch: Callable[[list[PassLog]], None]) -> None:
        self.logs: list[PassLog] = []
        self._run, self._watch = run, watch
        self._history = hashlib.sha256(run.id.encode())
        self._cpu, self._paused = time.process_time(), list[float]()

    def threads(self) -> int:
        """How many tasks can be done at once."""
        return 1

    @property
    def failures(self) -> list[str]:
        """A line for each window that has failed so far, in order of pass."""
        return [line for log in self.logs for line in log.failures]

    def __call__(self, stage: Stage, passes: Sequence[Pass], whole: Strip) -> list[list[Outcome]]:
        self._history.update(repr((passes, stage.settings)).encode() + whole.sources.tobytes())
        origin, threads = self._history.hexdigest(), self.threads()
        cut_for = kept_threads(self._run.location, passes[0].index, threads)
        logs = [PassLog(stage, pass_, threads) for pass_ in passes]
        logs[0].driver_seconds = time.process_time() - self._cpu
        logs[0].pause_seconds, self._paused = self._paused, []
        self.logs += logs
        self._watch(self.logs)
        self._finish(Graph(self._run, cut_for, stage, whole, origin), logs)
        self._cpu = time.process_time()
        return [list(log.outcomes.values()) for log in logs]

    def run_tasks(self, tasks: Iterable[Runnable]) -> Iterator[Any]:
        """Do the tasks of a pause, which the journal doesn't keep: a `RunTasks` for `solve`."""
        for outcome, seconds in self._run_timed(map(Timed, tasks)):
            self._paused.append(seconds)
            yield outcome

    def _run_timed(self, tasks: Iterable[Timed]) -> Iterator[tuple[Any, float]]:
        for outcome, seconds in run_here(tasks):
            self._cpu += seconds
            yield outcome, seconds

    def _finish(self, graph: Graph, logs: list[PassLog]) -> None:
        self._follow(_done_here(graph, logs))

    def _follow(self, reports: Iterable[tuple[Task, Report]]) -> None:
        """Note the tasks' reports as they come."""
        since = time.perf_counter()
        for task, report in reports:
            log, now = self.logs[task.pass_], time.perf_counter()
            log.seconds, since = log.seconds + now - since, now
            _note(log, task, replace(report, strips=[]))
            if log.done == len(log.windows):
                # Sources that could not be measured are still worth a catalogue.
                if len(log.failures) == len(log.windows) and not isinstance(log.pass_, Measure):
                    raise RunError(failures_line(log.failures))
                log.threads = self.threads()
            self._watch(self.logs)


def _done_here(graph: Graph, logs: list[PassLog]) -> Iterator[tuple[Task, Report]]:
    before: dict[Task, Report] = {}
    for log in logs:
        log.likely, done = likely_seconds(graph.stage, log.pass_, graph.whole.sources), {}
        for task, batch, near in graph.cut(log.pass_, log.likely, [*before], last=log is logs[-1]):
            done[task] = do_batch(batch, graph.bare_stage, *(before[one] for one in near))
            yield task, done[task]
        before = done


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
