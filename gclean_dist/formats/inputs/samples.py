"""The input's rows as the search's channels: a first look at a few stretches, then one whole pass.

The look tells where the noise is too loud to search, and how deep the decimating filter must be.
The pass mixes the channels, marks the gaps, decimates, and takes the input's fingerprint.
"""

import hashlib
from collections import deque
from dataclasses import dataclass

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray, IntArray
from gclean_dist.errors import InputError
from gclean_dist.formats.inputs.columns import searchable
from gclean_dist.formats.inputs.decimation import Decimation
from gclean_dist.formats.inputs.recording import Grid, Recording, blocks, spread_stretches
from gclean_dist.formats.memory import require_memory
from gclean_dist.physics.instrument import MIXES, Instrument

EXCERPT_SECONDS = 80_000.0  # each of the stretches of the first look; resolves 0.3 mHz
# Peak memory of a read, in bytes a kept sample: for each channel, and besides. With room to spare.
BYTES_A_CHANNEL, BYTES_BESIDES = 26, 48


@dataclass(frozen=True, eq=False)
class Samples:
    """The decimated (channel, sample) `series`, and which of its samples are `missing`.

    The counts are at the input's own sampling: its `gaps`, the samples `lost` in them, and those
    among these that had been `made_up`.
    """

    series: FloatArray
    missing: BoolArray
    gaps: int
    lost: int
    made_up: int
    digest: bytes


def read_excerpts(recording: Recording, grid: Grid, step: float) -> FloatArray:
    """Some stretches from all over the input, end to end, with NaN between them and in their gaps.

    The result is (channel, sample), in the `searchable` ones of the input's own channels. `grid`
    is from `find_grid`, and `step` the true time between samples, in seconds.
    """
    rows = _searched_rows(recording)
    stretches = spread_stretches(recording.rows, round(EXCERPT_SECONDS / step))
    try:
        some = list(blocks(recording, grid, stretches))
    except InputError:
        deque(blocks(recording, grid), maxlen=0)  # raises at the first fault, not at a later one
        raise
    parts, expected = [], 0
    for block in some:
        place = block.index - block.index[0] + (block.index[0] != expected)
        parts.append(part := np.full((len(rows), place[-1] + 1), np.nan))
        part[:, place] = np.where(block.present, block.values[rows], np.nan)
        expected = block.index[-1] + 1
    return np.concatenate(parts, axis=1)


def read_samples(
    recording: Recording, grid: Grid, decimation: Decimation, instrument: Instrument
) -> Samples:
    """One pass over the input, whose `grid` is from `find_grid`, for the instrument's channels.

    An input with no data, or with a channel that never changes, raises `InputError`.
    """
    rows = _searched_rows(recording)
    used = [recording.channels[row] for row in rows]
    mix = np.round(instrument.mix @ np.linalg.pinv([MIXES[name] for name in used]), 15)
    factor, kept = decimation.factor, decimation.grid(grid).samples
    needed = kept * (BYTES_A_CHANNEL * len(mix) + BYTES_BESIDES)
    require_memory(recording.source, needed, "this band; a lower fmax takes less")
    series, missing = np.zeros((len(mix), kept)), np.zeros(kept, bool)
    digest = hashlib.sha256()
    loudest = np.zeros(len(used) + len(mix))
    last_stated, last_present, present, gaps, made_up = -1, -1, 0, 0, 0
    for block in blocks(recording, grid):
        index, values = _chosen(block.stated, block.index, block.values[rows])
        if not len(index):
            continue
        # Stores of all releases keep this digest, so it must not follow what else counts as a gap.
        digest.update(_gap_edges(last_stated, index).tobytes())
        digest.update(values.data)
        last_stated, made_up = index[-1], made_up + int(np.count_nonzero(block.made_up))
        mixed: FloatArray = mix @ values
        loudest = np.maximum(loudest, np.concatenate([np.ptp(values, 1), np.ptp(mixed, 1)]))
        index, mixed = _chosen(block.present[block.stated], index, mixed)
        if not len(index):
            continue
        for before, after in _gap_edges(last_present, index):
            missing[(before + 1) // factor : (after - 1) // factor + 1] = True
            gaps += 1
        last_present, present = index[-1], present + len(index)
        decimation.add(series, index, mixed)
    if last_present + 1 < grid.samples:
        missing[(last_present + 1) // factor :] = True
    if last_stated < 0:
        raise recording.error("holds no data: in every row a channel is NaN, or all are zero")
    for name, size in zip((*used, *instrument.channels), loudest, strict=True):
        if size <= 1e-12 * loudest.max() and name != "T":
            raise recording.error(f"channel {name} is zero or constant throughout")
    return Samples(series, missing, gaps, grid.samples - present, made_up, digest.digest())


def _searched_rows(recording: Recording) -> list[int]:
    return [recording.channels.index(name) for name in searchable(recording.channels)]


def _chosen(good: BoolArray, index: IntArray, values: FloatArray) -> tuple[IntArray, FloatArray]:
    return (index, values) if good.all() else (index[good], np.ascontiguousarray(values[:, good]))


def _gap_edges(last: int, index: IntArray) -> IntArray:
    """Rows of the samples before and after each gap, from the sample `last` on through `index`."""
    previous = np.append(last, index[:-1])
    at = np.flatnonzero(index - previous > 1)
    return np.column_stack([previous[at], index[at]]).astype(np.int64)
