"""Which passes a search makes.

The method and the effort decide the list, which is fixed before the search begins. Passes between
two pauses make a *stage*, within which a window waits only for its neighbours.
"""

import math
from collections.abc import Sequence

from gclean_dist.errors import InputError
from gclean_dist.search.band.windows import STORED_PATCHES
from gclean_dist.search.job import Pass
from gclean_dist.search.passes.clean import Clean
from gclean_dist.search.passes.measure import Measure
from gclean_dist.search.passes.refine import Refine
from gclean_dist.search.passes.survey import Survey
from gclean_dist.search.settings import Settings

# `Pass.repair_tries` of each pass that refines. In a crowded band the noise estimate falls only as
# sources come out, so the first passes are not worth repairing. The last one only settles the fits.
# Known sources have already brought the noise down, so from a warm start only the survey is deep.
REPAIR_TRIES = {
    "quick": (0, 0, 0, 0.5, 0),
    "default": (0, 0, 2, 2, 2, 2, 2, 2, 0),
    "thorough": (0, 0, 1, 2, 3, 3, 5, 5, 5, 5, 5, 5, 0),
}
WARM_REPAIR_TRIES = {"quick": (0, 0), "default": (0.4, 0.4, 0.4, 0), "thorough": (1, 2, 2, 2, 2, 0)}
MEASURING_TRIES = {"quick": 1, "default": 1, "thorough": 3}
# `Pass.threshold_drop`, from the survey on. With few passes the noise estimate has no time to come
# down, so they take sources out ahead of it. Later ones prune those that don't earn the threshold.
THRESHOLD_DROPS = {"quick": (0, 6, 6, 4, 2)}
WARM_THRESHOLD_DROPS = {"quick": (5, 5), "default": (5, 5, 3), "thorough": (3, 3)}
# So do all searches if this share of the time is lost, and in proportion if less is. A crowd is
# then so near its noise that a pass would uncover too few sources for the next. A short schedule
# takes the end of the list.
LOSSY, LOSSY_DROPS = 0.15, (0, 8, 8, 8, 6, 6, 4, 2)
# `Pass.deep_from` of the deep passes: one for each tiling, the second when the noise estimate has
# come down. Where sources are far apart, the first would only repeat the survey.
DEEP_FROM = {1: 0.05, 4: 0.0}
SETTLING = 2
WHOLE_FROM = {4: 0.5}
REST = {2: 1, 3: 0.5, 5: 0.5, 6: 1, 7: 0.5}
MEASURING_PATCHES = 4  # narrow windows end a search evenly, and this pass loses nothing at borders
# After these passes all windows wait, if what the whole band gives them may still change.
PAUSES = (0, 1, 2, 4)
SETTLED_PAUSES = (0, 4)
DISTURBED_PAUSES = (0, 1, 2, 4, 7, 11)


def schedule(settings: Settings, *, warm: bool = False, live: float = 1.0) -> list[Pass]:
    """The passes of a search, which is `warm` if it starts from known sources.

    `live` is the share of the time that gaps and cuts have left.

    The default method surveys, refines several times, and measures. The paper's cleans once and
    measures, and raises `InputError` if it is to start warm.
    """
    if settings.method == "paper":
        if warm:
            raise InputError("the method paper cannot start from known sources; use multifit")
        return [
            Clean(0, patches=STORED_PATCHES),
            Measure(1, patches=STORED_PATCHES),
        ]
    tries = (WARM_REPAIR_TRIES if warm else REPAIR_TRIES)[settings.effort]
    drops = (WARM_THRESHOLD_DROPS if warm else THRESHOLD_DROPS).get(settings.effort, (0,))
    lossy, skipped = min(1, max(0, 1 - live) / LOSSY), max(0, len(LOSSY_DROPS) + 1 - len(tries))
    passes: list[Pass] = [Survey(0, threshold_drop=drops[0])]
    for index, repair_tries in enumerate(tries, 1):
        deep_from = math.inf if warm else DEEP_FROM.get(index, math.inf)
        drop = max(_at(drops, index), lossy * _at(LOSSY_DROPS, index + skipped))
        settles = index >= len(tries) - SETTLING + 1
        rest = 0 if warm or settles else REST.get(index, 0)
        passes.append(
            Refine(
                index,
                repair_tries,
                deep_from,
                threshold_drop=drop,
                settles=settles,
                least_crowding=max(rest, 1e-9), whole_from=WHOLE_FROM.get(index, 2),
            )
        )
    rivals = MEASURING_TRIES[settings.effort]
    return [*passes, Measure(len(passes), rivals, patches=MEASURING_PATCHES)]


def _at(drops: Sequence[float], index: int) -> float:
    return drops[index] if index < len(drops) else 0


def next_stage(passes: Sequence[Pass], *, settled: bool, disturbed: bool) -> Sequence[Pass]:
    """The first of the passes that are left, up to the next pause. The survey ends in one.

    There are fewer pauses once the population is `settled`, that is, known well enough. There are
    more if the data are `disturbed` by gaps, glitches or lines.
    """
    pauses = DISTURBED_PAUSES if disturbed else SETTLED_PAUSES if settled else PAUSES
    ends = [count for count, pass_ in enumerate(passes, 1) if pass_.index in pauses]
    return passes[: min(ends, default=len(passes))]
