"""Scoring a catalogue against the truth, by the overlap of their waveforms."""

from dataclasses import dataclass

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.physics.overlap import MATCHED, paired
from gclean_dist.physics.parameters import (
    sources_from_binaries,
)
from gclean_dist.search.result import Result

FAINTEST = 3.0  # the least SNR at which a true source can still be matched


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
        """Whether each found source overlaps its partner by `MATCHED`, the LDC's criterion."""
        return self.overlap >= MATCHED

    def recovered(self, truth: FloatArray) -> np.ndarray:
        """Whether each row of `truth`, as given to `pair_up`, is matched by a found source."""
        return np.isin(np.arange(len(truth)), self.partner[self.matched])


def pair_up(result: Result, truth: FloatArray) -> Pairing:
    """Pair a result's sources one to one with true ones, the greatest overlaps first.

    `truth` (binary, 9) holds rows of `BINARY_COLUMNS` at t = 0, in any order. Only those within a
    found source's bandwidth are tried. The overlap is over the whole span, gaps included, without
    the T channel, and not maximised over phase.
    """
    middle = result.start + result.span / 2
    found, true = (sources_from_binaries(one, middle) for one in (result.binaries, truth))
    return Pairing(*paired(found, true, result.instrument, result.start, result.span))
