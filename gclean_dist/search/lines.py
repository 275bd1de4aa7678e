"""The whole band's instrumental lines, sought stretch by stretch so that workers can share it.

`swarms` tells a line from binaries. That needs only some hundred bins around it, so the band is cut
into stretches that overlap by so much. They follow from the sources, and not from the cluster.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.noise import Noise
from gclean_dist.band.strips import Strip, joined, reaching_into
from gclean_dist.band.windows import MOST_BINS
from gclean_dist.conditioning.line_fit import CHANNELS
from gclean_dist.physics.disturbances.lines import Line, are_polar
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.search.stage import Stage
from gclean_dist.search.swarms import FIT_BINS, Found, are_steady, find_lines
from gclean_dist.search.visits import Start, share_stage
from gclean_dist.simd import power_of_two
from gclean_dist.tasks.task import Task

SOURCES = 1200  # in a stretch, over the span in years; that takes up to a third of a second
TRIAL = 30  # the time of fitting a line, which is tried at every polar source, over a source's own
BORDER = 1.0  # bins; two stretches may place a line so differently, so both keep one that near


def distinct_lines(
    reports: Sequence[list[Found]], sources: FloatArray, duration: float
) -> tuple[tuple[Line, ...], FloatArray]:
    """The lines that `line_tasks` report, by frequency, and the sources that are no part of one."""
    found: list[Found] = []
    for own in reports:
        taken = np.array([one.line.frequency for one in found])
        apart = (np.abs(taken - one.line.frequency) * duration for one in own)
        found += [one for one, bins in zip(own, apart, strict=True) if np.all(bins > BORDER)]
    lines = sorted((one.line for one in found), key=lambda one: one.frequency)
    swarms = np.concatenate([sources[:0], *(one.swarm for one in found)])
    return tuple(lines), sources[~np.isin(sources[:, FREQUENCY], swarms[:, FREQUENCY])]


class _Stretch(NamedTuple):
    """Lines are tried between the bins `tried`, and kept between those that it `owns`."""

    bins: tuple[int, int]
    noise: Noise
    known: tuple[Line, ...]
    tried: tuple[float, float]
    owns: tuple[float, float]


def _lines_in(stage: Stage, strips: list[list[Strip]], stretch: _Stretch) -> list[Found]:
    strip = joined(list(chain(*strips)), stretch.bins, stage.duration)
    found = find_lines(stage, strip, stretch.noise, stretch.known, stretch.tried)
    low, high = stretch.owns[0] - BORDER, stretch.owns[1] + BORDER
    return [one for one in found if low < one.line.frequency * stage.duration < high]


def line_tasks(start: Start, noise: Noise, known: tuple[Line, ...], step: str) -> Iterator[Task]:
    """The stretches around the sources that may be part of a swarm, and around the known lines.

    The strips of the `start` are the whole spectrum less its sources and the lines `known` so far,
    which are fitted afresh, and `noise` is their level. The tasks' steps are named after `step`.
    """
    stage, shared = start.stage, share_stage(start.runner, f"{step}-stage", start.stage)
    if len(stage.instrument.channels) < CHANNELS or stage.instrument.response == "long-wavelength":
        return
    span, margin = stage.duration, int(power_of_two(FIT_BINS * stage.years))
    steady = start.sources[are_steady(start.sources, span)]
    at = np.append(steady[:, FREQUENCY], [one.frequency for one in known]) * span
    costs = np.append(np.where(are_polar(steady), TRIAL, 1), np.full(len(known), TRIAL))
    at, load = np.sort(at), costs[np.argsort(at)].cumsum()
    borders, first = np.r_[-np.inf, (at[1:] + at[:-1]) / 2, np.inf], 0
    while first < len(at):
        full = np.searchsorted(load, load[first] + SOURCES / stage.years)
        stop = int(min(full, np.searchsorted(at, at[first] + MOST_BINS)))
        low, high = int(at[first]), int(at[stop - 1]) + 1
        bins = max(0, low - margin), min(high + margin, start.strips[-1].stop)
        tried = low - margin / 2, high + margin / 2
        stretch = _Stretch(
            bins,
            noise.between(bins[0] / span, bins[1] / span),
            tuple(one for one in known if tried[0] < one.frequency * span < tried[1]),
            tried,
            (borders[first], borders[stop]),
        )
        near = reaching_into(start.strips, bins)
        yield Task(f"{step}-lines", first, _lines_in, (shared, near, stretch))
        first = stop
