"""The whole search: stages of passes over the band, with the population learnt between them.

`solve` is the search from top to bottom. It does none of the work itself, but hands tasks to a
runner, in this process or on a cluster. The catalogue is the same with either.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.strips import between
from gclean_dist.physics.parameters import FREQUENCY, NO_SOURCES, sources_from_binaries
from gclean_dist.search.assembly import assemble_result
from gclean_dist.search.job import RECORD_COLUMNS, Pass
from gclean_dist.search.modulation.finding import with_modulations
from gclean_dist.search.multifit.link_model import better_links
from gclean_dist.search.paper.reconstruction import reconstruct_windows
from gclean_dist.search.passes.refine import Refine
from gclean_dist.search.pause import pause, untapered
from gclean_dist.search.problem import Problem
from gclean_dist.search.result import Result
from gclean_dist.search.schedule import next_stage, schedule
from gclean_dist.search.snapshot import Snapshot, take_snapshot
from gclean_dist.search.stage import job_for, windows_of
from gclean_dist.search.visits import run_passes
from gclean_dist.tasks.runner import Runner

# A search from known sources counts as warm if its first pass has added at most this share of all
# its sources. A month more of data adds a tenth at the end of the first year.
MOST_NEW = 0.2


def search(problem: Problem, start_from: FloatArray | None = None) -> Result:
    """Run `solve` in this process, and return only the result."""
    return solve(problem, Runner(), start_from)[1]


def solve(
    problem: Problem,
    runner: Runner,
    start_from: FloatArray | None = None,
    shards: int | None = None,
) -> tuple[Snapshot, Result]:
    """Find the binaries, starting from none or from rows of `BINARY_COLUMNS` at t = 0.

    Each scan's sky is cut into `shards` parts, or with None into as many as the cluster needs.
    Returns the last snapshot and the result. The snapshot's problem has the glitches and the lines
    that were found, and its sources are the final ones, those beyond the band included.

    Every task follows from the outcomes before it, so replaying stored outcomes resumes a search.
    """
    snapshot, warm = surveyed(problem, runner, start_from, shards)
    return completed(snapshot, shards, warm=warm)


def surveyed(
    problem: Problem, runner: Runner, start_from: FloatArray | None, shards: int | None
) -> tuple[Snapshot, bool]:
    """The first part of `solve`: the survey, which is the first pass, and the pause after it.

    Returns the snapshot, and whether the search is *warm*: whether the sources that it started from
    have left so little to find that a few passes will do. The paper's method has no survey, and
    gets the starting snapshot.
    """
    found, settings = problem.observation, problem.settings
    survey = schedule(settings, warm=start_from is not None)[:1]
    known = NO_SOURCES if start_from is None else start_from
    sources = sources_from_binaries(known, found.start + found.duration / 2)
    sources = between(sources, problem.bins, found.duration)
    snapshot = take_snapshot(problem, found.instrument, sources, runner)
    if settings.method == "paper":
        return snapshot, False
    (outcomes,), after = run_passes(snapshot, survey, shards)
    warm = start_from is not None and len(after.added) <= MOST_NEW * len(after.sources)
    return pause(after, "pause1", better_links(found.instrument.links, outcomes)), warm


def completed(
    snapshot: Snapshot, shards: int | None, *, warm: bool, modulations: bool = False
) -> tuple[Snapshot, Result]:
    """The rest of `solve`: all passes after the survey, from the snapshot of `surveyed`.

    `warm` is as `surveyed` returned it. With `modulations`, triples and other modulated binaries
    are sought before the last refining pass. The long tapers are taken off the data's ends before
    the final refits. Returns the last snapshot and the result.
    """
    settings, done = snapshot.problem.settings, 1
    if settings.method == "paper":
        (outcomes,), _ = run_passes(snapshot, schedule(settings)[:1], shards)
        return snapshot, reconstructed(snapshot, dict(enumerate(one.record for one in outcomes)))
    while True:
        settled, disturbed = snapshot.stage.population.settled, snapshot.problem.disturbed
        passes = schedule(settings, warm=warm, disturbed=disturbed)
        some = next_stage(passes[done:], settled=settled, disturbed=disturbed)
        last = (done := done + len(some)) == len(passes)
        if any(one.settles for one in some):
            snapshot = untapered(snapshot, f"ends{done}")
        if last and modulations:
            snapshot, some = _with_triples(snapshot, some, shards)
        by_pass, after = run_passes(snapshot, some, shards)
        if last:
            return after, assemble_result(snapshot, some[-1], by_pass[-1])
        snapshot = pause(after, f"pause{done}", untaper=passes[done].settles)


def _with_triples(
    snapshot: Snapshot, passes: Sequence[Pass], shards: int | None
) -> tuple[Snapshot, Sequence[Pass]]:
    """Run the `passes` up to the last refining one, and put modulated binaries for their combs.

    Returns the snapshot and the passes that are left. A comb of sidebands is easily mistaken until
    its sources have been repaired and settled.
    """
    last = max(at for at, one in enumerate(passes) if isinstance(one, Refine))
    if last:
        snapshot = run_passes(snapshot, passes[:last], shards, hand_on=True)[1]
    return with_modulations(snapshot), passes[last:]


def reconstructed(snapshot: Snapshot, records: Mapping[int, FloatArray]) -> Result:
    """The result of the paper's method, from CLEAN's `records` by the index of their window.

    The pieces are grouped into sources, which are subtracted and measured. Groups below the setting
    `minimum_band_snr` are listed apart as orphans, and stay in the residual.
    """
    problem, stage, (low, high) = snapshot.problem, snapshot.stage, snapshot.problem.band
    (cleaning, measuring), nothing = schedule(problem.settings), np.empty((0, len(RECORD_COLUMNS)))
    windows = windows_of(stage.bins, stage.duration, cleaning)
    jobs = [job_for(stage, cleaning, window, snapshot.strip) for window in windows]
    found = reconstruct_windows(jobs, [records.get(one.index, nothing) for one in windows])
    kept = found[:, -1] >= problem.settings.minimum_band_snr
    orphans = found[~kept & (found[:, FREQUENCY] >= low) & (found[:, FREQUENCY] <= high)]
    snapshot = take_snapshot(problem, stage.instrument, found[kept, :-1], snapshot.runner, "found")
    (outcomes,), _ = run_passes(snapshot, [measuring])
    return replace(assemble_result(snapshot, measuring, outcomes), orphans=orphans)
