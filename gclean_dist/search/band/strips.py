"""The residual and the sources of part of the band, as one pass hands them to the next."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gclean_dist.arrays import ComplexArray, FloatArray
from gclean_dist.physics.parameters import FREQUENCY


@dataclass(frozen=True, eq=False)
class Strip:
    """A term of the residual, (channel, bin) from `first_bin` on, and rows of `SOURCE_COLUMNS`.

    A pass's strips overlap. The residual is the sum of their terms, and each source is in one.
    """

    first_bin: int
    residual: ComplexArray
    sources: FloatArray


def joined(strips: Sequence[Strip], bins: tuple[int, int], duration: float) -> Strip:
    """What some strips hold between two bins, with the sources in order of frequency."""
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
    """The sources from the first bin up to the second."""
    at = sources[:, FREQUENCY] * duration
    return sources[(at >= bins[0]) & (at < bins[1])]


def by_frequency(sources: FloatArray) -> FloatArray:
    """The sources in order of frequency."""
    return sources[np.argsort(sources[:, FREQUENCY], kind="stable")]
