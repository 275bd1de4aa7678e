"""The time that a whole search is likely to take. No result depends on it."""

from itertools import repeat

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.parameters import NO_SOURCES
from gclean_dist.search.costs import likely_seconds
from gclean_dist.search.problem import Problem
from gclean_dist.search.schedule import next_stage, schedule

FINDING_PASSES = 2  # from a cold start, after which most sources are known
# The seconds of a pause for each sample of the series: in clean data, and in disturbed ones.
PAUSE_SECONDS = {False: 2e-7, True: 1.8e-6}


def pass_seconds(problem: Problem, *, warm: bool) -> FloatArray:
    """One core's likely seconds (pass,) for each pass, with the pause or the ending that follows.

    That is for a typical Galaxy, from a `warm` start or a cold one.
    """
    stage, disturbed = problem.stage(problem.observation.instrument), problem.disturbed
    passes = schedule(problem.settings, warm=warm, live=problem.live_share, disturbed=disturbed)
    known = [NO_SOURCES if one.index < FINDING_PASSES and not warm else None for one in passes]
    each = map(likely_seconds, repeat(stage), passes, known)
    seconds, done = np.array([windows.sum() for windows in each]), 0
    while done < len(passes):
        done += len(next_stage(passes[done:], settled=True, disturbed=disturbed))
        seconds[done - 1] += PAUSE_SECONDS[disturbed] * len(problem.observation.weight)
    return seconds
