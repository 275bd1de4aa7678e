"""The F-statistic of a residual against a grid of sky positions, ḟ and frequencies.

A binary's signal is a₊ h₊ + a× h×, linear in two complex amplitudes, so the likelihood's maximum
over 𝒜, ι, ψ and φ0 is a projection (Jaranowski, Królak & Schutz 1998). With e₁ and e₂ an
orthonormal basis of h₊ and h×, and d the whitened data,

    2F = |Σ e₁* d|² + |Σ e₂* d|²,

summed over channels and time. That is the χ² that the best such source would take out. In Gaussian
noise 2F is χ² with 4 degrees of freedom, and a source adds its SNR² to the mean.
"""

import pickle
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.bank.tiers import shard_range
from gclean_dist.compiled import compiled, inlined
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import CROSS_ROW, PLUS_ROW, blank_rows, draw_wave
from gclean_dist.search.fit.linear_algebra import dot
from gclean_dist.search.scan.fft_kernel import best_templates, tables
from gclean_dist.search.shards import Scores, best_of
from gclean_dist.simd import WIDTH, aligned, load, store

FEWEST_BINS = 16  # the shortest transform that the FFT kernel can do
HELD_BYTES = 2**27  # larger sets of templates are drawn piece by piece, and not kept


@dataclass(frozen=True, eq=False)
class SkyTemplates:
    """Both polarisations' waves from many directions, drawn when needed and kept for later scans.

    `directions` (pixel, 2) are ecliptic longitudes and latitudes in radians. The waves have ḟ = 0
    and the frequency of the `sampling`'s first bin, and carry its weights. The response changes so
    slowly with frequency that they serve all bins nearby. `bias` (pixel,) is added to each pixel's
    2F: it is 2 ln of the prior's density there.
    """

    sampling: Sampling
    directions: FloatArray
    bias: FloatArray
    _held: dict[range, tuple[FloatArray, FloatArray]] = field(default_factory=dict)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (pickle.dumps((self.sampling, self.directions, self.bias)),)

    @property
    def piece(self) -> int:
        """The most pixels to draw at once, so that their templates stay within `HELD_BYTES`."""
        return max(WIDTH, HELD_BYTES // (4 * self.sampling.weight.nbytes))

    def drawn(self, pixels: range) -> tuple[FloatArray, FloatArray]:
        """The templates and biases of a range of pixels, laid out for `best_templates`.

        The last group of `WIDTH` is filled up with pixels of bias −∞, which can never win.
        """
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
    """Rebuild pickled templates, and keep the last set for the scans that follow.

    A worker that scores a window's shards, scan after scan, then draws their templates only once.
    """
    return SkyTemplates(*pickle.loads(content))


class SkyScan(NamedTuple):
    """One scan: a series against every pixel of `templates` and every ḟ, at each half bin.

    `series` is a whitened narrow band in the planar layout of `physics.sampling`: its real and
    imaginary parts have unit variance in noise. `drifts` (drift,) are values of ḟT² for the span T,
    and `drift_bias` (drift,) is added to their 2F.

    `bins` are those scored, counted from the series' first: all, or a power of two of them from
    `FEWEST_BINS` up. Fewer take less time, but only the middle two fifths keep seven eighths of a
    source's SNR². This is a `search.shards.Request`, so other workers can score parts of its sky.
    """

    templates: SkyTemplates
    series: FloatArray
    drifts: FloatArray
    drift_bias: FloatArray
    bins: range

    @property
    def size(self) -> int:
        """How many templates it scores over all shards: half bins × pixels × drifts."""
        return 2 * len(self.bins) * len(self.templates.directions) * len(self.drifts)

    def score(self, shard: int, shards: int) -> Scores:
        """The best template at each half bin, within part number `shard` of the sky's `shards`.

        Step k of the result lies k/2 bins above the first of `bins`. Its `score` is 2F plus both
        biases, `pixel` indexes the templates' whole `directions`, and `variant` indexes `drifts`.
        """
        pixels = shard_range(len(self.templates.directions), shard, shards)
        step = self.templates.piece
        if len(pixels) <= step:
            return self._score_pixels(pixels)
        starts = range(0, len(pixels), step)
        return best_of(self._score_pixels(pixels[at : at + step]) for at in starts)

    def _score_pixels(self, pixels: range) -> Scores:
        templates, bias = self.templates.drawn(pixels)
        centre, grid = self.bins[len(self.bins) // 2], tables(len(self.bins))
        score, pixel, drift = best_templates(
            templates, bias, self.series, centre, self.drifts, self.drift_bias, *grid
        )
        return Scores(score, pixel + pixels.start if pixels.start else pixel, drift)


@compiled
def _draw_templates(directions: FloatArray, sampling: Sampling) -> FloatArray:
    """Each direction's two waves, made orthonormal by Gram–Schmidt, and conjugated."""
    channels, size = sampling.weight.shape
    groups = -(-len(directions) // WIDTH)
    flat = aligned(groups * size * channels * 4 * WIDTH)
    source, rows = np.zeros(8), blank_rows(1, sampling)[0]
    source[0] = sampling.first_bin / sampling.duration
    plus, turned, cross = rows[PLUS_ROW], rows[PLUS_ROW + 1], rows[CROSS_ROW]
    # A group's pixels, one after another. The padding keeps them from sharing lines of the cache.
    length = len(plus)
    stride = 2 * length + WIDTH
    group = aligned(WIDTH * stride)
    for pixel in range(groups * WIDTH):
        if pixel < len(directions):
            source[2], source[3] = directions[pixel, 0], directions[pixel, 1]
            draw_wave(source, sampling, rows)
            for at in range(0, length, WIDTH):  # i times the plus wave
                store(turned, at, load(plus, at ^ size) * (1 if at & size else -1))
            norm, whole = dot(plus, plus), dot(cross, cross)
            along, across = dot(plus, cross) / norm, dot(turned, cross) / norm
            # A short or single-channel observation can be blind to one polarisation.
            left = max(whole - norm * (along * along + across * across), 1e-5 * whole)
            first, second = 1 / np.sqrt(norm), 1 / np.sqrt(left)
        else:
            along = across = first = second = 0.0
        for at in range(0, length, WIDTH):
            sign, to = -1 if at & size else 1, pixel % WIDTH * stride + at
            rest = load(cross, at) - load(plus, at) * along - load(turned, at) * across
            store(group, to, load(plus, at) * (sign * first))
            store(group, to + length, rest * (sign * second))
        if pixel % WIDTH == WIDTH - 1:
            _interleave(group, size, channels, flat[pixel // WIDTH * 2 * length * WIDTH :])
    return flat.reshape(groups, size, channels, 2, 2, WIDTH)


@inlined
def _interleave(group: FloatArray, size: int, channels: int, out: FloatArray) -> None:
    """Reorder (pixel, polarisation, planar) to (sample, channel, polarisation, part, pixel)."""
    stride, to = len(group) // WIDTH, 0
    for t in range(size):
        for row in range(4 * channels):
            at = (row // 2 % 2 * 2 * channels + row // 4 * 2 + row % 2) * size + t
            for lane in range(WIDTH):
                out[np.uint64(to + lane)] = group[np.uint64(at + lane * stride)]
            to += WIDTH
