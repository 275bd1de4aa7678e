"""The tables that a run's passes leave: the CLEAN record, and where the time went.

Each is made from the executor's `PassLog`s, as columns by name, for `finish_run` to store. Tasks
that were replayed from the journal count with the times that they first took.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gclean_dist.band.windows import Window
from gclean_dist.cluster.stages import PassLog
from gclean_dist.search.job import RECORD_COLUMNS
from gclean_dist.search.stage import Stage
from gclean_dist.store.columns import Columns
from gclean_dist.store.result import named


def record_table(logs: Sequence[PassLog]) -> Columns:
    """The CLEAN record: a row for each source added, moved, dropped or subtracted.

    The columns are "pass", "window" and `RECORD_COLUMNS`. Rows are in order of pass, window and
    iteration, whichever order the tasks ended in.
    """
    parts = [
        (log.pass_.index, window, outcome.record)
        for log in logs
        for window, outcome in log.outcomes.items()
    ]
    passes, windows, records = zip(*parts, strict=True)
    counts = [len(record) for record in records]
    columns = {"pass": np.repeat(passes, counts), "window": np.repeat(windows, counts)}
    columns |= named(np.concatenate(records), RECORD_COLUMNS)
    return columns | {
        name: columns[name].astype(np.int32) for name in ("pass", "window", "iteration", "action")
    }


def timing_table(logs: Sequence[PassLog], duration: float) -> Columns:
    """A row for each window of each pass: its edges in Hz, its worker, its work and its `Timing`.

    `duration` is the span in seconds whose inverse is a bin. A task is named after its first
    window. Windows that failed have no row. benchmarks/projection.py replays this table on larger
    clusters.
    """
    return _columns(
        [
            {
                "pass": log.pass_.index,
                "window": index,
                "task": task,
                "worker": report.entry.worker,
                "low": log.windows[index].first / duration,
                "high": log.windows[index].stop / duration,
                **_spans(log.stage, log.windows[index]),
                "sources": len(outcome.sources),
                "likely_seconds": log.likely[index],
                "templates": outcome.templates,
                **vars(report.entry.timings[index]),
            }
            for log in logs
            for task, report in sorted(log.reports.items())
            for index, outcome in report.entry.outcomes.items()
        ]
    )


def _spans(stage: Stage, window: Window) -> dict[str, float]:
    """In Hz. A window follows those of the pass before that touch what it needs."""
    bins = *stage.needed(window), *stage.touched(window)
    names = "needs_low", "needs_high", "touches_low", "touches_high"
    return {name: at / stage.duration for name, at in zip(names, bins, strict=True)}


def pass_row(log: PassLog) -> dict[str, Any]:
    """How far a pass is and what it has cost so far, as values for JSON, with times in seconds.

    `work_seconds` are the CPU time of all its windows, replayed ones too, and `store_seconds` the
    wall time spent on the journal. The pause before it gives its tasks' count, sum and longest
    time. `PassLog` explains the others. A run publishes these rows as its progress.
    """
    reports = log.reports.values()
    timings = [timing for report in reports for timing in report.entry.timings.values()]
    return {
        "pass": log.pass_.index,
        "kind": log.pass_.kind,
        "windows": len(log.windows),
        "done": len(timings),
        "tasks": len(reports),
        "threads": log.threads,
        "replayed": log.replayed,
        "driver_seconds": log.driver_seconds,
        "pause_tasks": len(log.pause_seconds),
        "pause_seconds": float(sum(log.pause_seconds)),
        "longest_pause_seconds": max(log.pause_seconds, default=0.0),
        "dispatch_seconds": log.dispatch_seconds,
        "seconds": log.seconds,
        "work_seconds": sum(one.cpu_seconds + one.shard_seconds for one in timings),
        "store_seconds": sum(report.store_seconds for report in reports),
    }


def pass_table(logs: Sequence[PassLog]) -> Columns:
    """The table "passes" of a store: the `pass_row` of each pass, as columns by name."""
    return _columns([pass_row(log) for log in logs])


def _columns(rows: list[dict[str, Any]]) -> Columns:
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
