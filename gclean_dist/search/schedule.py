"""Which passes a search makes."""

import math
from collections.abc import Sequence

from gclean_dist.errors import InputError
from gclean_dist.search.job import Pass
from gclean_dist.search.settings import Settings
from gclean_dist.search.windows import STORED_PATCHES

# The patience of each pass that refines, and of the last, which measures. In a crowded band the
# noise estimate falls only as sources come out, so the first passes are not worth repairing. The
# last one that refines only settles the fits.
PATIENCE = {
    "quick": ((0, 0, 0, 0.3, 0), 1),
    "default": ((0, 0, 1, 1, 1, 1, 1, 1, 0), 2),
    "thorough": ((0, 0, 1, 1, 2, 2, 3, 3, 3, 3, 3, 3, 0), 4),
}
# Known sources have already brought the noise down, so the survey is the only deep pass.
WARM_PATIENCE = {
    "quick": (0, 0),
    "default": (0, 0.4, 0.4, 0.4, 0.4, 0),
    "thorough": (0, 1, 2, 2, 2, 2, 0),
}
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
    refining, measuring = PATIENCE[settings.effort]
    passes = [Pass(0, "survey")]
    for index, patience in enumerate(WARM_PATIENCE[settings.effort] if warm else refining, 1):
        deep_from = math.inf if warm else DEEP_FROM.get(index, math.inf)
        passes.append(Pass(index, "refine", patience, deep_from))
    return [*passes, Pass(len(passes), "measure", measuring, patches=MEASURING_PATCHES)]


def next_stage(sweeps: Sequence[Pass], *, settled: bool) -> Sequence[Pass]:
    """The first of the passes that are left, up to the next pause. The survey ends in one."""
    pauses = PAUSES[:1] if settled else PAUSES
    ends = [count for count, sweep in enumerate(sweeps, 1) if sweep.index in pauses]
    return sweeps[: min(ends, default=len(sweeps))]
