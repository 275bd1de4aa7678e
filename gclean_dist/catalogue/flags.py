"""The rows of a catalogue that may not be what they seem: misfits, triples and possible lines."""

from typing import NamedTuple

import numpy as np
from scipy import special

from gclean_dist.arrays import BoolArray, FloatArray, IntArray
from gclean_dist.band.goodness import HARMONICS
from gclean_dist.physics.constants import YEAR
from gclean_dist.physics.disturbances.lines import are_polar, is_linear
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.loudness import SAMPLES_A_YEAR, UNIT
from gclean_dist.physics.modulation import EXCESS, PERIOD
from gclean_dist.physics.overlap import paired
from gclean_dist.physics.parameters import FDOT, FREQUENCY, SOURCE_COLUMNS
from gclean_dist.physics.sampling import complex_series, sample
from gclean_dist.physics.synthesis import half_width
from gclean_dist.physics.waveform import waves
from gclean_dist.search.findings import are_trusted
from gclean_dist.search.result import Result

MISFIT = 1e-6  # the p-value below which a row is flagged; a Galaxy has some 10,000 rows
# A row may be an instrumental line if a line could take this share of its power, and would leave
# less than this χ².
LINE_SHARE, LINE_LEAVES = 0.8, 100.0


class Flags(NamedTuple):
    """The warning flags of a catalogue's rows. Each field has the shape (row,).

    `p_value` is that of the test of the row's fit. A `triple` has a periodic modulation of its
    phase, as from a third body. An `unsteady` source has a phase that wanders in another way. A
    `line_like` source could be an instrumental line.
    """

    p_value: FloatArray
    triple: BoolArray
    unsteady: BoolArray
    line_like: BoolArray

    @property
    def misfit(self) -> BoolArray:
        """Whether each row fits its data badly: it is unsteady, or has a p-value below `MISFIT`."""
        return self.unsteady | (self.p_value < MISFIT)


def modulated_rows(result: Result) -> IntArray:
    """The row of each of a result's `modulated` binaries among its sources, or −1 if none is."""
    carriers = result.modulated[:, : len(SOURCE_COLUMNS)]
    if not len(carriers):
        return np.empty(0, int)
    return paired(carriers, result.sources, result.instrument, result.start, result.duration)[0]


def flags_of(result: Result, p_values: FloatArray | None = None) -> Flags:
    """Work out the flags of a result's sources.

    The p-values are those that the search measured, unless `p_values` (source,) are given. An
    unsteady source gets the p-value that it would have if it were fitted as a steady binary.
    """
    p_value = np.array(result.measure("p_value") if p_values is None else p_values)
    rows = modulated_rows(result)
    found, periodic = result.modulated[rows >= 0], ~np.isnan(result.modulated[rows >= 0, PERIOD])
    rows, every = rows[rows >= 0], np.arange(len(p_value))
    p_value[rows[~periodic]] = special.chdtrc(
        4 * HARMONICS, np.maximum(found[~periodic, EXCESS], 0)
    )
    triple, unsteady = np.isin(every, rows[periodic]), np.isin(every, rows[~periodic])
    return Flags(p_value, triple, unsteady, _line_like(result))


def may_be_confident(result: Result) -> BoolArray:
    """Whether each source (source,) is free of everything that bars it from being `Confident`.

    Every source is barred if a check of the instrument has failed. Otherwise those are barred that
    may be instrumental lines, the unsteady binaries, and the sources within an unsteady binary's
    bandwidth, which may be only what its fit has left over.
    """
    flags, (frequency, fdot) = flags_of(result), result.sources[:, [FREQUENCY, FDOT]].T
    widths = half_width(frequency[flags.unsteady], fdot[flags.unsteady], result.duration)
    apart = np.abs(frequency[:, None] - frequency[flags.unsteady]) * result.duration
    return ~((apart <= widths).any(axis=1) | flags.line_like) & are_trusted(result.checks)


def _line_share(
    sources: FloatArray, instrument: Instrument, start: float, duration: float
) -> FloatArray:
    """The share (source,) of each wave's power that a line could take, if its phase may wander.

    `sources` are rows of `SOURCE_COLUMNS`, seen for `duration` seconds from `start`. It is zero for
    data of one channel, in which no lines are sought.
    """
    if len(instrument.channels) < 2:
        return np.zeros(len(sources))
    size = SAMPLES_A_YEAR * int(np.ceil(duration / YEAR))
    sampling = sample(instrument, start, duration, size)._replace(unit=UNIT)
    drawn = complex_series(waves(sources, np.zeros(len(sources), np.int64), sampling), sampling)[
        :, :2
    ]
    pattern = np.linalg.eigh(drawn @ drawn.conj().mT)[1][..., -1]
    steady = np.abs(pattern.conj()[:, None] @ drawn).sum(axis=(1, 2)) ** 2 / size
    linear = is_linear(pattern, sources[:, FREQUENCY], instrument.detector.arm_seconds)
    return linear * steady / np.maximum(np.square(np.abs(drawn)).sum(axis=(1, 2)), 1e-30)


def _line_like(result: Result) -> BoolArray:
    like = are_polar(result.sources) & (result.instrument.response != "long-wavelength")
    if like.any():
        share = _line_share(result.sources[like], result.instrument, result.start, result.duration)
        leaves = (1 - share) * result.snr_of(result.sources[like]) ** 2
        like[like] = (share > LINE_SHARE) & (leaves < LINE_LEAVES)
    return like
