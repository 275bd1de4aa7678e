"""The residual and the sources of part of the band, as one pass hands them to the next.

A window hands on its own bins, and the tails of the sources that it has changed. The next pass's
windows lie elsewhere, and each adds up the strips that reach it. So no task needs the whole band.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.tasks.task import Part


@dataclass(frozen=True, eq=False)
class Strip:
    """A term of the residual, (channel, bin) from `first_bin` on, and rows of `SOURCE_COLUMNS`.

    A pass's strips overlap. The residual is the sum of their terms, and each source is in one.
    """

    first_bin: int
    residual: ComplexArray
    sources: FloatArray


class Placed(NamedTuple):
    """A task's `part` that is a list of strips, which lie from the bin `first` up to `stop`."""

    part: Part
    first: int
    stop: int


def reaching_into(placed: Sequence[Placed], bins: tuple[int, int]) -> list[Part]:
    """The parts whose strips reach between two bins, in order."""
    return [part for part, first, stop in placed if first < bins[1] and stop > bins[0]]


def joined(strips: Sequence[Strip], bins: tuple[int, int], duration: float) -> Strip:
    """What some strips hold between two bins, with the sources in order of frequency.

    `bins` is the first and the one past the last, of width 1/`duration` Hz. The residuals are
    summed into a new array, which is zero where no strip reaches.
    """
    first, stop = bins
    residual = np.zeros((len(strips[0].residual), stop - first), np.complex64)
    for strip in strips:
        low = max(first, strip.first_bin)
        high = max(low, min(stop, strip.first_bin + strip.residual.shape[1]))
        own = strip.residual[:, low - strip.first_bin : high - strip.first_bin]
        residual[:, low - first : high - first] += own
    sources = np.concatenate([strip.sources for strip in strips])
    return Strip(first, residual, by_frequency(between(sources, bins, duration)))


def between(sources: FloatArray, bins: tuple[int, int], duration: float) -> FloatArray:
    """The sources from the first bin up to the second.

    `sources` are rows of `SOURCE_COLUMNS`, and `duration` is the span in seconds. A source lies at
    its frequency in mid-observation, so ranges that adjoin share none.
    """
    at = sources[:, FREQUENCY] * duration
    return sources[(at >= bins[0]) & (at < bins[1])]


def by_frequency(sources: FloatArray) -> FloatArray:
    """The sources in order of frequency.

    Rows of `SOURCE_COLUMNS` are copied, and equal frequencies keep their order. Jobs get their
    sources so, which keeps a result independent of who found what.
    """
    return sources[np.argsort(sources[:, FREQUENCY], kind="stable")]
