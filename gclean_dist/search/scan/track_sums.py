"""Sums of a spectrogram's power along a grid of tracks, which other workers can share.

Over years, hundreds of values of ḟ must be tried. Within a short block of the span, neighbouring
ones differ by little more than a shift in frequency. So each block is summed along a few slopes
only, and the tracks between those are put together from the blocks' sums, each shifted in turn.
"""

from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.bank.tiers import shard_range
from gclean_dist.compiled import compiled, inlined
from gclean_dist.search.shards import Scores
from gclean_dist.simd import (
    WIDEST,
    WIDTH,
    SimdComplex,
    imag,
    keep_best,
    load_complex,
    pair,
    real,
    splat,
    store_complex,
)

ADDITION = 0.09  # the time of adding one power, over that of scoring one template
LAST = WIDEST - WIDTH  # where the last vector begins in a block of `WIDEST` columns


class TrackSums(NamedTuple):
    """A request to sum a spectrogram's float32 `power` (segment, column) along a grid of tracks.

    A track starts from each of the first `starts` columns. Track (i, j, k) lies
    `doppler[i] + chirp[j]` columns further on in each segment, for the direction i and the coarse ḟ
    j. The segments are grouped into even blocks, and the fine step k in ḟ adds another `stairs[k]`
    columns in each block. None of those offsets is negative, and the tracks must stay within the
    array by `WIDEST` columns. This is a `search.shards.Request`.
    """

    power: FloatArray
    doppler: FloatArray
    chirp: FloatArray
    stairs: IntArray
    starts: int

    @property
    def size(self) -> int:
        """How many templates could be scored in the time of all its additions."""
        terms = len(self.doppler) * len(self.chirp) * (len(self.power) + self.stairs.size)
        return int(ADDITION * terms * (self.starts + WIDEST))

    def score(self, shard: int, shards: int) -> Scores:
        """The greatest sum from each column, within part number `shard` of the directions.

        The directions are cut into `shards` even parts. The result's `pixel` is the track's i, and
        its `variant` is j × len(`stairs`) + k.
        """
        rows = shard_range(len(self.doppler), shard, shards)
        doppler = self.doppler[rows.start : rows.stop]
        sums, labels = sum_along(self.power, doppler, self.chirp, self.stairs, self.starts)
        variants = len(self.chirp) * len(self.stairs)
        pixel, variant = np.divmod(labels[: self.starts].astype(np.int64), variants)
        return Scores(sums[: self.starts], pixel + rows.start, variant)


@compiled
def sum_along(
    power: FloatArray, doppler: FloatArray, chirp: FloatArray, stairs: IntArray, count: int
) -> tuple[FloatArray, FloatArray]:
    """The greatest sum along a track from each of `count` columns, and that track's number.

    The arguments are the fields of a `TrackSums`. Tracks (i, j, k) are numbered with k running
    fastest, and ties go to the first. Both results are padded by `WIDEST` values.
    """
    (turns, blocks), segments = stairs.shape, len(power)
    best = np.zeros((2, count + WIDEST), np.float32)
    columns = count + stairs.max()
    partial = np.zeros((blocks, columns + 2 * WIDEST), np.float32)
    offsets, steps = np.empty(segments, np.uint32), np.empty(turns * blocks, np.uint32)
    for at in range(len(steps)):
        steps[at] = at % blocks * partial.shape[1] + stairs[at // blocks, at % blocks]
    for i in range(len(doppler)):
        for j in range(len(chirp)):
            for s in range(segments):
                column = np.int32(doppler[i, s] + chirp[j, s] + np.float32(0.5))
                offsets[s] = s * power.shape[1] + column
            for block in range(blocks):
                first, stop = segments * block // blocks, segments * (block + 1) // blocks
                for at in range(0, columns, WIDEST):
                    summed = _gathered(power, offsets, first, stop, at)
                    store_complex(partial, block * partial.shape[1] + at, LAST, summed)
            for k in range(turns):
                label = (i * len(chirp) + j) * turns + k
                for at in range(0, count, WIDEST):
                    summed = _gathered(partial, steps, k * blocks, (k + 1) * blocks, at)
                    keep_best(best, at, best.shape[1], real(summed), label)
                    if LAST:
                        keep_best(best, at + LAST, best.shape[1], imag(summed), label)
    return best[0], best[1]


@inlined
def _gathered(values: FloatArray, offsets: IntArray, first: int, stop: int, at: int) -> SimdComplex:
    """The sum of the blocks that lie `at` past each of the `offsets` from `first` to `stop`.

    A block has `WIDEST` values. Its first vector is summed as the real part, and its last as the
    imaginary part. Those are the same vector on the widest processors.
    """
    even = odd = pair(splat(0.0), 0.0)  # two sums, as each addition waits for the one before
    for s in range(first + 1, stop, 2):
        even += load_complex(values, offsets[np.uint64(s - 1)] + at, LAST)
        odd += load_complex(values, offsets[np.uint64(s)] + at, LAST)
    if (stop - first) % 2:
        even += load_complex(values, offsets[np.uint64(stop - 1)] + at, LAST)
    return even + odd
