"""The residual and the sources of part of the band, as one pass hands them to the next.

A window hands on its own bins, and the tails of the sources that it has changed. The next pass's
windows lie elsewhere, and each adds up the strips that reach it. So no task needs the whole band.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray, add_at
from gclean_dist.physics.parameters import FREQUENCY
from gclean_dist.tasks.task import Part

NONE_ADDED = np.empty((0, 1))


@dataclass(frozen=True, eq=False)
class Strip:
    """One additive term of the residual spectrum, with the sources that are handed on in it.

    `residual` is (channel, bin) from `first_bin` on, and `sources` are rows of `SOURCE_COLUMNS`.
    The strips that one pass leaves overlap. The whole residual is the sum of their terms, and each
    source is listed in exactly one of them. `added` (source, 1) has the frequencies in Hz at which
    the pass has added a source, which tell the next where the fit is still improving.
    """

    first_bin: int
    residual: ComplexArray
    sources: FloatArray
    added: FloatArray = field(default_factory=lambda: NONE_ADDED)


class Placed(NamedTuple):
    """A reference, `part`, to the list of strips that a task hands on, and where they lie.

    The strips cover the bins from `first` up to `stop`.
    """

    part: Part
    first: int
    stop: int


def reaching_into(placed: Sequence[Placed], bins: tuple[int, int]) -> list[Part]:
    """The references to those lists of strips that overlap the range `bins`, in order."""
    return [part for part, first, stop in placed if first < bins[1] and stop > bins[0]]


def joined(strips: Sequence[Strip], bins: tuple[int, int], duration: float) -> Strip:
    """Sum some strips into one that covers a range of bins, with sources sorted by frequency.

    `bins` is the first and the one past the last, of width 1/`duration` Hz. The residuals are
    summed into a new array, which is zero where no strip reaches.
    """
    first, stop = bins
    residual = np.zeros((len(strips[0].residual), stop - first), np.complex64)
    for strip in strips:
        add_at(residual, strip.first_bin - first, strip.residual)
    sources = np.concatenate([strip.sources for strip in strips])
    added = between(np.concatenate([strip.added for strip in strips]), bins, duration)
    return Strip(first, residual, by_frequency(between(sources, bins, duration)), added)


def between(sources: FloatArray, bins: tuple[int, int], duration: float) -> FloatArray:
    """The sources whose frequency lies from `bins[0]` up to, but not including, `bins[1]`.

    `sources` are rows that begin as `SOURCE_COLUMNS` do, and `duration` is the span in seconds. A
    source lies at its frequency in mid-observation, so ranges that adjoin share none.
    """
    at = sources[:, FREQUENCY] * duration
    return sources[(at >= bins[0]) & (at < bins[1])]


def by_frequency(sources: FloatArray) -> FloatArray:
    """A copy of some rows of `SOURCE_COLUMNS`, in order of frequency.

    Equal frequencies keep their order. Jobs get their sources sorted, which keeps a result
    independent of which task found which source.
    """
    return sources[np.argsort(sources[:, FREQUENCY], kind="stable")]
