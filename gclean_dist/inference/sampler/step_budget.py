"""Where the chains spend their steps: on the sources, and most where the chains disagree.

This *budget* is worked out during the burn-in, and stays fixed while draws are kept. Steps that
followed a chain's present state would bias its draws. It is counted in *cycles*: a cycle is a few
tries at adding or removing sources, and then a turn for each source in a range of frequency.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.inference.sampler.intensity import STRENGTH_STEP, Intensity
from gclean_dist.inference.sampler.learning import Sensitivity
from gclean_dist.physics.overlap import neighbours, overlaps
from gclean_dist.physics.parameters import FREQUENCY, SOURCE_COLUMNS
from gclean_dist.search.result import Result

ZONE_BINS = 2.0  # a source's extra cycles go to all sources within this many bins of it
# Every source gets a cycle of steps in a sweep. The zone around a clear source gets `AGREED_CYCLES`
# more if the next chain has that source too, and `DISPUTED_CYCLES` more if it does not.
AGREED_CYCLES, DISPUTED_CYCLES = 1.0, 2.5
# The most extra cycles around a slow source. One that needs still more is stuck in a mode.
MOST_HURRIED = 24.0
# All slow sources together get at most this many extra cycles for each source that is expected, and
# those of a few stuck ones besides. In the confusion nearly all are slow, and would take far more.
HURRIED_SHARE, FEW_STUCK = 0.4, 5
CLEAR = 6.0  # the SNR from which a source is *clear*: counted singly, and not as a density
AGREED = 0.85  # overlap; two draws of one source differ by more than either does from the truth


@dataclass(frozen=True, eq=False)
class StepBudget:
    """Where in the band a sweep spends its steps.

    Every clear source, at its `frequency` in Hz (sorted), counts with its `weight` towards those
    expected there, and may ask for more `cycles` of steps around it. Faint sources have no fixed
    place, so they are a density: `spread` sources per Hz, interpolated between the `nodes`.
    """

    frequency: FloatArray
    weight: FloatArray
    cycles: FloatArray
    nodes: FloatArray
    spread: FloatArray

    def expected(self, limits: FloatArray) -> FloatArray:
        """The expected number (...) of sources between each pair of `limits` (..., 2), in Hz."""
        sums = np.append(0, self.weight.cumsum())[np.searchsorted(self.frequency, limits)]
        spread = np.interp(limits.mean(axis=-1), self.nodes, self.spread)
        return (np.diff(sums) + np.diff(limits) * spread[..., None])[..., 0]

    def around(self, low: float, high: float) -> "StepBudget":
        """The part that a window from `low` to `high` Hz needs."""
        own = slice(*np.searchsorted(self.frequency, [low, high]))
        return replace(
            self, frequency=self.frequency[own], weight=self.weight[own], cycles=self.cycles[own]
        )


def step_budget_for(
    result: Result, seen: Sensitivity, prior: Intensity, chains: Sequence[FloatArray]
) -> StepBudget:
    """Allocate a sweep's steps, given each chain's sources as rows of `CHAIN_COLUMNS`.

    Clear sources are taken from the `chains`, and the density of faint ones from the `prior`.
    """
    clear = [_clear(result, sources) for sources in chains]
    cycles = []
    for own, other in zip(clear, [*clear[1:], clear[0]], strict=True):
        ours, theirs = neighbours(own, other, result.duration)
        near = np.abs(own[ours, FREQUENCY] - other[theirs, FREQUENCY]) * result.duration < 2
        ours, theirs = ours[near], theirs[near]
        values = overlaps(
            own[ours], other[theirs], result.instrument, result.start, result.duration
        )
        agreed = np.isin(np.arange(len(own)), ours[values > AGREED])
        cycles.append(np.where(agreed, AGREED_CYCLES, DISPUTED_CYCLES) / len(chains))
    frequency = np.concatenate(clear)[:, FREQUENCY]
    order = np.argsort(frequency, kind="stable")
    faint = (np.exp(prior.log_density) * (1 - seen.above(CLEAR))).sum(axis=1) * STRENGTH_STEP
    nodes = np.exp(seen.log_frequency)
    weight = np.full(len(order), 1 / len(chains))
    return StepBudget(frequency[order], weight, np.concatenate(cycles)[order], nodes, faint)


def hurried(
    budget: StepBudget, frequency: FloatArray, slowness: FloatArray, allowed: float, duration: float
) -> StepBudget:
    """A budget with extra cycles for the slowly mixing sources at each `frequency` in Hz.

    `slowness` is the number of draws that each has needed for an effective one, and `allowed` is
    the number that it may need. The excess over one draw is assumed to be inversely proportional to
    the cycles. Sources on which the chains disagreed no longer get more cycles than the others. The
    span is `duration` seconds.
    """
    too_slow = (slowness - 1) / max(allowed - 1, 0.5)
    more = np.clip((1 + AGREED_CYCLES) * (too_slow - 1), 0, MOST_HURRIED)
    frequency, more = frequency[order := np.argsort(frequency)], more[order]
    ends = np.searchsorted(frequency, frequency + np.array([[-1], [1]]) * ZONE_BINS / duration)
    shared = np.diff(np.append(0, more.cumsum())[ends], axis=0)[0]
    more *= np.divide(more, shared, where=shared > 0, out=np.zeros_like(more))  # as zones overlap
    expected = budget.weight.sum() + np.trapezoid(budget.spread, budget.nodes)
    more[:] = _trimmed(more, HURRIED_SHARE * expected + FEW_STUCK * MOST_HURRIED)
    places = np.searchsorted(budget.frequency, frequency)
    return replace(
        budget,
        frequency=np.insert(budget.frequency, places, frequency),
        weight=np.insert(budget.weight, places, 0),
        cycles=np.insert(AGREED_CYCLES * budget.weight, places, more),
    )


def _trimmed(values: FloatArray, most: float) -> FloatArray:
    """`values` with the greatest cut down to one level, as far as is needed for a sum of `most`."""
    levels = np.append(0, np.sort(values))
    sums = levels.cumsum() + levels * np.arange(len(levels))[::-1]
    return np.minimum(values, np.interp(most, sums, levels))


def _clear(result: Result, sources: FloatArray) -> FloatArray:
    """The sources that are loud enough to count for themselves, and all that are held."""
    rows, held = np.hsplit(sources, [len(SOURCE_COLUMNS)])
    return rows[(result.snr_of(rows) > CLEAR) | (held[:, 0] > 0)]
