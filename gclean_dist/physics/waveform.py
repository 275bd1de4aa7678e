"""A source's waveform in a narrow band, and its derivatives by the source's parameters.

A binary fills only some dozens of frequency bins. With a nearby bin's frequency taken out, its TDI
signal is a *slow series*: a complex one that needs only as many samples as bins (as in Cornish &
Littenberg 2007, Phys. Rev. D 76, 083006). A `Sampling` has those instants, and `response` the
formula for one arm.

Sources are rows of `SOURCE_COLUMNS`. An axis called "planar" is a slow series as flat float32, in
the order (channel, real or imaginary, sample).
"""

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.compiled import compiled, inlined
from gclean_dist.physics.response import Triple, Vector, along, arm_gains, rotation
from gclean_dist.physics.sampling import (
    ARM_ROWS,
    ARMS,
    CENTRE,
    GEOMETRY_ROWS,
    LONG_WAVELENGTH,
    MIDPOINT,
    Sampling,
)
from gclean_dist.simd import (
    WIDEST,
    WIDTH,
    SimdComplex,
    SimdReal,
    aligned,
    load,
    load_complex,
    pair,
    splat,
    store,
    store_complex,
    times_i,
)

PARAMETERS = 8  # that have derivatives here: all but f̈, which few sources need
ROWS = PARAMETERS + 1  # the derivatives, then the waveform itself
PLUS_ROW, CROSS_ROW, WAVE_ROW = 4, 6, 8
_TURN = 2 * np.pi


@compiled
def parameter_steps(sampling: Sampling) -> FloatArray:
    """The unit (8,) in which each parameter is measured when its derivative is taken.

    They are 1/T for f, 1/T² for ḟ, a radian for the two angles, and the sampling's unit of strain
    for the four amplitudes. In those units the Fisher matrix is well scaled.
    """
    span, unit = sampling.duration, sampling.unit
    return np.array([1 / span, 1 / span**2, 1.0, 1.0, unit, unit, unit, unit])


@inlined
def _arm_terms(
    geometry: FloatArray,
    at: int,
    axes: tuple[Vector, Vector, Vector],
    amplitudes: tuple[SimdComplex, SimdComplex],
    wave_number: SimdReal,
) -> tuple[SimdReal, SimdReal, SimdComplex, SimdComplex]:
    """An arm's n·e₊·n and n·e×·n, and the slopes of its signal in longitude and latitude.

    The slopes leave out the sinc factors' own, which are under 1% of the Doppler phase's.
    """
    towards, u_axis, v_axis = axes
    u, v = along(geometry, at, u_axis), along(geometry, at, v_axis)
    w = along(geometry, at, towards)
    plus, cross = u * u - v * v, 2.0 * u * v
    by_u = 2.0 * (amplitudes[0] * u + amplitudes[1] * v)
    by_v = 2.0 * (amplitudes[1] * u - amplitudes[0] * v)
    turning = times_i(amplitudes[0] * plus + amplitudes[1] * cross) * wave_number
    sin, cos, middle = towards[2], v_axis[2], at + MIDPOINT * WIDEST
    by_longitude = by_u * (w * cos - v * sin) + by_v * (u * sin)
    by_longitude -= turning * (along(geometry, middle, u_axis) * cos)
    return plus, cross, by_longitude, turning * along(geometry, middle, v_axis) - by_v * w


@inlined
def _over_arms(gains: Triple, first: SimdReal, second: SimdReal, third: SimdReal) -> SimdComplex:
    return gains[0] * first + gains[1] * second + gains[2] * third


@inlined
def _mix_row(mix: FloatArray, at: int) -> Triple:
    return (
        load_complex(mix, at, WIDEST),
        load_complex(mix, at + 2 * WIDEST, WIDEST),
        load_complex(mix, at + 4 * WIDEST, WIDEST),
    )


@compiled
def draw(source: FloatArray, sampling: Sampling, out: FloatArray) -> None:
    """Fill `out` (ROWS, planar) with a source's derivatives by `parameter_steps`, and its wave.

    `source` is one row of `SOURCE_COLUMNS`, and `out` one of `blank_rows`. The first eight rows
    follow the columns' order, and the last is the wave. All are in the sampling's `unit`, and
    multiplied by its `mix` and `weight`.
    """
    _draw(source, sampling, out, True)


@compiled
def draw_wave(source: FloatArray, sampling: Sampling, out: FloatArray) -> None:
    """As `draw`, in half the time, but fill only `WAVE_ROW`, `PLUS_ROW` and `CROSS_ROW`."""
    _draw(source, sampling, out, False)


@inlined
def _draw(source: FloatArray, sampling: Sampling, out: FloatArray, slopes: bool) -> None:
    geometry, mix, weight, span = (
        sampling.geometry,
        sampling.mix,
        sampling.weight,
        sampling.duration,
    )
    channels, size = weight.shape
    row = 2 * channels * size
    f, fdot = source[0], source[1]
    bend = source[PARAMETERS] * span**3 if len(source) > PARAMETERS else 0.0
    sin_lon, cos_lon = np.sin(source[2]), np.cos(source[2])
    sin_lat, cos_lat = np.sin(source[3]), np.cos(source[3])
    towards = (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat)
    axes = towards, (sin_lon, -cos_lon, 0.0), (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)
    a_plus = pair(splat(source[4] / sampling.unit), source[5] / sampling.unit)
    a_cross = pair(splat(source[6] / sampling.unit), source[7] / sampling.unit)
    offset, parity = f * span - sampling.first_bin, sampling.first_bin % 2 / 2
    step = ARM_ROWS * WIDEST
    for sample in range(0, size, WIDTH):
        block, lane = sample // WIDEST, sample % WIDEST
        at = block * GEOMETRY_ROWS * WIDEST + lane
        time, centre, arms = load(geometry, at), at + CENTRE * WIDEST, at + ARMS * WIDEST
        frequency = f + time * (fdot * span + time * (bend / span / 2))
        lead = along(geometry, centre, towards)
        turns = time * (offset + time * (fdot * span**2 / 2 + time * (bend / 6)))
        carrier = rotation(turns + (frequency * lead + parity))
        number = frequency * _TURN
        doppler_lon = number * along(geometry, centre, axes[1]) * -cos_lat
        doppler_lat = number * along(geometry, centre, axes[2])
        number *= 0.0 if sampling.kind == LONG_WAVELENGTH else 1.0
        own, following = arm_gains(geometry, arms, step, sampling.kind, frequency, towards)
        one = _arm_terms(geometry, arms, axes, (a_plus, a_cross), number)
        two = _arm_terms(geometry, arms + step, axes, (a_plus, a_cross), number)
        three = _arm_terms(geometry, arms + 2 * step, axes, (a_plus, a_cross), number)
        time += lead * (1 / span)
        for channel in range(channels):
            x, y, z = _mix_row(mix, (block * channels + channel) * 6 * WIDEST + lane)
            scale = carrier * load(weight, channel * size + sample)
            gains = (
                (own[0] * x + following[0] * y) * scale,
                (own[1] * y + following[1] * z) * scale,
                (own[2] * z + following[2] * x) * scale,
            )
            plus = _over_arms(gains, one[0], two[0], three[0])
            cross = _over_arms(gains, one[1], two[1], three[1])
            wave = plus * a_plus + cross * a_cross
            turned, to = times_i(wave), 2 * channel * size + sample
            store_complex(out, to + PLUS_ROW * row, size, plus)
            store_complex(out, to + CROSS_ROW * row, size, cross)
            store_complex(out, to + WAVE_ROW * row, size, wave)
            if not slopes:
                continue
            by_longitude = _over_arms(gains, one[2], two[2], three[2]) + turned * doppler_lon
            by_latitude = _over_arms(gains, one[3], two[3], three[3]) + turned * doppler_lat
            store_complex(out, to, size, turned * (time * _TURN))
            store_complex(out, to + row, size, turned * (time * time * np.pi))
            store_complex(out, to + 2 * row, size, by_longitude)
            store_complex(out, to + 3 * row, size, by_latitude)
            store_complex(out, to + 5 * row, size, times_i(plus))
            store_complex(out, to + 7 * row, size, times_i(cross))


@compiled
def blank_rows(count: int, sampling: Sampling) -> FloatArray:
    """An empty array (count, ROWS, planar) for `draw` to fill.

    It is float32, aligned for SIMD, and not cleared. A fit makes it once for its `count` sources,
    and draws into it at every step.
    """
    length = 2 * sampling.weight.size
    return aligned(count * ROWS * length).reshape(count, ROWS, length)


@compiled
def derivatives(sources: FloatArray, sampling: Sampling) -> FloatArray:
    """Each source's eight derivatives and its wave, from `draw`: (source, ROWS, planar).

    `sources` are rows of `SOURCE_COLUMNS`. If the sampling whitens, a row's squared norm is its
    Fisher information, and that of the last, `WAVE_ROW`, is the SNR².
    """
    rows = blank_rows(len(sources), sampling)
    for i in range(len(sources)):
        draw(sources[i], sampling, rows[i])
    return rows


def waves_in(sources: FloatArray, sampling: Sampling) -> FloatArray:
    """Each source's wave (source, planar), as a slow series from the sampling's `first_bin`."""
    return waves(sources, np.full(len(sources), sampling.first_bin), sampling)


@compiled
def waves(sources: FloatArray, first_bins: IntArray, sampling: Sampling) -> FloatArray:
    """Each source's wave (source, planar) as the slow series from a first bin of its own.

    `first_bins` (source,) take the place of the sampling's own. So one sampling draws
    sources from anywhere in the band, each in the bins around it.
    """
    geometry, mix, kind, duration, _, weight, unit = sampling
    rows = blank_rows(1, sampling)[0]
    result = np.empty((len(sources), rows.shape[1]), np.float32)
    for i in range(len(sources)):
        own = Sampling(geometry, mix, kind, duration, first_bins[i], weight, unit)
        draw_wave(sources[i], own, rows)
        for at in range(0, rows.shape[1], WIDTH):
            store(result, i * rows.shape[1] + at, load(rows[WAVE_ROW], at))
    return result


@compiled
def add_waves(
    series: FloatArray, sources: FloatArray, sampling: Sampling, sign: float
) -> FloatArray:
    """A planar `series` plus `sign` times the sources' waves.

    `sources` are rows of `SOURCE_COLUMNS`, and must lie in the sampling's bins. A `sign` of 1 puts
    them back into a residual, and −1 takes them out. `series` is not changed.
    """
    rows, result = blank_rows(1, sampling)[0], aligned(len(series))
    for at in range(0, len(series), WIDTH):
        store(result, at, load(series, at))
    for i in range(len(sources)):
        draw_wave(sources[i], sampling, rows)
        for at in range(0, len(series), WIDTH):
            store(result, at, load(result, at) + load(rows, WAVE_ROW * len(series) + at) * sign)
    return result
