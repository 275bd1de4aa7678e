"""From samples with gaps, glitches and mergers to the `Observation` that is searched.

Long gaps are tapered and short ones filled. Glitches of a known shape are subtracted, and whatever
else is loud for a short time is weighted down. All that is done once on the data, and again
whenever the search has taken out binaries, under which most glitches hide.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy import fft

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.conditioning.filling import FIRST_REACHES, fill, short_gaps
from gclean_dist.conditioning.glitch_removal import with_glitches_near, without_glitches
from gclean_dist.conditioning.notches import RAMP, notched, runs, widened
from gclean_dist.conditioning.transients import FRAME_SECONDS, LARGEST_SHARE, find_transients
from gclean_dist.conditioning.trend import detrended
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.observation import (
    ALL_FREQUENCIES,
    PASSBAND,
    Interval,
    Observation,
    end_taper,
)

# A gap's ramps last a cycle at 0.3 mHz. Where gaps are many they shrink, until they take
# `RAMP_SHARE` of the span, but not below what still holds back the noise at high frequencies.
GAP_RAMPS = 300.0, 3600.0
RAMP_SHARE = 0.1
LARGEST_PRIME = 100  # an FFT whose length has a larger factor is several times slower

Band = tuple[float, float]
Stretch = tuple[str, int, int]  # a kind of `Interval`, its first sample, and the one past its last


def weighted_observation(
    series: FloatArray,
    missing: BoolArray,
    start: float,
    step: float,
    instrument: Instrument,
    band: Band,
    *,
    guard: int = 0,
    ends: int = 0,
    passband: float = PASSBAND,
    covered: Band = ALL_FREQUENCIES,
) -> Observation:
    """Deal with the `missing` samples, and with the glitches and mergers that disturb `band` (Hz).

    `series` is (channel, sample) and finite, with its first sample at `start` and the others
    `step` seconds apart. `guard` samples on either side of a gap count as missing too: a filter
    has smeared the gap into them. So many at both `ends` get no weight. `passband` and `covered`
    are as in `Observation`. The result is padded, with zero weight, if its length would be slow to
    transform.
    """
    samples, padding = len(missing), _fast_length(len(missing)) - len(missing)
    if padding:
        series = np.pad(series, ((0, 0), (0, padding)))
    weight = np.pad(end_taper(samples - 2 * ends), (ends, ends + padding))
    observation = Observation(
        series, weight, start, step, instrument, passband=passband, covered=covered
    )
    if missing.any():
        observation = _with_gaps(observation, missing, guard, band)
    found = _transients(observation, band)
    if all(kind == "merger" for kind, _, _ in found):
        return _cut(observation, found, band)
    observation = _cut(observation, [one for one in found if one[0] == "merger"], band)
    return reconditioned(replace(observation, series=observation.series.copy()), band)


def reconditioned(residual: Observation, band: Band) -> Observation:
    """An observation with its short gaps filled again, and its transients sought again.

    Its series, which may be changed in place, should be the data less all binaries found so far.
    Glitches are fitted afresh. What was weighted down stays so, and more may be, if it disturbs
    `band` (Hz).
    """
    fill(residual.series, residual.weight, residual.filled, residual.step)
    residual = without_glitches(residual)
    found = _transients(residual, band)
    # What is still loud was no kick of one test mass, and the fits to it are of no use.
    if (restored := with_glitches_near(residual, [one[1:] for one in found])) is not residual:
        residual, found = restored, _transients(restored, band)
    return _cut(residual, found, band)


def _with_gaps(observation: Observation, missing: BoolArray, guard: int, band: Band) -> Observation:
    gaps, step = runs(missing), observation.step
    spoilt = runs(widened(gaps, guard, len(missing)))
    short = short_gaps(spoilt, step, len(missing))
    ramp = np.clip(RAMP_SHARE * len(missing) * step / (2 * max(1, np.sum(~short))), *GAP_RAMPS)
    weight = notched(observation.weight, spoilt[~short], ramp / step)
    filled = np.concatenate([np.empty(0, int), *(np.arange(*gap) for gap in spoilt[short])])
    present = weight.copy()
    present[filled] = 0
    series = detrended(observation.series, present, step, band[0])
    series[:, filled] = 0
    fill(series, weight, filled, step, FIRST_REACHES)
    kinds = np.where(
        short[np.searchsorted(spoilt[:, 1], gaps[:, 0], side="right")], "filled", "gap"
    )
    intervals = _intervals(observation, zip(kinds.tolist(), *gaps.T, strict=True))
    return replace(observation, series=series, weight=weight, filled=filled, intervals=intervals)


def _transients(observation: Observation, band: Band) -> list[Stretch]:
    """What is left to cut. A stretch that adjoins a merger is more of its inspiral."""
    cut = [one for one in observation.intervals if one.kind in ("glitch", "merger")]
    allowance = LARGEST_SHARE - sum(one.stop - one.start for one in cut) / observation.duration
    mergers = [one for one in cut if one.kind == "merger"]

    def named(kind: str, first: int, stop: int) -> Stretch:
        low, high = observation.start + observation.step * np.array([first, stop])
        near = (max(one.start - high, low - one.stop) < FRAME_SECONDS[-1] for one in mergers)
        return "merger" if any(near) else kind, first, stop

    return [named(*one) for one in find_transients(observation, band, allowance)]


def _cut(observation: Observation, stretches: list[Stretch], band: Band) -> Observation:
    if not stretches:
        return observation
    step = observation.step
    weight = notched(observation.weight, np.array([one[1:] for one in stretches]), RAMP / step)
    series = detrended(observation.series, weight, step, band[0])
    fill(series, weight, observation.filled, step)
    return replace(
        observation, series=series, weight=weight, intervals=_intervals(observation, stretches)
    )


def _intervals(observation: Observation, stretches: Iterable[Stretch]) -> tuple[Interval, ...]:
    """The observation's intervals and some more, in order. Parts of one merger are joined."""
    start, step = observation.start, observation.step
    new = (
        Interval(kind, float(start + first * step), float(start + stop * step))
        for kind, first, stop in stretches
    )
    result: list[Interval] = []
    merger = None  # the place of the latest one
    for one in sorted([*observation.intervals, *new], key=lambda one: one.start):
        if one.kind == "merger":
            if merger is not None and one.start - result[merger].stop < FRAME_SECONDS[-1]:
                result[merger] = replace(result[merger], stop=max(one.stop, result[merger].stop))
                continue
            merger = len(result)
        result.append(one)
    return tuple(result)


def _fast_length(samples: int) -> int:
    rest = samples
    for factor in range(2, LARGEST_PRIME):
        while rest % factor == 0:
            rest //= factor
    return samples if rest == 1 and samples % 2 == 0 else 2 * fft.next_fast_len(-(-samples // 2))
