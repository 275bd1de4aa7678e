"""Which passes a search makes.

The method and the effort decide the list, and its length is fixed beforehand. Passes between
two pauses make a *stage*, within which a window waits only for its neighbours.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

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
# The same for the survey of a warm search, which must find again the sources that were given up.
WARM_DROP = 8.0


@dataclass(frozen=True)
class Effort:
    """The passes that one value of the setting `effort` stands for.

    `cold` lists the refining passes of a search from scratch, and `warm` those of one that starts
    with nearly all its sources. The last `settling` of them refit to full precision. `doubt` is the
    Δχ² beyond its cost that the selection asks of a faint source, and `warm_doubt` replaces it to
    make up for the lower thresholds of a warm search. The measuring seeks `rivals` other
    explanations for each source.
    """

    cold: tuple[Refine, ...]
    warm: tuple[Refine, ...]
    rivals: int
    doubt: float = 1.0
    warm_doubt: float = 1.0
    settling: int = 2  # one for each tiling


def _refine(
    tries: float,
    rest_below: float = ANY,
    *,
    deep: float = NEVER,
    whole: float = NEVER,
    drop: float = 0,
) -> Refine:
    """A refining pass for the table `EFFORTS`, with shorter names for the fields of `Pass`."""
    return Refine(0, tries, deep, threshold_drop=drop, least_crowding=rest_below, whole_from=whole)


# In a crowded band the noise estimate falls only as sources come out, so the first passes are not
# worth repairing, and it takes many; sparse windows rest through some. Once that estimate has come
# down, both tilings have a deep pass, as each leaves out the bins at its borders. Until the fits
# settle, a further drop of the threshold takes sources out ahead of the estimate. A warm search has
# nearly all its sources, and the noise is down already. So only its survey is deep, and it goes on
# with one pass for each tiling.
EFFORTS = {
    "quick": Effort(
        cold=(_refine(0, deep=SPARSE, drop=7), _refine(0, BUSY, drop=7), _refine(0.25, drop=3)),
        warm=(_refine(0), _refine(0)),
        rivals=0,
        settling=1,
        doubt=-10.0,  # it finds fewer, and gives up purity for them
        warm_doubt=-10.0,
    ),
    "default": Effort(
        cold=(
            _refine(0, deep=SPARSE, drop=3),
            _refine(0, BUSY, drop=3),
            _refine(0.7, BUSY, drop=3),
            _refine(1, deep=SPARSE, whole=0.5, drop=3),
            _refine(1.2, deep=0),
            _refine(1.2),
        ),
        warm=(_refine(0, drop=6), _refine(0.7, drop=2)),
        rivals=1,
        warm_doubt=10.0,
    ),
    "thorough": Effort(
        cold=(
            _refine(0, deep=SPARSE, whole=0, drop=3),
            _refine(0, drop=3),
            _refine(3),
            _refine(6, 0, deep=0, whole=0),
            *[_refine(6)] * 4,
            _refine(8, deep=SPARSE, whole=0.5),
            *[_refine(8)] * 3,
        ),
        warm=(_refine(3), *[_refine(5)] * 4),
        rivals=3,
    ),
}
PAUSE_EVERY = 3  # refining passes; between two pauses the noise estimate still falls


def schedule(settings: Settings, *, warm: bool = False, disturbed: bool = False) -> list[Pass]:
    """The passes of a search, in order.

    A `warm` search starts with nearly all its sources known. Data that are `disturbed` by gaps,
    glitches or lines get the same passes, but the first that settles searches every window afresh.

    The default method surveys, refines several times, selects and measures. The paper's cleans once
    and measures, and raises `InputError` if it is to start warm.
    """
    if settings.method == "paper":
        if warm:
            raise InputError("the method paper cannot start from known sources; use multifit")
        return [Clean(0), Measure(1)]
    effort = EFFORTS[settings.effort]
    rows = effort.warm if warm else effort.cold
    passes: list[Pass] = [Survey(0, threshold_drop=WARM_DROP * warm, settles=False, hasty=True)]
    for index, row in enumerate(rows, 1):
        settles, drop = index > len(rows) - effort.settling, DOUBTFUL_DROP + row.threshold_drop
        refine = replace(row, index=index, threshold_drop=drop, settles=settles)
        if disturbed and settles and not passes[-1].settles:  # hazards may have hidden sources
            refine = replace(refine, least_crowding=0, deep_from=0)
        passes.append(refine)
    select = Select(len(passes), deep_from=NEVER, doubt=effort.warm_doubt if warm else effort.doubt)
    passes.append(replace(select, threshold_drop=DOUBTFUL_DROP, least_crowding=BUSY))
    return [*passes, Measure(len(passes), effort.rivals)]


def next_stage(passes: Sequence[Pass], *, settled: bool, disturbed: bool) -> Sequence[Pass]:
    """The passes of the next stage: the first of the remaining `passes`, up to the next pause.

    Pauses follow the survey, the first refining pass, and every `PAUSE_EVERY` passes from there.
    They serve to learn the population prior, and to clear data that are `disturbed` by gaps,
    glitches or lines. So other data need none once the fits settle, nor after the first refining
    pass if the prior is `settled`, that is, known well enough.
    """

    def pauses_after(one: Pass) -> bool:
        needed = disturbed or not (one.settles or (settled and one.index == 1))
        return isinstance(one, Survey) or (
            isinstance(one, Refine) and one.index % PAUSE_EVERY == 1 and needed
        )

    ends = [count for count, one in enumerate(passes, 1) if pauses_after(one)]
    return passes[: min(ends, default=len(passes))]
