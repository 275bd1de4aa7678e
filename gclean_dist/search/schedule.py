"""Which passes a search makes."""

import math
from collections.abc import Sequence

from gclean_dist.errors import InputError
from gclean_dist.search.job import Pass
from gclean_dist.search.settings import Settings
from gclean_dist.search.windows import STORED_PATCHES

# The patience of each pass that refines. In a crowded band the noise estimate falls only as sources
# come out, so the first passes are not worth repairing. The last one only settles the fits. Known
# sources have already brought the noise down, so from a warm start only the survey is deep.
PATIENCE = {
    "quick": (0, 0, 0, 0.5, 0),
    "default": (0, 0, 1, 1, 1.5, 1.5, 2, 2, 0),
    "thorough": (0, 0, 1, 2, 3, 3, 5, 5, 5, 5, 5, 5, 0),
}
WARM_PATIENCE = {"quick": (0, 0), "default": (0.4, 0.4, 0.4, 0), "thorough": (1, 2, 2, 2, 2, 0)}
MEASURING_PATIENCE = {"quick": 1, "default": 1, "thorough": 3}
# `Pass.relief`, from the survey on. With few passes the noise estimate has no time to come down,
# so they take sources out ahead of it. Later ones prune those that don't earn the full threshold.
RELIEF = {"quick": (0, 6, 6, 4, 2)}
WARM_RELIEF = {"quick": (5, 5), "default": (5, 5, 3), "thorough": (3, 3)}
# `Pass.deep_from` of the deep passes: one for each tiling, the second when the noise estimate has
# come down. Where sources are far apart, the first would only repeat the survey.
DEEP_FROM = {1: 0.05, 4: 0.0}
MEASURING_PATCHES = 4  # narrow windows end a search evenly, and this pass loses nothing at borders
# After these passes all windows wait, if what the whole band gives them may still change.
PAUSES = (0, 1, 2, 4)


def schedule(settings: Settings, *, warm: bool = False) -> list[Pass]:
    """The passes of a search, which is `warm` if it starts from known sources."""
    if settings.method == "paper":
        if warm:
            raise InputError("the method paper cannot start from known sources; use multifit")
        return [
            Pass(0, "clean", patches=STORED_PATCHES),
            Pass(1, "measure", patches=STORED_PATCHES),
        ]
    patiences = (WARM_PATIENCE if warm else PATIENCE)[settings.effort]
    relief = dict(enumerate((WARM_RELIEF if warm else RELIEF).get(settings.effort, (0,))))
    passes = [Pass(0, "survey", relief=relief[0])]
    for index, patience in enumerate(patiences, 1):
        deep_from = math.inf if warm else DEEP_FROM.get(index, math.inf)
        passes.append(Pass(index, "refine", patience, deep_from, relief=relief.get(index, 0)))
    patience = MEASURING_PATIENCE[settings.effort]
    return [*passes, Pass(len(passes), "measure", patience, patches=MEASURING_PATCHES)]


def next_stage(sweeps: Sequence[Pass], *, settled: bool) -> Sequence[Pass]:
    """The first of the passes that are left, up to the next pause. The survey ends in one."""
    pauses = PAUSES[:1] if settled else PAUSES
    ends = [count for count, sweep in enumerate(sweeps, 1) if sweep.index in pauses]
    return sweeps[: min(ends, default=len(sweeps))]
