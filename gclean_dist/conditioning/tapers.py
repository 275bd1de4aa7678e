"""Find the edges at which data were faded in or out before they reached us.

Many pipelines multiply TDI by a smooth mask around its gaps, or by a window. The binaries are then
fainter there than any template, and their amplitudes come out low. The noise fades with them, so
such an edge shows as a stretch beside a gap in which the noise rises steadily from nothing.
"""

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray, IntArray
from gclean_dist.conditioning.notches import runs

# A ramp is measured to its middle, where the power is a quarter. Tukey's, Planck's and a straight
# one are all symmetric about that point.
MIDDLE_POWER = 0.25
CLIP = 4.0  # times the usual power: a glitch on a ramp must not end it
EVIDENCE = 1.2  # the summed lack of power up to the middle; a ramp of 14 samples has that
# The mean power over the first eighth of a ramp, and over its second quarter. The three shapes have
# under 0.006 and 0.07 to 0.15. A quiet spell has neither, nor has a step from quiet to loud.
FOOT_BELOW, FLANK_BETWEEN = 0.02, (0.03, 0.22)
SPARE = 1.15  # a ramp is left out over so many times its measured length


def find_tapers(power: FloatArray, missing: BoolArray) -> IntArray:
    """Rows (zero, whole) of samples at which a ramp begins beside a gap, and at which it ends.

    `power` is that of the noise at each sample, in any unit. The ends of the series count as gaps.
    Both numbers are edges between samples, so `whole` is the smaller one where the data fade out.
    """
    stretches = runs(~missing)
    if not len(stretches):
        return np.empty((0, 2), int)
    some = power[~missing][:: 1 + len(power) // 100_000]
    usual = np.quantile([one.mean() for one in np.array_split(some, 1 + len(some) // 50)], 0.6)
    found = []
    for first, stop in stretches.tolist():
        inside = power[first:stop]
        if length := _ramp_length(inside, usual):
            found.append((first, first + length))
        if length := _ramp_length(inside[::-1], usual):
            found.append((stop, stop - length))
    return np.array(found, int).reshape(-1, 2)


def on_tapers(tapers: IntArray, samples: int) -> BoolArray:
    """Which of so many `samples` lie on the ramps from `find_tapers`, with some to spare."""
    result = np.zeros(samples, bool)
    for zero, whole in tapers.tolist():
        low, high = sorted((zero, zero + round(SPARE * (whole - zero))))
        result[max(low, 0) : high] = True
    return result


def taper_gain(tapers: FloatArray, times: FloatArray) -> FloatArray:
    """What ramps of Tukey's shape leave of a signal at rising `times`.

    `tapers` are rows (zero, whole) in the unit of the times.
    """
    gain = np.ones(len(times))
    for zero, whole in tapers[(tapers.max(1) > times[0]) & (tapers.min(1) < times[-1])]:
        on = slice(*np.searchsorted(times, sorted((zero, whole))))
        gain[on] *= np.sin(np.pi / 2 * (times[on] - zero) / (whole - zero)) ** 2
    return gain


def _ramp_length(power: FloatArray, usual: float) -> int:
    """The samples over which the power rises from nothing at its start, or zero if it doesn't."""
    if not power[:2].mean() < MIDDLE_POWER * usual or not (middle := _middle(power, usual)):
        return 0
    # The noise changes with the season, so the level just past the ramp is the better guide.
    past = power[2 * middle : 3 * middle + 100]
    level = np.clip(np.minimum(past, CLIP * usual).mean(), usual / 2, None) if len(past) else usual
    if not (middle := _middle(power, level)):
        return 0
    foot, flank = power[: middle // 4 + 1].mean(), power[middle // 2 : middle].mean()
    rising = foot < FOOT_BELOW * level and FLANK_BETWEEN[0] < flank / level < FLANK_BETWEEN[1]
    return 2 * middle if rising else 0


def _middle(power: FloatArray, level: float) -> int:
    lack = np.cumsum(MIDDLE_POWER - np.minimum(power / level, CLIP))
    return int(np.argmax(lack)) + 1 if lack.max() > EVIDENCE else 0
