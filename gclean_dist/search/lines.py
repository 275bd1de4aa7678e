"""The search for instrumental lines in the whole band, cut into stretches for workers to share.

The search fits a line with a *swarm* of false binaries, and `swarms` tells the two apart. That
needs only some hundred bins around the line, so the stretches overlap by so much. Their borders
follow from the sources, and not from the cluster.
"""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.band.noise import Noise
from gclean_dist.band.strips import Strip, joined, reaching_into
from gclean_dist.conditioning.line_fit import CHANNELS
from gclean_dist.physics.disturbances.lines import Line, are_polar
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.search.costs import TASK_BINS, even_runs
from gclean_dist.search.stage import Stage
from gclean_dist.search.swarms import FIT_BINS, Found, are_steady, find_lines
from gclean_dist.search.visits import Start, share_stage
from gclean_dist.simd import power_of_two
from gclean_dist.tasks.task import Task

# The sources in one stretch, for a year of data; fewer in proportion for longer spans. A stretch
# then takes up to a third of a second.
SOURCES = 1200
# The time of fitting a line, relative to that of testing a source. A line is tried at every source
# near an ecliptic pole.
TRIAL = 30
# Bins. Two stretches may place a line this differently, so both keep one this near their border.
BORDER = 1.0


def distinct_lines(
    reports: Sequence[list[Found]], sources: FloatArray, duration: float
) -> tuple[tuple[Line, ...], FloatArray]:
    """Merge the reports of `line_tasks`, counting once a line that two stretches have found.

    Returns the lines in order of frequency, and those of the `sources` that no line replaces.
    """
    found: list[Found] = []
    for own in reports:
        taken = np.array([one.line.frequency for one in found])
        apart = (np.abs(taken - one.line.frequency) * duration for one in own)
        found += [one for one, bins in zip(own, apart, strict=True) if np.all(bins > BORDER)]
    lines = sorted((one.line for one in found), key=lambda one: one.frequency)
    swarms = np.concatenate([sources[:0], *(one.swarm for one in found)])
    return tuple(lines), sources[~np.isin(sources[:, FREQUENCY], swarms[:, FREQUENCY])]


class _Stretch(NamedTuple):
    """One task's range of `bins`, with the `noise` and the lines already `known` there.

    Lines are tried in the range of bins `tried`, and reported if they lie in the range `owns`.
    """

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
    """Tasks that look for lines near the known ones, and near sources that may belong to one.

    The residual in `start` is the whole spectrum less its sources and less the lines `known` so
    far, which are fitted afresh. `noise` is its level, and `step` the prefix of the tasks' names.
    There are no tasks for a single channel or the long-wavelength response.
    """
    stage, shared = start.stage, share_stage(start.runner, f"{step}-stage", start.stage)
    if len(stage.instrument.channels) < CHANNELS or stage.instrument.response == "long-wavelength":
        return
    span, margin = stage.duration, int(power_of_two(FIT_BINS * stage.years))
    steady = start.sources[are_steady(start.sources, span)]
    at = np.append(steady[:, FREQUENCY], [one.frequency for one in known]) * span
    costs = np.append(np.where(are_polar(steady), TRIAL, 1), np.full(len(known), TRIAL))
    at, loads = np.sort(at), costs[np.argsort(at)] * stage.years / SOURCES
    borders = np.r_[-np.inf, (at[1:] + at[:-1]) / 2, np.inf]
    for run in even_runs(np.maximum(loads, np.diff(at, prepend=at[:1]) / TASK_BINS)):
        low, high = int(at[run.start]), int(at[run.stop - 1]) + 1
        bins = max(0, low - margin), min(high + margin, start.strips[-1].stop)
        tried = low - margin / 2, high + margin / 2
        stretch = _Stretch(
            bins,
            noise.between(bins[0] / span, bins[1] / span),
            tuple(one for one in known if tried[0] < one.frequency * span < tried[1]),
            tried,
            (borders[run.start], borders[run.stop]),
        )
        near = reaching_into(start.strips, bins)
        yield Task(f"{step}-lines", run.start, _lines_in, (shared, near, stretch))
