"""Named binaries from catalogues of different spans, and which of them are alike.

Two fits of one binary agree only where both had data: beyond, their phases drift apart. So two rows
are compared by the overlap of their waves over the time that they have in common.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray, IntArray
from gclean_dist.physics.constants import DAY, YEAR
from gclean_dist.physics.frames import at_later_epoch
from gclean_dist.physics.instrument import Instrument
from gclean_dist.physics.overlap import RELATED, neighbours, overlaps
from gclean_dist.physics.parameters import BINARY_COLUMNS, sources_from_binaries
from gclean_dist.search.names import frequency_names, unique_names
from gclean_dist.search.result import Result

# The overlap from which two rows are one source. Two that each match a true binary by 0.9 have 0.62
# at the very least, and one that has only half of another's power has 0.71 at the most.
SAME = 0.7
# Seconds. Catalogues with less time in common are compared over so long around where they meet.
SHORTEST = 60 * DAY
# The spans in seconds to which a user's list may have been fitted. The longest is chosen that still
# gives `MOST_PAIRS` of the greatest number of pairs, since pairs are soon lost over a longer span
# than was fitted.
LIKELY_SPANS, MOST_PAIRS = (4 * YEAR, 2 * YEAR, YEAR, YEAR / 2, YEAR / 4), 0.95


class Listing(NamedTuple):
    """A catalogue reduced to what is needed to recognise its sources in another.

    `binaries` (row, 9) are rows of `BINARY_COLUMNS` at t = 0, and `names` (row,) their names.
    `spans` (row, 2) are the first and last time in seconds of the data to which each was fitted, or
    NaN if those are unknown.
    """

    names: np.ndarray
    binaries: FloatArray
    spans: FloatArray

    @classmethod
    def of(cls, result: Result) -> "Listing":
        """The listing of a result's sources, each with the result's span."""
        span = result.start, result.start + result.span
        return cls(result.names, result.binaries, np.tile(span, (len(result.sources), 1)))

    @classmethod
    def listed(cls, names: Sequence[str], binaries: FloatArray) -> "Listing":
        """The listing of a user's binaries, whose spans are unknown.

        A row without a name is named after its frequency, and all names are made unique.
        """
        proposed = np.where(np.array(names, str) == "", frequency_names(binaries[:, 0]), names)
        unknown = np.full((len(binaries), 2), np.nan)
        return cls(np.array(unique_names(proposed), str), binaries, unknown)

    def later(self, seconds: float) -> "Listing":
        """The same rows for a t = 0 that is so many `seconds` later."""
        return Listing(self.names, at_later_epoch(self.binaries, seconds), self.spans - seconds)

    def only(self, rows: BoolArray | IntArray) -> "Listing":
        """The listing of the `rows` that a mask or an array of indices chooses."""
        return Listing._make(column[rows] for column in self)


NOBODY = Listing(np.empty(0, str), np.empty((0, len(BINARY_COLUMNS))), np.empty((0, 2)))


def joined(listings: Sequence[Listing]) -> Listing:
    """The rows of some listings, one after another."""
    return Listing._make(map(np.concatenate, zip(NOBODY, *listings, strict=True)))


def latest(listings: Sequence[Listing]) -> Listing:
    """Join the `listings`, and keep for each name only the row of the first that has it."""
    rows = joined(listings)
    return rows.only(np.sort(np.unique(rows.names, return_index=True)[1]))


class Links(NamedTuple):
    """Pairs of a `new` row and an `old` one, with their `overlap`, the greatest first."""

    new: IntArray
    old: IntArray
    overlap: FloatArray


def links_between(new: Listing, old: Listing, instrument: Instrument) -> Links:
    """Find the pairs of a `new` row and an `old` one whose waves overlap by `RELATED` or more.

    All rows of `new` must have the same span.
    """
    found = [Links(np.empty(0, int), np.empty(0, int), np.empty(0))]
    for span in np.unique(old.spans, axis=0) if len(new.names) else ():
        own = np.flatnonzero((old.spans == span).all(axis=1))
        start, duration = _common(span, new.spans[0])
        middle = start + duration / 2
        ours, theirs = (sources_from_binaries(b, middle) for b in (new.binaries, old.binaries[own]))
        here, there = neighbours(ours, theirs, duration)
        values = overlaps(ours[here], theirs[there], instrument, start, duration)
        related = values >= RELATED
        found.append(Links(here[related], own[there[related]], values[related]))
    links = Links._make(map(np.concatenate, zip(*found, strict=True)))
    order = np.argsort(-links.overlap, kind="stable")
    return Links._make(column[order] for column in links)


def with_likely_span(rows: Listing, other: Listing, instrument: Instrument) -> Listing:
    """The `rows` with a guessed span if theirs is unknown, and otherwise unchanged.

    The guess begins with the span of the `other` listing and is no longer. Its length is chosen
    from `LIKELY_SPANS`, by how many rows of the two listings then pair up.
    """
    if not (len(rows.names) and np.isnan(rows.spans).any()):
        return rows
    first, last = other.spans[0] if len(other.names) else (0.0, YEAR)
    lengths = sorted({min(one, last - first) for one in LIKELY_SPANS}, reverse=True)
    trials = [
        rows._replace(spans=np.tile([first, first + one], (len(rows.names), 1))) for one in lengths
    ]
    links = (links_between(other, one, instrument) for one in trials)
    pairs = np.array([len(np.unique(one.old[one.overlap >= SAME])) for one in links])
    return trials[np.argmax(pairs >= MOST_PAIRS * pairs.max())]


def _common(one: FloatArray, other: FloatArray) -> tuple[float, float]:
    """The start and the duration of the time over which to compare rows of two spans."""
    first, last = max(one[0], other[0]), min(one[1], other[1])
    duration = max(last - first, min(SHORTEST, one[1] - one[0], other[1] - other[0]))
    return float(first + last - duration) / 2, float(duration)
