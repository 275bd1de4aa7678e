"""Passes over the band as tasks that carry their own data, so that they need no store.

The jobs and their outcomes are those of any search. Each pass waits for all of the one before.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gclean_dist.band.strips import Strip, between, joined
from gclean_dist.band.windows import Window
from gclean_dist.inference.stored_stage import stage_for
from gclean_dist.search.job import Outcome, Pass
from gclean_dist.search.stage import Stage, job_for, strip_after, windows_of
from gclean_dist.search.tasks import RunTasks

MOST_WINDOWS, LEAST_TASKS = 6, 64  # windows in a task, unless that would leave fewer tasks
# What a window gets in a pass's place: any pass with the same windows, or None for no visit.
Choice = Callable[[Pass, Window], Pass | None]


@dataclass(frozen=True, eq=False)
class Visits:
    """Some windows, each with its pass, and a `strip` of all the bins that they need."""

    stage: Stage
    work: Sequence[tuple[Window, Pass]]
    strip: Strip

    def run(self) -> list[tuple[Outcome, Strip]]:
        """Each window's outcome, and what it hands on."""
        jobs = (job_for(self.stage, pass_, window, self.strip) for window, pass_ in self.work)
        return [(one := job.run(), strip_after(self.stage, job, self.strip, one)) for job in jobs]


def visit(
    stage: Stage,
    passes: Sequence[Pass],
    whole: Strip,
    execute: RunTasks,
    choose: Choice | None = None,
) -> tuple[list[list[Outcome]], Strip]:
    """Do a stage's `passes`, from the residual and the sources in `whole`.

    Returns the outcomes by pass and window, and the strip that the last pass leaves. Windows that
    `choose` passes over keep their sources.
    """
    outcomes, span = [], stage.duration
    for pass_ in passes:
        windows = windows_of(stage.bins, span, pass_)
        work = [(one, own) for one in windows if (own := choose(pass_, one) if choose else pass_)]
        size = max(1, min(MOST_WINDOWS, len(work) // LEAST_TASKS))
        batches = [work[first : first + size] for first in range(0, len(work), size)]
        parts = execute(_task(stage, batch, whole) for batch in batches)
        done = dict(
            zip((one for one, _ in work), (one for part in parts for one in part), strict=True)
        )
        for window in set(windows) - done.keys():
            kept = joined([whole], stage.handed_on(window), span)
            done[window] = Outcome(between(kept.sources, pass_.owned(window), span)), kept
        outcomes.append([done[window][0] for window in windows])
        whole = joined([done[window][1] for window in windows], stage.needed(*windows), span)
    return outcomes, whole


def _task(stage: Stage, batch: Sequence[tuple[Window, Pass]], whole: Strip) -> Visits:
    ends = batch[0][0], batch[-1][0]
    return Visits(
        stage_for(stage, *ends), batch, joined([whole], stage.needed(*ends), stage.duration)
    )
