"""The whole search: stages of passes over the band, with the population learnt between them.

`solve` is the search from top to bottom. It never does a window's job itself, but hands each stage
to an `Execute`: `execute_here` in this process, or the cluster's. The catalogue is the same with
either.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from gclean_dist.arrays import FloatArray
from gclean_dist.band.strips import Strip, between, joined
from gclean_dist.physics.observation import TAPERED
from gclean_dist.physics.parameters import FREQUENCY, NO_SOURCES, sources_from_binaries
from gclean_dist.search.assembly import assemble_result
from gclean_dist.search.job import Job, Outcome, Pass
from gclean_dist.search.multifit.link_model import better_links
from gclean_dist.search.paper.reconstruction import reconstruct_windows
from gclean_dist.search.pause import disturbed, pause
from gclean_dist.search.result import Result
from gclean_dist.search.schedule import next_stage, schedule
from gclean_dist.search.snapshot import Problem, Snapshot, take_snapshot
from gclean_dist.search.stage import Stage, job_for, sources_after, strip_after, windows_of
from gclean_dist.search.tasks import RunTasks, run_here

# Does a stage's passes, anywhere, and returns the outcomes by pass and window.
Execute = Callable[[Stage, Sequence[Pass], Strip], Sequence[Sequence[Outcome]]]


def search(
    problem: Problem, execute: Execute | None = None, start_from: FloatArray | None = None
) -> Result:
    """The result of `solve`, for a caller that has no further use for the data."""
    return solve(problem, execute, start_from)[1]


def solve(
    problem: Problem,
    execute: Execute | None = None,
    start_from: FloatArray | None = None,
    run: RunTasks = run_here,
) -> tuple[Problem, Result]:
    """Find the binaries, starting from none or from rows of `BINARY_COLUMNS` at t = 0.

    `execute` does the jobs and `run` the tasks of the pauses, by default in this process. With the
    result comes the problem as the search leaves it: with gaps filled, and with glitches and
    instrumental lines subtracted.

    Every job follows from the outcomes before it, so replaying stored outcomes resumes a search.
    """
    observation, execute = problem.observation, execute or execute_here
    known = NO_SOURCES if start_from is None else start_from
    sources = sources_from_binaries(known, observation.start + observation.duration / 2)
    sources = between(sources, problem.bins, observation.duration)
    snapshot = take_snapshot(problem, observation.instrument, sources)
    live = round(problem.live / TAPERED, 2)
    warm, done = start_from is not None, 0
    if problem.settings.method == "paper":
        passes = schedule(problem.settings, warm=warm)
        return problem, _paper_search(problem, snapshot, execute, *passes)
    while True:
        settled, troubled = snapshot.stage.population.settled, disturbed(problem)
        passes = schedule(problem.settings, warm=warm, live=live, disturbed=troubled)
        some = next_stage(passes[done:], settled=settled, disturbed=troubled)
        outcomes, done = execute(snapshot.stage, some, snapshot.strip), done + len(some)
        if done == len(passes):
            instrument = snapshot.stage.instrument
            return problem, assemble_result(problem, instrument, some[-1], outcomes[-1])
        instrument = better_links(snapshot.stage.instrument, outcomes[-1])
        stage = replace(snapshot.stage, instrument=instrument)
        sources = sources_found(snapshot.stage, snapshot.strip.sources, some, outcomes)
        problem, snapshot = pause(problem, stage, sources, run)


def execute_here(
    stage: Stage, passes: Sequence[Pass], whole: Strip, do: Callable[[Job], Outcome] = Job.run
) -> list[list[Outcome]]:
    """Do a stage's jobs one after another in this process.

    `whole` is the spectrum's residual and sources before the first of the `passes`. `do` turns a
    job into its outcome; a caller may replace it to log jobs or to replay them. Returns the
    outcomes by pass and window.
    """
    outcomes = []
    for pass_ in passes:
        windows = windows_of(stage.bins, stage.duration, pass_)
        jobs = [job_for(stage, pass_, window, whole) for window in windows]
        outcomes.append(found := [do(job) for job in jobs])
        if pass_ != passes[-1]:
            strips = [strip_after(stage, j, whole, o) for j, o in zip(jobs, found, strict=True)]
            whole = joined(strips, stage.needed(*windows), stage.duration)
    return outcomes


def _paper_search(
    problem: Problem, snapshot: Snapshot, execute: Execute, cleaning: Pass, measuring: Pass
) -> Result:
    """CLEAN once, reconstruct from the record, and subtract what is not an orphan."""
    low, high = problem.band
    stage, (outcomes,) = snapshot.stage, execute(snapshot.stage, [cleaning], snapshot.strip)
    windows = windows_of(stage.bins, stage.duration, cleaning)
    jobs = [job_for(stage, cleaning, window, snapshot.strip) for window in windows]
    found = reconstruct_windows(jobs, [outcome.record for outcome in outcomes])
    kept = found[:, -1] >= problem.settings.minimum_band_snr
    orphans = found[~kept & (found[:, FREQUENCY] >= low) & (found[:, FREQUENCY] <= high)]
    snapshot = take_snapshot(problem, stage.instrument, found[kept, :-1])
    (outcomes,) = execute(snapshot.stage, [measuring], snapshot.strip)
    return replace(assemble_result(problem, stage.instrument, measuring, outcomes), orphans=orphans)


def sources_found(
    stage: Stage, sources: FloatArray, passes: Sequence[Pass], outcomes: Sequence[Sequence[Outcome]]
) -> FloatArray:
    """All rows of `SOURCE_COLUMNS` after a stage's `passes`, from the `sources` before them.

    `outcomes` are by pass and window, as `execute_here` returns them.
    """
    for pass_, found in zip(passes, outcomes, strict=True):
        owned = [pass_.owned(one) for one in windows_of(stage.bins, stage.duration, pass_)]
        sources = sources_after(stage, sources, owned, found)
    return sources
