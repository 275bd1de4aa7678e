"""What each window is likely to cost, and the batches that follow from it."""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.bank.tiers import Bank
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.search.job import CROWDED, Pass
from gclean_dist.search.peaks import blind_limit
from gclean_dist.search.stage import Stage, windows_of
from gclean_dist.search.windows import Window, bin_templates

# Seconds of one core, fitted to the tasks of a one-year Galaxy. They never change a result.
TEMPLATES_PER_SECOND = 5e8
JOB_SECONDS, BIN_SECONDS = 6e-4, 4e-7  # to set up a job, and for each of its bins
LOOK_SECONDS = 5e-6  # to look for new sources in a bin, besides the blind scan
SOURCE_SECONDS, REPAIR_SECONDS = 5e-4, 9e-4  # to refit a source, and for each unit of patience
REPAIR_SCANS = 0.3  # blind scans of a patch, for each source and unit of patience
# By kind of pass: blind scans of each bin, and seconds for sources that are not yet known.
SCANS = {"survey": 8, "refine": 3, "clean": 8, "measure": 0}
DISCOVERY_SECONDS = {"survey": 0.03, "clean": 1.0}
# A pass's cost in units of one that only refits: by kind, for being deep, and for its patience.
PASS_WEIGHTS = {"survey": 4, "refine": 1, "clean": 100, "measure": 2}
DEEP_WEIGHT, PATIENCE_WEIGHT = 1.6, 2.2
# How many sources a year's search finds in a mHz, against the frequency in mHz.
GALAXY = (
    (0.4, 0.75, 1.75, 2.75, 3.5, 4.5, 6.5, 9.5, 13.5, 25),
    (50, 370, 970, 2600, 4000, 2000, 520, 100, 11, 0.3),
)
GROWTH = 0.7  # that count goes as the span to this power

TASK_SECONDS = 0.15  # of work, which dwarfs the 10 ms that Dask and Zarr add to a task
TASK_BINS = 2**17  # wide, empty windows cost little but memory
MOST_TASKS = 300  # in a pass, since each leaves a file


def likely_seconds(stage: Stage, sweep: Pass, sources: FloatArray) -> FloatArray:
    """Each window's cost, with these sources or as many as the Galaxy gives, whichever is more."""
    windows, duration = windows_of(stage.bins, stage.duration, sweep), stage.duration
    first, stop, patch = np.array([(one.first, one.stop, one.patch_size) for one in windows]).T
    known = np.diff(np.searchsorted(sources[:, FREQUENCY] * duration, [first, stop]), axis=0)[0]
    density = np.interp(1e3 * stop / duration, *GALAXY) * (duration / YEAR) ** GROWTH
    count = np.maximum(known, density * 1e3 * (stop - first) / duration)
    templates = templates_by_window(stage.bank, duration, windows)
    blind = templates <= blind_limit(stage.settings, duration)
    bin_scan = blind * templates / TEMPLATES_PER_SECOND
    seconds = JOB_SECONDS + (stop - first) * BIN_SECONDS + DISCOVERY_SECONDS.get(sweep.kind, 0)
    if SCANS[sweep.kind]:
        deep = count / (stop - first) / CROWDED >= sweep.deep_from
        seconds += deep * (stop - first) * (LOOK_SECONDS + SCANS[sweep.kind] * bin_scan)
    repair = REPAIR_SECONDS + REPAIR_SCANS * patch * bin_scan
    return np.asarray(seconds + count * (SOURCE_SECONDS + sweep.patience * repair))


@lru_cache(maxsize=4)
def templates_by_window(bank: Bank, duration: float, windows: tuple[Window, ...]) -> IntArray:
    """Each window's `bin_templates`."""
    tiers = [bank.tier_at(window.centre / duration) for window in windows]
    return np.array([bin_templates(*pair, duration) for pair in zip(windows, tiers, strict=True)])


def pass_shares(sweeps: Sequence[Pass]) -> FloatArray:
    """Each pass's likely share of a search's time."""
    weights = np.array(
        [
            PASS_WEIGHTS[s.kind] + DEEP_WEIGHT * (s.deep_from < 1) + PATIENCE_WEIGHT * s.patience
            for s in sweeps
        ]
    )
    return weights / weights.sum()


def batched(windows: Sequence[Window], seconds: FloatArray) -> Iterator[slice]:
    """Runs of neighbouring windows that cost about `TASK_SECONDS`, or are one window."""
    most = max(TASK_SECONDS, seconds.sum() / MOST_TASKS)
    first, load = 0, 0.0
    for window, cost in zip(windows, seconds.tolist(), strict=True):
        share = max(cost / most, (window.stop - window.first) / TASK_BINS)
        if window.index > first and load + share / 2 > 1:
            yield slice(first, window.index)
            first, load = window.index, 0.0
        load += share
    yield slice(first, len(windows))
