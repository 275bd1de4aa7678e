"""How a wave along each arm reaches the TDI channels, for several instants at once.

The response holds each arm's own length L, in seconds, and treats the constellation as still while
light goes round it. With D = exp(−iωL), an arm's round trip from its end i measures the fractional
frequency

    H exp(−iω k·m) √D (−iωL/2) [sinc(ωL(1 − k·n)/2) + D sinc(ωL(1 + k·n)/2)],

where H = n·h·n at the guiding centre, k is the way that the wave travels, the unit vector n points
to i, m is the arm's midpoint, and sinc x = sin x / x. The functions work on SIMD vectors in
float32, and only kernels can call them.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from gclean_dist.arrays import FloatArray
from gclean_dist.compiled import inlined
from gclean_dist.physics.sampling import (
    DIRECTION,
    LENGTH,
    LONG_WAVELENGTH,
    MIDPOINT,
    SECOND_GENERATION,
)
from gclean_dist.simd import (
    WIDEST,
    SimdComplex,
    SimdReal,
    imag,
    load,
    pair,
    quotient,
    rounded,
    splat,
    times_i,
    where_above,
)

Vector = tuple[float, float, float]
Triple = tuple[SimdComplex, SimdComplex, SimdComplex]


def _series_in_square(function: Callable[[FloatArray], FloatArray]) -> tuple[float, ...]:
    fitted = Chebyshev.interpolate(lambda square: function(np.sqrt(square)), 6, [0, 0.25])
    return tuple(float(c) for c in fitted.convert(kind=Polynomial).coef)


# cos(2πx) and sin(2πx)/x on half a turn either way, to the precision of float32.
_COSINE = _series_in_square(lambda x: np.cos(2 * np.pi * x))
_SINE = _series_in_square(lambda x: 2 * np.pi * np.sinc(2 * x))


@inlined
def _horner(c: tuple[float, ...], x: SimdReal) -> SimdReal:
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * (c[5] + x * c[6])))))


@inlined
def rotation(turns: SimdReal) -> SimdComplex:
    """exp(2πi `turns`) in each lane, by polynomials that are as exact as float32.

    The phase is in cycles rather than radians, so that whole turns come off without rounding. Its
    own precision still falls as it grows, so callers keep it small by working relative to a nearby
    bin.
    """
    x = turns - rounded(turns)
    return pair(_horner(_COSINE, x * x), x * _horner(_SINE, x * x))


@inlined
def _sinc(turns: SimdReal) -> SimdReal:
    """sin(2π turns)/turns, for turns that are positive but for rounding."""
    x = turns - rounded(turns)
    return _horner(_SINE, x * x) * where_above(turns, 0.25, quotient(x, turns), 1.0)


@inlined
def along(geometry: FloatArray, at: int, vector: Vector) -> SimdReal:
    """The dot product of a fixed `vector` with one of the constellation's, at several instants.

    `geometry` is that of a `Sampling`, and `at` the flat offset of the x row of the vector wanted,
    such as an arm's direction or the guiding centre. Its y and z rows follow.
    """
    x, y, z = load(geometry, at), load(geometry, at + WIDEST), load(geometry, at + 2 * WIDEST)
    return x * vector[0] + y * vector[1] + z * vector[2]


@inlined
def _round_trips(geometry: FloatArray, at: int, frequency: SimdReal, towards: Vector) -> Triple:
    """An arm's response for a round trip from its first end and from its second, and 1 − D²."""
    half = 0.5 * frequency * load(geometry, at + LENGTH * WIDEST)
    root = rotation(0.0 - half)
    delay = root * root
    slant = half * along(geometry, at + DIRECTION * WIDEST, towards)
    arriving, leaving = _sinc(half + slant), _sinc(half - slant)
    lead = rotation(frequency * along(geometry, at + MIDPOINT * WIDEST, towards) - half)
    common = times_i(lead) * (0.0 - half)
    echo = times_i(delay) * (-2.0 * imag(delay))
    return common * (arriving + delay * leaving), common * (leaving + delay * arriving), echo


@inlined
def arm_gains(
    geometry: FloatArray, at: int, step: int, kind: int, frequency: SimdReal, towards: Vector
) -> tuple[Triple, Triple]:
    """The complex factors by which n·h·n of each arm enters the two Michelson channels that use it.

    Arm a joins spacecraft a and a + 1. The first triple holds each arm's factor in channel a of X,
    Y and Z, and the second that in channel a + 1. In TDI 1.5 a channel is the difference of its two
    round trips, each times 1 − D² of the other arm. TDI 2 multiplies that by 1 − D²D′², of both
    arms. The long-wavelength strain has the factors ±½.

    The arms' rows of `geometry` start at the flat offset `at`, `step` apart. `kind` is that of the
    `Sampling`, `frequency` is in Hz at each instant, and `towards` is the unit vector to the
    source.
    """
    if kind == LONG_WAVELENGTH:
        plus, minus = pair(splat(0.5), 0.0), pair(splat(-0.5), 0.0)
        return (plus, plus, plus), (minus, minus, minus)
    first0, second0, echo0 = _round_trips(geometry, at, frequency, towards)
    first1, second1, echo1 = _round_trips(geometry, at + step, frequency, towards)
    first2, second2, echo2 = _round_trips(geometry, at + 2 * step, frequency, towards)
    x = y = z = pair(splat(1.0), 0.0)
    if kind == SECOND_GENERATION:
        x = echo0 + echo2 - echo0 * echo2
        y = echo1 + echo0 - echo1 * echo0
        z = echo2 + echo1 - echo2 * echo1
    own = (0.0 - x * echo2 * first0, 0.0 - y * echo0 * first1, 0.0 - z * echo1 * first2)
    return own, (y * echo1 * second0, z * echo2 * second1, x * echo0 * second2)
