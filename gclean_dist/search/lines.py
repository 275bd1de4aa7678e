"""The whole band's instrumental lines, sought stretch by stretch so that workers can share it.

`swarms` tells a line from binaries. That needs only some hundred bins around it, so the band is cut
into stretches that overlap by so much. They follow from the sources, and not from the cluster.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.noise import Noise
from gclean_dist.band.strips import Strip, joined
from gclean_dist.band.windows import MOST_BINS, window_over
from gclean_dist.bank.tiers import Bank
from gclean_dist.conditioning.line_fit import CHANNELS
from gclean_dist.physics.disturbances.lines import Line
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.search.stage import Stage, harmonics_needed
from gclean_dist.search.swarms import FIT_BINS, Found, are_polar, are_steady, find_lines
from gclean_dist.search.tasks import RunTasks, run_here
from gclean_dist.simd import power_of_two

SOURCES = 2400  # in a stretch, over the span in years; that takes up to a third of a second
TRIAL = 30  # the time of fitting a line, which is tried at every polar source, over a source's own
BORDER = 1.0  # bins; two stretches may place a line so differently, so both keep one that near


def separate_lines(
    stage: Stage, strip: Strip, noise: Noise, known: tuple[Line, ...], run: RunTasks = run_here
) -> tuple[tuple[Line, ...], FloatArray]:
    """The lines in the data, in order of frequency, and the sources that are not part of one.

    `strip` is the whole spectrum less its sources and the lines `known` so far, which are fitted
    afresh, and `noise` is its level. The strip is not changed. `run` does the stretches.
    """
    if len(strip.residual) < CHANNELS or stage.instrument.response == "long-wavelength":
        return (), strip.sources
    found: list[Found] = []
    for own in run(_stretches(stage, strip, noise, known)):
        taken = np.array([one.line.frequency for one in found])
        apart = (np.abs(taken - one.line.frequency) * stage.duration for one in own)
        found += [one for one, bins in zip(own, apart, strict=True) if np.all(bins > BORDER)]
    lines = sorted((one.line for one in found), key=lambda one: one.frequency)
    swarms = np.concatenate([strip.sources[:0], *(one.swarm for one in found)])
    return tuple(lines), strip.sources[~np.isin(strip.sources[:, FREQUENCY], swarms[:, FREQUENCY])]


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Lines are tried between the bins `tried`, and kept between those that it `owns`."""

    stage: Stage
    strip: Strip
    noise: Noise
    known: tuple[Line, ...]
    tried: tuple[float, float]
    owns: tuple[float, float]

    def run(self) -> list[Found]:
        found = find_lines(self.stage, self.strip, self.noise, self.known, self.tried)
        low, high = self.owns[0] - BORDER, self.owns[1] + BORDER
        return [one for one in found if low < one.line.frequency * self.stage.duration < high]


def _stretches(
    stage: Stage, whole: Strip, noise: Noise, known: tuple[Line, ...]
) -> Iterator[_Stretch]:
    """Those around the sources that may be part of a swarm, and around the known lines."""
    span, margin = stage.duration, int(power_of_two(FIT_BINS * stage.years))
    steady = whole.sources[are_steady(whole.sources, span)]
    at = np.append(steady[:, FREQUENCY], [one.frequency for one in known]) * span
    costs = np.append(np.where(are_polar(steady), TRIAL, 1), np.full(len(known), TRIAL))
    at, load = np.sort(at), costs[np.argsort(at)].cumsum()
    borders, first = np.r_[-np.inf, (at[1:] + at[:-1]) / 2, np.inf], 0
    while first < len(at):
        full = np.searchsorted(load, load[first] + SOURCES / stage.years)
        stop = int(min(full, np.searchsorted(at, at[first] + MOST_BINS)))
        low, high = int(at[first]), int(at[stop - 1]) + 1
        bins = max(0, low - margin), min(high + margin, whole.residual.shape[1])
        tried = low - margin / 2, high + margin / 2
        needed = max(margin, harmonics_needed(window_over(0, *bins, span), span, stage.leak))
        yield _Stretch(
            replace(stage, bank=Bank(()), weight_harmonics=stage.weight_harmonics[:needed]),
            joined([whole], bins, span),
            noise.between(bins[0] / span, bins[1] / span),
            tuple(one for one in known if tried[0] < one.frequency * span < tried[1]),
            tried,
            (borders[first], borders[stop]),
        )
        first = stop
