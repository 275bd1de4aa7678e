"""Scoring a residual against the bank, shard by shard, and reducing to the best match.

The signal is linear in two complex amplitudes, so the best 𝒜, ι, ψ and φ0 follow from a
projection on two vectors: the F-statistic. In Gaussian noise 2F is χ² with 4 degrees of freedom.
"""

import pickle
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.bank.tiers import shard_range
from gclean_dist.compiled import compiled
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import CROSS_ROW, PLUS_ROW, blank_rows, draw
from gclean_dist.search.fit.linear_algebra import dot
from gclean_dist.search.scan.fft_kernel import best_templates, tables
from gclean_dist.search.shards import Scores, best_of
from gclean_dist.simd import WIDTH, aligned

HELD_BYTES = 2**27  # larger sets of templates are drawn piece by piece, and not kept


@dataclass(frozen=True, eq=False)
class SkyTemplates:
    """Both polarisations from each of `directions`, for a source at the sampling's first bin.

    `bias` (pixel,) is added to each pixel's 2F.
    """

    sampling: Sampling
    directions: FloatArray
    bias: FloatArray
    _held: dict[range, tuple[FloatArray, FloatArray]] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (pickle.dumps((self.sampling, self.directions, self.bias)),)

    @property
    def piece(self) -> int:
        """The most pixels to draw at once."""
        return max(WIDTH, HELD_BYTES // (4 * self.sampling.weight.nbytes))

    def drawn(self, pixels: range) -> tuple[FloatArray, FloatArray]:
        """Some pixels' templates and biases, laid out for `best_templates`."""
        if (held := self._held.get(pixels)) is None:  # other threads may clear it at any time
            if len(self.directions) > self.piece:
                self._held.clear()
            chosen = slice(pixels.start, pixels.stop)
            bias = np.full(-(-len(pixels) // WIDTH) * WIDTH, -np.inf, np.float32)
            bias[: len(pixels)] = self.bias[chosen]
            held = _draw_templates(self.directions[chosen], self.sampling), bias
            self._held[pixels] = held
        return held


@lru_cache(maxsize=1)
def _unpickled(content: bytes) -> SkyTemplates:
    """A worker that scores a window's shards, scan after scan, draws their templates once."""
    return SkyTemplates(*pickle.loads(content))


@dataclass(frozen=True, eq=False)
class SkyScan:
    """A planar series of unit variance against every pixel and `drifts` (ḟT²), at half bins."""

    templates: SkyTemplates
    series: FloatArray
    drifts: FloatArray
    drift_bias: FloatArray

    @property
    def size(self) -> int:
        """How many templates it scores, over all shards."""
        steps = 2 * self.templates.sampling.weight.shape[1]
        return steps * len(self.templates.directions) * len(self.drifts)

    def score(self, shard: int, shards: int) -> Scores:
        """The best matches within one sky shard; `variant` counts the drifts."""
        pixels = shard_range(len(self.templates.directions), shard, shards)
        step = self.templates.piece
        starts = range(0, max(1, len(pixels)), step)
        return best_of(self._score_pixels(pixels[at : at + step]) for at in starts)

    def _score_pixels(self, pixels: range) -> Scores:
        templates, bias = self.templates.drawn(pixels)
        score, pixel, drift = best_templates(
            templates, bias, self.series, self.drifts, self.drift_bias, *tables(templates.shape[1])
        )
        return Scores(score, pixel + pixels.start, drift)


@compiled
def _draw_templates(directions: FloatArray, sampling: Sampling) -> FloatArray:
    channels, size = sampling.weight.shape
    groups = -(-len(directions) // WIDTH)
    flat = aligned(groups * size * channels * 4 * WIDTH)
    flat[max(0, groups - 1) * size * channels * 4 * WIDTH :] = 0
    result = flat.reshape(groups, size, channels, 2, 2, WIDTH)
    source, rows = np.zeros(8), blank_rows(1, sampling)[0]
    source[0] = sampling.first_bin / sampling.duration
    plus, turned, cross = rows[PLUS_ROW], rows[PLUS_ROW + 1], rows[CROSS_ROW]
    for pixel in range(len(directions)):
        source[2], source[3] = directions[pixel, 0], directions[pixel, 1]
        draw(source, sampling, rows)
        norm, whole = dot(plus, plus), dot(cross, cross)
        along, across = dot(plus, cross) / norm, dot(turned, cross) / norm
        # A short or single-channel observation can be blind to one polarisation.
        left = max(whole - norm * (along * along + across * across), 1e-5 * whole)
        first, second = norm**-0.5, left**-0.5
        out, lane = result[pixel // WIDTH], pixel % WIDTH
        for channel in range(channels):
            for t in range(size):
                for part in range(2):
                    at, sign = (2 * channel + part) * size + t, 1 - 2 * part
                    rest = cross[at] - along * plus[at] - across * turned[at]
                    out[t, channel, 0, part, lane] = sign * first * plus[at]
                    out[t, channel, 1, part, lane] = sign * second * rest
    return result
