"""Scoring a catalogue against the truth, by the overlap of their waveforms."""

from dataclasses import dataclass, replace

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.parameters import (
    FDDOT,
    FDOT,
    FREQUENCY,
    STRAINS,
    sources_from_binaries,
)
from gclean_dist.physics.sampling import sample
from gclean_dist.physics.synthesis import BATCH_SAMPLES, half_width
from gclean_dist.physics.waveform import waves
from gclean_dist.search.result import Result
from gclean_dist.simd import power_of_two

MATCHED = 0.9  # the LDC's least overlap
RELATED = 0.5  # below this, two waves only happen to share some bins
FAINTEST = 3.0  # the SNR of a true source that can still be matched


@dataclass(frozen=True, eq=False)
class Pairing:
    """For each found source, its `partner` among the true ones and their `overlap`; both (source,).

    `partner` is a row of the truth, and no row is used twice. A source that overlaps no free true
    one by `RELATED` or more has the partner −1 and the overlap 0.
    """

    partner: IntArray
    overlap: FloatArray

    @property
    def matched(self) -> np.ndarray:
        """Whether each found source has a true one by the LDC's measure."""
        return self.overlap >= MATCHED


def pair_up(result: Result, truth: FloatArray) -> Pairing:
    """Pair a result's sources one to one with true ones, the greatest overlaps first.

    `truth` (binary, 8) holds rows of `BINARY_COLUMNS` at t = 0, in any order. Only those within a
    found source's bandwidth are tried. The overlap is over the whole span, gaps included, without
    the T channel, and not maximised over phase.
    """
    true = sources_from_binaries(truth, result.reference)
    ours, theirs = _neighbours(result.sources, true, result.duration)
    values = overlaps(
        result.sources[ours], true[theirs], result.instrument, result.start, result.duration
    )
    pairing = Pairing(np.full(len(result.sources), -1), np.zeros(len(result.sources)))
    taken = set()
    for pair in np.argsort(-values, kind="stable")[: np.count_nonzero(values >= RELATED)]:
        if pairing.partner[ours[pair]] < 0 and theirs[pair] not in taken:
            pairing.partner[ours[pair]], pairing.overlap[ours[pair]] = theirs[pair], values[pair]
            taken.add(theirs[pair])
    return pairing


def overlaps(
    one: FloatArray, other: FloatArray, instrument: Instrument, start: float, duration: float
) -> FloatArray:
    """The overlap ⟨a|b⟩ / √(⟨a|a⟩⟨b|b⟩), from −1 to 1, of each row of `one` with that of `other`.

    Both are (pair, 8) in `SOURCE_COLUMNS`, at the middle of the `duration` seconds from `start`.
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


def _neighbours(found: FloatArray, true: FloatArray, duration: float) -> tuple[IntArray, IntArray]:
    """Rows of both, for every true source within a found one's bandwidth."""
    order = np.argsort(true[:, FREQUENCY])
    frequency = found[:, FREQUENCY]
    reach = (half_width(frequency, found[:, FDOT], duration) + 1) / duration
    lows, highs = np.searchsorted(true[order, FREQUENCY], [frequency - reach, frequency + reach])
    ours = np.repeat(np.arange(len(found)), highs - lows)
    return ours, order[lows[ours] + np.arange(len(ours)) - np.searchsorted(ours, ours)]
