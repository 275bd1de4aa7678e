"""Which passes a search makes.

The method and the effort decide the list, and its length is fixed beforehand. Passes between
two pauses make a *stage*, within which a window waits only for its neighbours.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gclean_dist.errors import InputError
from gclean_dist.search.job import BUSY, Pass
from gclean_dist.search.passes.clean import Clean
from gclean_dist.search.passes.measure import Measure
from gclean_dist.search.passes.refine import Refine
from gclean_dist.search.passes.select import Select
from gclean_dist.search.passes.survey import Survey
from gclean_dist.search.settings import Settings

# Limits on `Job.crowding`: a single source reaches `ANY`, and no window reaches `NEVER`.
ANY, NEVER = 1e-9, math.inf
SPARSE = 0.05  # the crowding below which sources hardly hide each other from the survey


# The further Δχ² by which the threshold is lowered in crowded windows while they are refined. The
# selection pass later gives up the most doubtful of the sources that this lets in. In
# benchmarks/constants.py, doubling it added 3 to 92 matches and lost 4.0 points of purity.
DOUBTFUL_DROP = 4.0
# The noise estimate of a crowd falls only as its sources come out. So the threshold is lowered
# ahead of it, by this Δχ² more for each of the first five refining passes that is still to come,
# up to two. Over more passes, false sources would lower the estimate too, and let in yet more.
AHEAD = 3.0
# A warm search must find again the sources that were given up, so its threshold is lower by `AHEAD`
# throughout. Its selection makes up for that, by asking for this Δχ² more.
WARM_DOUBT = 5.0
CYCLE = 3  # refining passes from one pause, and the scan at every ḟ after it, to the next
SETTLING = 2  # the last refining passes, one for each tiling, refit to full precision


class Effort(NamedTuple):
    """What one value of the setting `effort` stands for.

    A search from scratch makes so many refining `passes`, and `tries` scales the repairs of each.
    `doubt` is the Δχ² beyond its cost that the selection asks of a faint source. The measuring
    seeks `rivals` other explanations for each source. Crowds are refined at a threshold that is
    lower by a further `drop` in Δχ².
    """

    passes: int
    tries: float
    doubt: float
    rivals: int
    drop: float = 0.0


EFFORTS = {
    "quick": Effort(3, 0.6, -10.0, 0, drop=AHEAD),  # it finds fewer, and gives up purity for them
    "default": Effort(5, 1.3, 2.0, 1),
    "thorough": Effort(12, 5.0, 1.0, 3),
}


def schedule(settings: Settings, *, warm: bool = False, disturbed: bool = False) -> list[Pass]:
    """The passes of a search, in order.

    The default method surveys, refines several times, selects and measures. The first refining pass
    of every `CYCLE` scans at every ḟ. Repairs wait until the first cycle has brought the noise
    estimate down, or for the last pass. A `warm` search starts with nearly all its sources known,
    and so makes a third of the passes, none of which scans so deeply. If the data are `disturbed`
    by gaps, glitches or lines, the first pass that settles searches every window afresh, as those
    may have hidden sources. The next pass does so between those windows.

    The paper's method cleans once and measures, and raises `InputError` if it is to start warm.
    """
    if settings.method == "paper":
        if warm:
            raise InputError("the method paper cannot start from known sources; use multifit")
        return [Clean(0), Measure(1)]
    effort = EFFORTS[settings.effort]
    count = max(effort.passes // CYCLE, SETTLING) if warm else effort.passes
    drop = DOUBTFUL_DROP + effort.drop + (AHEAD if warm else 0)
    passes: list[Pass] = [Survey(0, threshold_drop=drop if warm else 0, settles=False, hasty=True)]
    for index in range(1, count + 1):
        deep, left = index % CYCLE == 1 and not warm, count - index
        ahead = min(max(min(count, CYCLE + SETTLING) - index, 0), SETTLING)
        afresh = disturbed and left == SETTLING - 1
        refine = Refine(
            index,
            repair_tries=effort.tries if index > CYCLE or not left else 0,
            deep_from=0 if afresh else SPARSE if deep else NEVER,
            whole_from=BUSY if deep and index > 1 else NEVER,
            least_crowding=0 if afresh else ANY,
            threshold_drop=drop + AHEAD * ahead,
            settles=left < SETTLING,
            closes=disturbed and not left,
        )
        passes.append(refine)
    doubt = effort.doubt + (WARM_DOUBT if warm else 0)
    select = Select(
        count + 1,
        deep_from=NEVER,
        threshold_drop=DOUBTFUL_DROP,
        least_crowding=BUSY,
        doubt=doubt,
    )
    return [*passes, select, Measure(count + 2, effort.rivals)]


def next_stage(passes: Sequence[Pass], *, settled: bool, disturbed: bool) -> Sequence[Pass]:
    """The passes of the next stage: the first of the remaining `passes`, up to the next pause.

    Pauses serve to learn the population prior, and to find the glitches and lines that the binaries
    have hidden. They follow the survey, and each `CYCLE` of refining passes until the fits settle.
    One also follows the first refining pass, if the data are `disturbed` by gaps, glitches or
    lines, or if the prior is not yet `settled`, that is, known well enough.
    """

    def pauses_after(one: Pass) -> bool:
        early = one.index == 1 and (disturbed or not (settled or one.settles))
        due = early or (one.index % CYCLE == 0 and not one.settles)
        return isinstance(one, Survey) or (isinstance(one, Refine) and due)

    ends = [count for count, one in enumerate(passes, 1) if pauses_after(one)]
    return passes[: min(ends, default=len(passes))]
