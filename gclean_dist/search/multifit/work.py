"""How much work a window's job may do, so that no window holds up the whole band.

Adding sources and repairing both go on for as long as they gain. In a swarm of false sources that
can be for minutes, since there is always a slightly better swarm. So each has an allowance, and
what it leaves undone stays in the residual for a later pass.

Work is counted and never timed, so a job ends at the same point on any machine. The unit is the
scoring of one template, which takes a core a few nanoseconds.
"""

from gclean_dist.search.job import Job

# A fit's work: that of setting it up, and that for each value of the data and pair of sources.
FIT_OVERHEAD, FIT_PRODUCT = 3e4, 3.0
REPAIRING = 8e8  # about four seconds, for each of a pass's `repair_tries`
PLACE_SHARE = 0.5  # of what is left of that, for one place: those after it get their turn too
ADDING = 4e9  # many times what the binaries of a window take, if they are found by their tracks
# A blind search scans a source's surroundings again once it is out. It may do so much more work as
# this many scans of the whole window take.
RESCANS = 30


def fit_work(sources: int, values: int) -> float:
    """The work of fitting so many `sources` together to so many real `values` of data."""
    return FIT_OVERHEAD + FIT_PRODUCT * (sources + 1) ** 2 * values


def adding_allowance(job: Job) -> float:
    """The work, from its first new source on, after which a job adds no more: the faintest wait."""
    bins = job.window.stop - job.window.first
    return ADDING + (RESCANS * bins * job.templates if job.blind else 0)


def repair_allowance(job: Job) -> float:
    """The work after which a job begins no more rebuilds. Thorough passes get more of it."""
    return REPAIRING * max(1.0, job.pass_.repair_tries)
