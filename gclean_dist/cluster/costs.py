"""What each window is likely to cost, and the batches that follow. Neither changes a result."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.bank.tiers import Bank
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.search.band.windows import Window, bin_templates
from gclean_dist.search.job import CROWDED, Pass
from gclean_dist.search.scan.peaks import blind_limit
from gclean_dist.search.stage import Stage, windows_of

TEMPLATES_PER_SECOND = 5e8
# How many sources a year's search finds in a mHz, against the frequency in mHz.
GALAXY = (
    (0.4, 0.75, 1.75, 2.5, 3.0, 3.5, 4.0, 4.5, 5.5, 6.5, 8.0, 9.5, 13.5, 25),
    (50, 370, 970, 1900, 3300, 4400, 3200, 2100, 1000, 520, 230, 100, 11, 0.3),
)
CLOSE = 8  # sources within this part of a patch get more tries
GROWTH = 0.7  # that count goes as the span to this power

# Dask and Zarr add 15 ms to a task, so a small cluster gets long ones, and a large one short ones.
TASKS_A_THREAD = 8  # in a pass
TASK_SECONDS = 0.1, 1.2
TASK_BINS = 2**17  # wide, empty windows cost little but memory
MOST_TASKS = 350  # in a pass, since each leaves a file


def likely_seconds(stage: Stage, pass_: Pass, sources: FloatArray) -> FloatArray:
    """Each window's cost, with these sources or as many as the Galaxy gives, whichever is more."""
    return np.array(pass_.seconds) @ cost_terms(stage, pass_, sources)


def cost_terms(stage: Stage, pass_: Pass, sources: FloatArray) -> FloatArray:
    """(term, window): setting up, refitting, looking for new sources, and trying rival ones."""
    windows, duration = windows_of(stage.bins, stage.duration, pass_), stage.duration
    first, stop, patch = np.array([(one.first, one.stop, one.patch_size) for one in windows]).T
    bins, years = stop - first, duration / YEAR
    known = np.diff(np.searchsorted(sources[:, FREQUENCY] * duration, [first, stop]), axis=0)[0]
    density = np.interp(1e3 * stop / duration, *GALAXY) * years**GROWTH
    count = np.maximum(known, density * 1e3 * bins / duration)
    crowding = count / bins / CROWDED
    templates = templates_by_window(stage.bank, duration, windows)
    tracked = templates > blind_limit(stage.settings, duration)
    scan = ~tracked * templates / TEMPLATES_PER_SECOND
    looked = bins * pass_.is_deep(crowding, templates)
    tries = pass_.tries
    at = sources[:, FREQUENCY] * duration
    close = at[1:][np.diff(at) < np.interp(at[1:], first, patch) / CLOSE]
    pairs = tries * np.diff(np.searchsorted(close, [first, stop]), axis=0)[0]
    setting_up = np.ones(len(bins)), bins, count * patch
    at_one_fdot = (bins - looked) * (crowding >= 1) * (stop / duration) ** 2
    looking = looked / patch, looked * scan, looked * tracked * np.sqrt(patch), at_one_fdot
    trying = tries * count * np.array([crowding, patch * scan, tracked])
    return np.array([*setting_up, *looking, *trying, pairs * patch * scan, pairs * tracked])


@lru_cache(maxsize=4)
def templates_by_window(bank: Bank, duration: float, windows: tuple[Window, ...]) -> IntArray:
    """Each window's `bin_templates`."""
    tiers = [bank.tier_at(window.centre / duration) for window in windows]
    return np.array([bin_templates(*pair, duration) for pair in zip(windows, tiers, strict=True)])


def pass_shares(passes: Sequence[Pass]) -> FloatArray:
    """Each pass's likely share of a search's time."""
    weights = np.array([one.time_weight for one in passes])
    return weights / weights.sum()


def batched(bins: Sequence[int], seconds: FloatArray, threads: int) -> Iterator[slice]:
    """Runs of a pass's windows, which have so many bins and likely seconds, to be a task each."""
    wanted = np.clip(seconds.sum() / (TASKS_A_THREAD * max(1, threads)), *TASK_SECONDS)
    most = max(wanted, seconds.sum() / MOST_TASKS)
    shares = np.maximum(seconds / most, np.divide(bins, TASK_BINS))
    first, load = 0, 0.0
    for index, share in enumerate(shares.tolist()):
        if index > first and load + share / 2 > 1:
            yield slice(first, index)
            first, load = index, 0.0
        load += share
    yield slice(first, len(bins))
