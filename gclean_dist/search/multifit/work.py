"""How much work a window's job may do, so that no window holds up the whole band.

Refitting, adding sources and repairing all go on for as long as they gain. In a swarm of false
sources that can be for minutes, since there is always a slightly better swarm. So each has an
allowance, and what it leaves undone stays in the residual for a later pass.

Work is counted and never timed, so a job ends at the same point on any machine. The unit is the
scoring of one template, which takes a core about two nanoseconds.
"""

from gclean_dist.search.job import Job

# A fit's work: that of setting it up, and for each value of the data that of drawing a source and
# that of relating two.
FIT_OVERHEAD, FIT_DRAWING, FIT_PRODUCT = 3e4, 25.0, 1.0
ONE_STEP = 0.2  # the share of that which it takes only to evaluate the sources, or their errors
REFITTING = 5e8  # several times what the binaries of the most crowded window take
REPAIRING = 2e8  # for each of a pass's `repair_tries`
RIVALS = 8e8  # for each rival that the measuring seeks: no later pass makes up for those left out
PLACE_SHARE = 0.5  # of what is left of those, for one place: the places after it get their turn too
ADDING = 8e8  # about twice what the binaries of a window take, if they are found by their tracks
# A blind search scans a source's surroundings again once it is out. It may do so much more work as
# this many scans of the whole window take.
RESCANS = 8


def fit_work(sources: int, values: int) -> float:
    """The work of fitting so many `sources` together to so many real `values` of data."""
    return FIT_OVERHEAD + (FIT_DRAWING + FIT_PRODUCT * (sources + 1)) * (sources + 1) * values


def step_work(sources: int, values: int) -> float:
    """The work of evaluating that fit once, with or without its Fisher matrix."""
    return FIT_OVERHEAD + ONE_STEP * (fit_work(sources, values) - FIT_OVERHEAD)


def adding_allowance(job: Job) -> float:
    """The work, from its first new source on, after which a job adds no more.

    The brightest are added first, so the faintest wait.
    """
    bins = job.window.stop - job.window.first
    return ADDING + (RESCANS * bins * job.templates if job.blind else 0)


def repair_allowance(job: Job) -> float:
    """The work after which a job begins no more rebuilds. Thorough passes get more of it."""
    return REPAIRING * max(1.0, job.pass_.repair_tries)


def rival_allowance(job: Job) -> float:
    """The work after which the measuring takes a source's absence for its only rival."""
    return RIVALS * job.pass_.repair_tries
