"""The scan's inner loop: the F-statistic of several sky pixels at once, at every frequency.

A shift in frequency multiplies a template by exp(2πi Δf t), so one FFT of the data times the
conjugate template gives their inner product at all shifts. Each SIMD lane holds one pixel, so the
FFT needs no shuffles. The product, the transform and the maximum share one buffer in the cache.
Steps of half a bin would take zero padding; instead, the even and the odd half bins are two
transforms of the unpadded length.

Where only a few bins are wanted, the product is shifted so that they lie around zero, and
neighbouring samples are summed before the transform. Noise keeps its variance. A source k bins from
the middle of the m that remain keeps about sinc²(πk/m) of its SNR².
"""

from functools import cache

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.compiled import compiled, inlined
from gclean_dist.physics.response import rotation
from gclean_dist.simd import (
    WIDTH,
    SimdComplex,
    aligned,
    keep_best,
    load,
    load_complex,
    pair,
    power,
    splat,
    store_complex,
    times_i,
)

CELL = 2 * WIDTH  # floats in one complex value of every lane
SAMPLE = 2 * CELL  # floats in the values of both polarisations


@cache
def tables(size: int) -> tuple[FloatArray, IntArray]:
    """The last two arguments of `best_templates`, for a scan of `size` bins, a power of two.

    The twiddle factors (2 size, 2) are the real and imaginary parts of exp(−πik/size). The FFT
    works in place and leaves its output in digit-reversed order, so the second array (2 size,) says
    which half bin each slot of the buffer holds, with the frequency zero in the middle.
    """
    angle = -np.pi * np.arange(2 * size) / size
    order, span = np.arange(2), size
    while span > 1:
        radix = min(4, span)
        order, span = (order[:, None] + len(order) * np.arange(radix)).ravel(), span // radix
    twiddles = np.column_stack([np.cos(angle), np.sin(angle)]).astype(np.float32)
    return twiddles, (order + size) % (2 * size)


@inlined
def _get(array: FloatArray, at: int) -> SimdComplex:
    return load_complex(array, at, WIDTH)


@inlined
def _put(array: FloatArray, at: int, value: SimdComplex) -> None:
    store_complex(array, at, WIDTH, value)


@inlined
def _twiddle(twiddles: FloatArray, k: int) -> SimdComplex:
    return pair(splat(twiddles[np.uint64(k), 0]), twiddles[np.uint64(k), 1])


@inlined
def _multiply_add(total: SimdComplex, z: SimdComplex, factor: tuple[float, float]) -> SimdComplex:
    """`total` + z (x + iy) for a `factor` (x, y), in an order that needs only four instructions."""
    return total + z * factor[0] + times_i(z) * factor[1]


@inlined
def _butterfly(buffer: FloatArray, at: int, step: int) -> tuple[SimdComplex, ...]:
    a, b = _get(buffer, at), _get(buffer, at + step)
    c, d = _get(buffer, at + 2 * step), _get(buffer, at + 3 * step)
    turned = times_i(b - d)
    return (a + c) + (b + d), (a - c) - turned, (a + c) - (b + d), (a - c) + turned


@inlined
def _radix_four(
    buffer: FloatArray, first: int, span: int, stride: int, twiddles: FloatArray
) -> None:
    """One decimation-in-frequency stage of the `span` samples from `first` on."""
    step = span // 4 * SAMPLE
    for k in range(span // 4):
        one, two = _twiddle(twiddles, k * stride), _twiddle(twiddles, 2 * k * stride)
        three = _twiddle(twiddles, 3 * k * stride)
        for polarisation in range(2):
            at = (first + k) * SAMPLE + polarisation * CELL
            a, b, c, d = _butterfly(buffer, at, step)
            _put(buffer, at, a)
            _put(buffer, at + step, b * one)
            _put(buffer, at + 2 * step, c * two)
            _put(buffer, at + 3 * step, d * three)


@inlined
def _keep(best: FloatArray, slot: int, score: SimdComplex, label: float) -> None:
    keep_best(best, slot * CELL, WIDTH, score, label)


@inlined
def _transform_and_keep(
    buffer: FloatArray, twiddles: FloatArray, best: FloatArray, bias: SimdComplex, label: float
) -> None:
    """FFT both halves of the buffer, and keep each slot's greatest score and `label` in `best`.

    The stages run depth first, so that a block is finished while it is in the cache.
    """
    size = last = len(twiddles) // 2
    while last > 16:
        last //= 4
    for first in range(0, 2 * size, last):
        span, stride = size, 2
        while span >= last:
            if first & (span - 1) == 0:
                _radix_four(buffer, first, span, stride, twiddles)
            span, stride = span // 4, 4 * stride
        if span == 4:
            for slot in range(first, first + 16, 4):
                one = _butterfly(buffer, slot * SAMPLE, SAMPLE)
                other = _butterfly(buffer, slot * SAMPLE + CELL, SAMPLE)
                _keep(best, slot, bias + power(one[0]) + power(other[0]), label)
                _keep(best, slot + 1, bias + power(one[1]) + power(other[1]), label)
                _keep(best, slot + 2, bias + power(one[2]) + power(other[2]), label)
                _keep(best, slot + 3, bias + power(one[3]) + power(other[3]), label)
        else:
            for slot in range(first, first + 8, 2):
                a, c = _get(buffer, slot * SAMPLE), _get(buffer, slot * SAMPLE + CELL)
                b, d = _get(buffer, (slot + 1) * SAMPLE), _get(buffer, (slot + 1) * SAMPLE + CELL)
                _keep(best, slot, bias + power(a + b) + power(c + d), label)
                _keep(best, slot + 1, bias + power(a - b) + power(c - d), label)


@inlined
def _dechirp(series: FloatArray, size: int, centre: int, drift: float, out: FloatArray) -> None:
    for t in range(size):
        out[t] = t / size - 0.5
    for t in range(0, size, WIDTH):
        time = load(out, t)
        unwind = rotation(time * (time * (-drift / 2) - centre))
        for at in range(t, len(series), 2 * size):
            value = load_complex(series, at, size) * unwind
            store_complex(out, at, size, value)


@compiled
def best_templates(
    templates: FloatArray,
    sky_bias: FloatArray,
    series: FloatArray,
    centre: int,
    drifts: FloatArray,
    drift_bias: FloatArray,
    twiddles: FloatArray,
    order: IntArray,
) -> tuple[FloatArray, IntArray, IntArray]:
    """For each half bin, the greatest 2F plus biases over all pixels and drifts, and their indices.

    `templates` is (group, sample, channel, polarisation, real or imaginary, lane), orthonormal and
    conjugated, with pixel = `WIDTH` × group + lane. `sky_bias` is (pixel,). `series` is planar,
    with unit variance. `drifts` are ḟT², each with its `drift_bias`. `twiddles` and `order` are the
    `tables` for the number of bins to scan, which lie around the series' bin `centre`. Returns the
    score, the pixel and the drift, each (2 × bins,). Ties go to the lowest pixel, and then to the
    lowest drift.
    """
    groups, size, channels = templates.shape[:3]
    bins, length = len(order) // 2, len(series)
    buffer, best, fold = aligned(2 * bins * SAMPLE), aligned(2 * bins * CELL), size // bins
    data = aligned(len(drifts) * length)
    for drift in range(len(drifts)):
        _dechirp(series, size, centre, drifts[drift], data[drift * length :])
    for at in range(0, len(best), CELL):
        _put(best, at, pair(splat(-np.inf), 0.0))
    for group in range(groups):
        for drift in range(len(drifts)):
            for k in range(bins):
                plus = cross = pair(splat(0.0), 0.0)
                for t in range(k * fold, (k + 1) * fold):
                    for channel in range(channels):
                        # Unsigned, so that there is no check for wrapping.
                        index = np.uint64(drift * length + 2 * channel * size + t)
                        value = data[index], data[index + np.uint64(size)]
                        template = ((group * size + t) * channels + channel) * SAMPLE
                        plus = _multiply_add(plus, _get(templates, template), value)
                        cross = _multiply_add(cross, _get(templates, template + CELL), value)
                half_bin = _twiddle(twiddles, k)
                _put(buffer, k * SAMPLE, plus)
                _put(buffer, k * SAMPLE + CELL, cross)
                _put(buffer, (bins + k) * SAMPLE, plus * half_bin)
                _put(buffer, (bins + k) * SAMPLE + CELL, cross * half_bin)
            bias = load(sky_bias, group * WIDTH) + drift_bias[drift]
            _transform_and_keep(buffer, twiddles, best, bias, group * len(drifts) + drift)
    return _across_lanes(best, order, len(drifts))


@inlined
def _across_lanes(
    best: FloatArray, order: IntArray, drifts: int
) -> tuple[FloatArray, IntArray, IntArray]:
    score = np.empty(len(order), np.float32)
    pixel, drift = np.empty(len(order), np.int64), np.empty(len(order), np.int64)
    for slot in range(len(order)):
        top = at = slot * CELL
        for lane in range(at + 1, at + WIDTH):
            if best[lane] > best[top] or (
                best[lane] == best[top]
                and best[lane + WIDTH] // drifts < best[top + WIDTH] // drifts
            ):
                top = lane
        label, half_bin = int(best[top + WIDTH]), order[slot]
        score[half_bin], drift[half_bin] = best[top], label % drifts
        pixel[half_bin] = label // drifts * WIDTH + top - at
    return score, pixel, drift
