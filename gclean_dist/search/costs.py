"""The likely CPU time of each window, and the batching of windows into tasks.

A window's time is modelled as a sum of terms, such as its bins times its templates, with
coefficients for each kind of pass that benchmarks/costs.py fits to real runs. The estimate sizes
the tasks, puts the costly ones first, and drives the progress bar and the dry run.

Neither the estimate nor the batching changes a result.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.band.windows import Window, bin_templates
from gclean_dist.bank.tiers import Bank
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.parameters import FREQUENCY, NO_SOURCES
from gclean_dist.search.cost_terms import CostTerms
from gclean_dist.search.job import BUSY, CROWDED, Pass
from gclean_dist.search.shards import TEMPLATES_PER_SECOND
from gclean_dist.search.stage import Stage, windows_of

# How many sources a year's search finds in a mHz, against the frequency in mHz.
GALAXY = (
    (0.4, 0.75, 1.75, 2.5, 3.0, 3.5, 4.0, 4.5, 5.5, 6.5, 8.0, 9.5, 13.5, 25),
    (50, 370, 970, 1900, 3300, 4400, 3200, 2100, 1000, 520, 230, 100, 11, 0.3),
)
CLOSE = 8  # two sources closer than a patch's size over this number get more tries
RESTING = 0.2  # the share of the cost of setting up that a window pays when a pass skips it
GROWTH = 0.7  # the number of sources found grows as the span to this power

LEAST_SECONDS = 0.04  # the shortest task wanted; Dask and the store add a tenth of this to each
TASK_BINS = 2**17  # bins in a task, at about the most: wide, empty windows take memory, if not time
MOST_TASKS = 350  # in a pass, since each leaves a file


def likely_sources(frequency: FloatArray, duration: float) -> FloatArray:
    """The expected number of sources found per frequency bin, in a typical Galaxy.

    It is given at each `frequency` in Hz, for a search of `duration` seconds of data.
    """
    per_hertz = 1e3 * np.interp(1e3 * frequency, *GALAXY) * (duration / YEAR) ** GROWTH
    return per_hertz / duration


def likely_seconds(stage: Stage, pass_: Pass, sources: FloatArray | None) -> FloatArray:
    """The seconds of one core that each window of a pass is likely to take, as (window,).

    `sources` are those found so far: rows of `SOURCE_COLUMNS`, in order of frequency. A window is
    taken to hold these, or as many as a typical Galaxy gives there, whichever is more. None
    stands for such a Galaxy's sources, all of them found.
    """
    return np.array(pass_.seconds) @ cost_terms(stage, pass_, sources)


def cost_terms(stage: Stage, pass_: Pass, sources: FloatArray | None) -> FloatArray:
    """The (term, window) quantities that a pass's time is taken to be linear in.

    They are in the order of `CostTerms`. The arguments are those of `likely_seconds`.
    """
    windows, duration = windows_of(stage.bins, stage.duration, pass_), stage.duration
    first, stop, patch = np.array([(one.first, one.stop, one.patch_size) for one in windows]).T
    bins = stop - first
    at = (NO_SOURCES if sources is None else sources)[:, FREQUENCY] * duration
    typical = likely_sources(stop / duration, duration) * bins
    known = typical if sources is None else np.diff(np.searchsorted(at, [first, stop]), axis=0)[0]
    count = np.maximum(known, typical)
    crowding = count / bins / CROWDED
    templates = templates_by_window(stage.bank, duration, windows)
    tracked = templates > pass_.blind_limit(stage.settings, duration)
    scan = ~tracked * templates / TEMPLATES_PER_SECOND
    looked = bins * pass_.is_deep(crowding, templates)
    tries = pass_.tries
    close = at[1:][np.diff(at) < np.interp(at[1:], first, patch) / CLOSE]
    pairs = tries * np.diff(np.searchsorted(close, [first, stop]), axis=0)[0]
    # The sources that a typical Galaxy has, and that are not yet known, are there to be found.
    lacking = (count - known) * (looked > 0) * np.sqrt(patch)
    active = ~pass_.rests(np.where(count < 1, 0, crowding), ~tracked, crowding >= BUSY)
    work = CostTerms(
        refits=count * patch,
        patches=looked / patch,
        blind_scans=looked * scan,
        tracked_scans=looked * tracked * np.sqrt(patch),
        crowded_tries=tries * count * crowding,
        blind_tries=tries * count * patch * scan,
        tracked_tries=tries * count * tracked,
        close_pairs=pairs * tracked,
        blind_finds=lacking * ~tracked,
    )
    work = CostTerms._make(term * active for term in work)
    return np.array(
        work._replace(window=np.ones(len(bins)), bins=bins * np.where(active, 1, RESTING))
    )


@lru_cache(maxsize=4)
def templates_by_window(bank: Bank, duration: float, windows: tuple[Window, ...]) -> IntArray:
    """How many templates each window scans in a frequency bin, as (window,).

    That is the pixels of the bank's tier at the window's frequency, times the values of ḟ that a
    span of `duration` seconds tells apart there.
    """
    tiers = [bank.tier_at(window.centre / duration) for window in windows]
    return np.array([bin_templates(*pair, duration) for pair in zip(windows, tiers, strict=True)])


def batched(
    bins: Sequence[int], seconds: FloatArray, tasks: float, longest: float
) -> Iterator[slice]:
    """Cut a pass's windows into runs of neighbours, each to be one task, and yield their slices.

    `bins` and `seconds` are each window's width and likely cost. The aim is a number `tasks` of
    runs of equal cost. But a run should last long enough that Dask's overhead is small, and no more
    than `longest` seconds, unless that would make over `MOST_TASKS` of them.
    """
    wanted = np.clip(seconds.sum() / tasks, LEAST_SECONDS, longest)
    most = max(wanted, seconds.sum() / MOST_TASKS)
    return even_runs(np.maximum(seconds / most, np.divide(bins, TASK_BINS)))


def even_runs(shares: FloatArray) -> Iterator[slice]:
    """Cut a list into consecutive slices whose `shares` sum to about one; the last may be less."""
    first, load = 0, 0.0
    for index, share in enumerate(shares.tolist()):
        if index > first and load + share / 2 > 1:
            yield slice(first, index)
            first, load = index, 0.0
        load += share
    if len(shares):
        yield slice(first, len(shares))
