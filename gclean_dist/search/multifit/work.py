"""How much work a window's job may do, so that no window holds up the whole band.

Refitting, adding sources and repairing all go on for as long as they gain. In a swarm of false
sources that can be for minutes, since there is always a slightly better swarm. So each has an
allowance, and what it leaves undone stays in the residual for a later pass.

Work is counted and never timed, so a job ends at the same point on any machine. The unit is the
scoring of one template, which takes a core about two nanoseconds.
"""

from gclean_dist.search.job import Job

# The work of a fit: setting it up, and then, for each value of the data, drawing one source and
# forming the products of two.
FIT_OVERHEAD, FIT_DRAWING, FIT_PRODUCT = 3e4, 25.0, 1.0
ONE_STEP = 0.2  # the share of a fit's work that one evaluation of the sources or errors takes
# The allowance for refitting: several times what the binaries of the most crowded window take.
REFITTING = 5e8
REPAIRING = 2e8  # the allowance for repairs, for each of a pass's `repair_tries`
# The allowance for each rival explanation that the measuring seeks for its sources. No later pass
# makes up for those that are left out.
RIVALS = 8e8
# One place may use this share of what is left of those allowances, so that later ones get a turn.
PLACE_SHARE = 0.5
# The allowance for adding sources: about twice what a window's binaries take, if found by tracks.
ADDING = 8e8
# A blind search scans a source's surroundings again once it is subtracted. So its allowance is
# greater, by the work of this many scans of the whole window.
RESCANS = 8


def fit_work(sources: int, values: int) -> float:
    """The work of fitting a number of `sources` together to a number of real data `values`."""
    return FIT_OVERHEAD + (FIT_DRAWING + FIT_PRODUCT * (sources + 1)) * (sources + 1) * values


def step_work(sources: int, values: int) -> float:
    """The work of one evaluation of the fit in `fit_work`, with or without its Fisher matrix."""
    return FIT_OVERHEAD + ONE_STEP * (fit_work(sources, values) - FIT_OVERHEAD)


def adding_allowance(job: Job) -> float:
    """The work that a job may spend on adding sources, counted from its first new one.

    The brightest are added first, so it is the faintest that wait for a later pass.
    """
    bins = job.window.stop - job.window.first
    return ADDING + (RESCANS * bins * job.templates if job.blind else 0)


def repair_allowance(job: Job) -> float:
    """The work after which a job begins no more repairs. Thorough passes get more of it."""
    return REPAIRING * max(1.0, job.pass_.repair_tries)


def rival_allowance(job: Job) -> float:
    """The work that the measuring pass may spend on other explanations of a window's sources.

    Once it is used up, a source is compared only with its own absence.
    """
    return RIVALS * job.pass_.repair_tries
