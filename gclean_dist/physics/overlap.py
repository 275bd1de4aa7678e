"""How alike two binaries' waves are: the measure by which the LISA Data Challenge matches them."""

from dataclasses import replace

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.parameters import FDDOT, FDOT, FREQUENCY, STRAINS
from gclean_dist.physics.sampling import sample
from gclean_dist.physics.synthesis import BATCH_SAMPLES, half_width
from gclean_dist.physics.waveform import waves
from gclean_dist.simd import power_of_two

MATCHED = 0.9  # the LDC's least overlap
RELATED = 0.5  # below this, two waves only happen to share some bins


def overlaps(
    one: FloatArray, other: FloatArray, instrument: Instrument, start: float, duration: float
) -> FloatArray:
    """The overlap ⟨a|b⟩ / √(⟨a|a⟩⟨b|b⟩), from −1 to 1, of each row of `one` with that of `other`.

    Both are (pair, 9) in `SOURCE_COLUMNS`, at the middle of the `duration` seconds from `start`.
    The products sum over the instrument's first two channels, and take the noise as white across
    the narrow band of a pair.
    """
    instrument = replace(instrument, channels=instrument.channels[:2])
    one, other = _of_unit_amplitude(one), _of_unit_amplitude(other)
    reach = np.abs(one[:, FREQUENCY] - other[:, FREQUENCY]) * duration
    reach += sum(half_width(rows[:, FREQUENCY], rows[:, FDOT], duration) for rows in (one, other))
    reach += np.abs(one[:, FDDOT] - other[:, FDDOT]) * duration**3 / 8
    sizes = power_of_two(np.maximum(2 * reach, 64))
    values = np.empty(len(one))
    for size in np.unique(sizes):
        sampling = sample(instrument, start, duration, size)
        alike = np.flatnonzero(sizes == size)
        for rows in np.array_split(alike, len(alike) * size // BATCH_SAMPLES + 1):
            bins = np.rint(one[rows, FREQUENCY] * duration).astype(np.int64)
            a, b = waves(one[rows], bins, sampling), waves(other[rows], bins, sampling)
            values[rows] = np.vecdot(a, b) / np.linalg.norm(a, axis=1) / np.linalg.norm(b, axis=1)
    return values


def _of_unit_amplitude(sources: FloatArray) -> FloatArray:
    scaled = sources.copy()
    scaled[:, STRAINS] /= np.linalg.norm(sources[:, STRAINS], axis=1, keepdims=True)
    return scaled


def neighbours(found: FloatArray, true: FloatArray, duration: float) -> tuple[IntArray, IntArray]:
    """Find every pair in which a `true` source lies within the bandwidth of a `found` one.

    Both lists have the `SOURCE_COLUMNS`, and `duration` is the span in seconds. Returns the pairs'
    rows (pair,) in `found`, and their rows in `true`.
    """
    order = np.argsort(true[:, FREQUENCY])
    frequency = found[:, FREQUENCY]
    reach = (half_width(frequency, found[:, FDOT], duration) + 1) / duration
    lows, highs = np.searchsorted(true[order, FREQUENCY], [frequency - reach, frequency + reach])
    ours = np.repeat(np.arange(len(found)), highs - lows)
    return ours, order[lows[ours] + np.arange(len(ours)) - np.searchsorted(ours, ours)]


def paired(
    found: FloatArray, true: FloatArray, instrument: Instrument, start: float, duration: float
) -> tuple[IntArray, FloatArray]:
    """Pair two lists of sources one to one, the greatest overlaps first.

    Returns each `found` source's row of `true` and their overlap, or −1 and zero if it overlaps no
    free one by `RELATED`. The other arguments are as for `overlaps`.
    """
    ours, theirs = neighbours(found, true, duration)
    values = overlaps(found[ours], true[theirs], instrument, start, duration)
    partner, overlap, taken = np.full(len(found), -1), np.zeros(len(found)), set()
    for pair in np.argsort(-values, kind="stable")[: np.count_nonzero(values >= RELATED)]:
        if partner[ours[pair]] < 0 and theirs[pair] not in taken:
            partner[ours[pair]], overlap[ours[pair]] = theirs[pair], values[pair]
            taken.add(theirs[pair])
    return partner, overlap
