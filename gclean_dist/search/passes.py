"""The whole search: stages of passes over the band, with the population learnt between them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.parameters import FREQUENCY, sources_from_binaries
from gclean_dist.search.clean import clean
from gclean_dist.search.conclusion import result_of
from gclean_dist.search.job import Job, Outcome, Pass, owned_bins
from gclean_dist.search.links import better_links
from gclean_dist.search.paper.reconstruction import reconstruct_windows
from gclean_dist.search.result import Result
from gclean_dist.search.schedule import next_stage, schedule
from gclean_dist.search.stage import Stage, job_for, strip_after, windows_of
from gclean_dist.search.state import NO_SOURCES, Problem, State, assess
from gclean_dist.search.strips import Strip, between, joined

# Does a stage's passes, anywhere, and returns the outcomes by pass and window.
Execute = Callable[[Stage, Sequence[Pass], Strip], Sequence[Sequence[Outcome]]]


def search(
    problem: Problem, execute: Execute | None = None, start_from: FloatArray | None = None
) -> Result:
    """Find the binaries, starting from none or from rows of `LDC_COLUMNS`.

    Every job follows from the outcomes before it, so replaying stored outcomes resumes a search.
    """
    observation, execute = problem.observation, execute or execute_here
    known = NO_SOURCES if start_from is None else start_from
    sources = sources_from_binaries(known, observation.start + observation.duration / 2)
    sources = between(sources, problem.bins, observation.duration)
    state = assess(problem, observation.instrument, sources)
    sweeps = schedule(problem.settings, warm=start_from is not None)
    if problem.settings.method == "paper":
        return _paper_search(problem, state, execute)
    while True:
        # Gaps throw a source's power far along the band, and only `assess` takes that out.
        some = next_stage(sweeps, settled=state.stage.population.settled and not problem.leaky)
        outcomes, sweeps = execute(state.stage, some, state.strip), sweeps[len(some) :]
        if not sweeps:
            return result_of(problem, state.stage.instrument, some[-1], outcomes[-1])
        instrument = better_links(state.stage.instrument, outcomes[-1])
        state = assess(problem, instrument, _merged(state, some, outcomes))


def execute_here(
    stage: Stage, sweeps: Sequence[Pass], whole: Strip, do: Callable[[Job], Outcome] = clean
) -> list[list[Outcome]]:
    """Do a stage's jobs one after another in this process."""
    outcomes = []
    for sweep in sweeps:
        windows = windows_of(stage.bins, stage.duration, sweep)
        jobs = [job_for(stage, sweep, window, whole) for window in windows]
        outcomes.append(found := [do(job) for job in jobs])
        if sweep != sweeps[-1]:
            strips = [strip_after(stage, j, whole, o) for j, o in zip(jobs, found, strict=True)]
            whole = joined(strips, stage.needed(*windows), stage.duration)
    return outcomes


def _paper_search(problem: Problem, state: State, execute: Execute) -> Result:
    """CLEAN once, reconstruct from the record, and subtract what is not an orphan."""
    (cleaning, measuring), (low, high) = schedule(problem.settings), problem.band
    stage, (outcomes,) = state.stage, execute(state.stage, [cleaning], state.strip)
    windows = windows_of(stage.bins, stage.duration, cleaning)
    jobs = [job_for(stage, cleaning, window, state.strip) for window in windows]
    found = reconstruct_windows(jobs, [outcome.record for outcome in outcomes])
    kept = found[:, -1] >= problem.settings.minimum_band_snr
    orphans = found[~kept & (found[:, FREQUENCY] >= low) & (found[:, FREQUENCY] <= high)]
    state = assess(problem, stage.instrument, found[kept, :-1])
    (outcomes,) = execute(state.stage, [measuring], state.strip)
    return replace(result_of(problem, stage.instrument, measuring, outcomes), orphans=orphans)


def _merged(
    state: State, sweeps: Sequence[Pass], outcomes: Sequence[Sequence[Outcome]]
) -> FloatArray:
    """The sources after some passes: each one's, and those on the borders that no job owned."""
    sources, bins, duration = state.strip.sources, state.stage.bins, state.stage.duration
    for sweep, found in zip(sweeps, outcomes, strict=True):
        edges = np.ravel([owned_bins(sweep, one) for one in windows_of(bins, duration, sweep)])
        unowned = np.searchsorted(edges, sources[:, FREQUENCY] * duration, side="right") % 2 == 0
        sources = np.concatenate([sources[unowned], *(outcome.sources for outcome in found)])
        sources = between(sources, bins, duration)
    return sources
