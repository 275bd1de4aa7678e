"""The scan's inner loop: the F-statistic of sixteen sky pixels at once, at every frequency.

A shift in frequency multiplies a template by exp(2πi Δf t), so one FFT of the data times the
conjugate template gives their inner product at all shifts. Each SIMD lane holds one pixel, so the
FFT needs no shuffles. The product, the transform and the maximum share one buffer in the cache.
Steps of half a bin would take zero padding; instead, the even and the odd half bins are two
transforms of the unpadded length.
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
    load,
    pair,
    power,
    splat,
    store,
    store_complex,
    times_i,
    where_above,
)

CELL = 2 * WIDTH  # floats in one complex value of every lane
SAMPLE = 2 * CELL  # and in both polarisations' values


@cache
def tables(size: int) -> tuple[FloatArray, IntArray]:
    """The last two arguments of `best_templates`, for series of `size` samples, a power of two.

    The twiddle factors (2 size, 2) are the real and imaginary parts of exp(−πik/size). The FFT
    works in place and leaves its output in digit-reversed order, so the second array (2 size,) says
    which half bin each slot of the buffer holds.
    """
    angle = -np.pi * np.arange(2 * size) / size
    order, span = np.arange(2), size
    while span > 1:
        radix = min(4, span)
        order, span = (order[:, None] + len(order) * np.arange(radix)).ravel(), span // radix
    return np.column_stack([np.cos(angle), np.sin(angle)]).astype(np.float32), order


@inlined
def _get(array: FloatArray, at: int) -> SimdComplex:
    return pair(load(array, at), load(array, at + WIDTH))


@inlined
def _put(array: FloatArray, at: int, value: SimdComplex) -> None:
    store_complex(array, at, WIDTH, value)


@inlined
def _twiddle(twiddles: FloatArray, k: int) -> SimdComplex:
    return pair(splat(twiddles[np.uint64(k), 0]), twiddles[np.uint64(k), 1])


@inlined
def _butterfly(buffer: FloatArray, at: int, step: int) -> tuple[SimdComplex, ...]:
    a, b = _get(buffer, at), _get(buffer, at + step)
    c, d = _get(buffer, at + 2 * step), _get(buffer, at + 3 * step)
    turned = times_i(b - d)
    return (a + c) + (b + d), (a - c) - turned, (a + c) - (b + d), (a - c) + turned


@inlined
def _radix_four(buffer: FloatArray, first: int, size: int, span: int, twiddles: FloatArray) -> None:
    """One decimation-in-frequency stage over the blocks of `span` samples."""
    step, stride = span // 4 * SAMPLE, 2 * size // span
    for k in range(span // 4):
        one, two = _twiddle(twiddles, k * stride), _twiddle(twiddles, 2 * k * stride)
        three = _twiddle(twiddles, 3 * k * stride)
        for block in range(size // span):
            for polarisation in range(2):
                at = (first + block * span + k) * SAMPLE + polarisation * CELL
                a, b, c, d = _butterfly(buffer, at, step)
                _put(buffer, at, a)
                _put(buffer, at + step, b * one)
                _put(buffer, at + 2 * step, c * two)
                _put(buffer, at + 3 * step, d * three)


@inlined
def _keep(best: FloatArray, slot: int, score: SimdComplex, label: float) -> None:
    held = load(best, slot * CELL)
    store(best, slot * CELL, where_above(score, held, score, held))
    at = slot * CELL + WIDTH
    store(best, at, where_above(score, held, label, load(best, at)))


@inlined
def _transform_and_keep(
    buffer: FloatArray,
    first: int,
    twiddles: FloatArray,
    best: FloatArray,
    bias: SimdComplex,
    label: float,
) -> None:
    size = span = len(twiddles) // 2
    while span > 4:
        _radix_four(buffer, first, size, span, twiddles)
        span //= 4
    if span == 4:
        for slot in range(first, first + size, 4):
            one = _butterfly(buffer, slot * SAMPLE, SAMPLE)
            other = _butterfly(buffer, slot * SAMPLE + CELL, SAMPLE)
            _keep(best, slot, bias + power(one[0]) + power(other[0]), label)
            _keep(best, slot + 1, bias + power(one[1]) + power(other[1]), label)
            _keep(best, slot + 2, bias + power(one[2]) + power(other[2]), label)
            _keep(best, slot + 3, bias + power(one[3]) + power(other[3]), label)
    else:
        for slot in range(first, first + size, 2):
            a, c = _get(buffer, slot * SAMPLE), _get(buffer, slot * SAMPLE + CELL)
            b, d = _get(buffer, (slot + 1) * SAMPLE), _get(buffer, (slot + 1) * SAMPLE + CELL)
            _keep(best, slot, bias + power(a + b) + power(c + d), label)
            _keep(best, slot + 1, bias + power(a - b) + power(c - d), label)


@inlined
def _dechirp(
    series: FloatArray, size: int, drift: float, ramp: FloatArray, out: FloatArray
) -> None:
    for t in range(0, size, WIDTH):
        time = (load(ramp, 0) + t) * (1 / size) - 0.5
        unwind = rotation(time * time * (-drift / 2))
        for at in range(t, len(series), 2 * size):
            value = pair(load(series, at), load(series, at + size)) * unwind
            store_complex(out, at, size, value)


@compiled
def best_templates(
    templates: FloatArray,
    sky_bias: FloatArray,
    series: FloatArray,
    drifts: FloatArray,
    drift_bias: FloatArray,
    twiddles: FloatArray,
    order: IntArray,
) -> tuple[FloatArray, IntArray, IntArray]:
    """For each half bin, the greatest 2F plus biases over all pixels and drifts, and their indices.

    `templates` is (group, sample, channel, polarisation, real or imaginary, lane), orthonormal and
    conjugated, with pixel = 16 group + lane. `sky_bias` is (pixel,). `series` is planar, with unit
    variance. `drifts` are ḟT², each with its `drift_bias`, and `twiddles` and `order` come from
    `tables`. Returns the score, the pixel and the drift, each (2 × samples,). Ties go to the lowest
    pixel, and then to the lowest drift.
    """
    groups, size, channels = templates.shape[:3]
    buffer, best = aligned(2 * size * SAMPLE), aligned(2 * size * CELL)
    data, ramp = aligned(len(series)), np.arange(WIDTH).astype(np.float32)
    for at in range(0, len(best), CELL):
        _put(best, at, pair(splat(-np.inf), 0.0))
    for group in range(groups):
        for drift in range(len(drifts)):
            if group == 0 or len(drifts) > 1:
                _dechirp(series, size, drifts[drift], ramp, data)
            for t in range(size):
                plus = cross = pair(splat(0.0), 0.0)
                for channel in range(channels):
                    index = np.uint64(2 * channel * size + t)  # unsigned: no check for wrapping
                    value = pair(splat(data[index]), data[index + np.uint64(size)])
                    template = ((group * size + t) * channels + channel) * SAMPLE
                    plus += _get(templates, template) * value
                    cross += _get(templates, template + CELL) * value
                half_bin = _twiddle(twiddles, t)
                _put(buffer, t * SAMPLE, plus)
                _put(buffer, t * SAMPLE + CELL, cross)
                _put(buffer, (size + t) * SAMPLE, plus * half_bin)
                _put(buffer, (size + t) * SAMPLE + CELL, cross * half_bin)
            bias = load(sky_bias, group * WIDTH) + drift_bias[drift]
            for first in (0, size):
                _transform_and_keep(
                    buffer, first, twiddles, best, bias, group * len(drifts) + drift
                )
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
