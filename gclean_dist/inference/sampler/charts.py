"""The local coordinates, or *chart*, in which a source takes a small step.

A wave is s (h_s + w h_w), where s is the amplitude of one circular polarisation, the *pivot*, and w
is the other's ratio to it. The eight coordinates are f in bins, the change of w at right angles to
w in the complex plane, arcs to the east and the north, ln |s|, the phase of s, the change of w
parallel to w, and ḟ in 1/T². The posterior is nearly Gaussian in those. An arc follows a great
circle and carries the polarisation along, so the ecliptic's poles are places like any other.

Isotropic orientations give w a density of |w|^(−3/2) (1 + √|w|)⁻², which is singular face-on. The
first factor is a mixture of Gaussians, exp(−λ |w|²). So λ is drawn from its conditional law,
Gamma(¾, |w|²), and held for a few steps. The choice of pivot is drawn and held likewise, with odds
of |s|⁴ for each polarisation.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.compiled import inlined, subroutine
from gclean_dist.inference.sampler.amplitudes import circular_waves, hands_of, put_hands
from gclean_dist.inference.sampler.crowd import (
    HELD,
    MOVED,
    Crowd,
    copy_source,
    row_start,
)
from gclean_dist.inference.sampler.intensity import KernelPrior, class_of
from gclean_dist.inference.sampler.observed import (
    has_usual_chirp,
    is_exact,
    keep_exact,
    log_prior,
    row_of,
)
from gclean_dist.physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from gclean_dist.physics.sampling import Sampling
from gclean_dist.physics.waveform import WAVE_ROW
from gclean_dist.search.fit.prior import chirp_cost
from gclean_dist.simd import WIDTH, load_complex, pair, splat, store_complex, times_i

# A chart's entries: +1 if its pivot is the left hand and else −1, and its λ.
SENSE, NARROWNESS = 0, 1
# The coordinates. ḟ has changed places with the last, so that a step can draw it before all others.
ACROSS, EAST, NORTH, LOUDNESS, PHASE, ALONG, DRIFT = range(1, MOVED)
# Added to the curvature: a wave is linear over only half a bin, 2/T², half a radian and so on.
STIFFNESS = (4.0, 3.0, 4.0, 4.0, 6.0, 2.0, 3.0, 0.25)
LEAST_RING = 1e-6  # cos β, below which the waveform's slope in longitude is only rounding


@inlined
def _pivoted(crowd: Crowd, slot: int, sense: float, unit: float) -> tuple[complex, complex]:
    """A source's pivot amplitude s, in a `unit` of strain, and the other amplitude's ratio w.

    The pivot is the left circular polarisation if `sense` is positive, and else the right.
    """
    left, right = hands_of(crowd, slot, unit)
    pivot, other = (left, right) if sense > 0 else (right, left)
    return pivot, other * pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))


@inlined
def _modulus(value: complex) -> float:
    return np.sqrt(value.real**2 + value.imag**2)


@inlined
def draw_chart(
    crowd: Crowd, slot: int, unit: float, chart: FloatArray, rng: np.random.Generator
) -> None:
    """Fill `chart` with a pivot and a λ for the source in a slot."""
    ratio = _modulus(_pivoted(crowd, slot, 1.0, unit)[1])
    chart[SENSE] = 1.0 if rng.random() * (1 + ratio**4) < 1 else -1.0
    chart[NARROWNESS] = rng.standard_gamma(0.75) * ratio ** (-2 * chart[SENSE])


@subroutine
def wave_slopes(
    crowd: Crowd, slot: int, chart: FloatArray, sampling: Sampling, out: FloatArray
) -> None:
    """Fill the first rows of `out` (row, planar) with the wave's derivatives by the coordinates."""
    size, length, rows = sampling.weight.shape[1], len(crowd.residual), crowd.rows
    (pivot, ratio), latitude = (
        _pivoted(crowd, slot, chart[SENSE], sampling.unit),
        crowd.sources[slot, LATITUDE],
    )
    modulus, first = _modulus(ratio), row_start(crowd, slot, 0)
    along = pivot * ratio * (1 / modulus)
    factor = pair(splat(along.real), along.imag)
    spin, by_ring = 2 * chart[SENSE] * np.sin(latitude), 1 / max(np.cos(latitude), LEAST_RING)
    for channel in range(0, length, 2 * size):
        for at in range(channel, channel + size, WIDTH):
            left, right = circular_waves(crowd, slot, at, size)
            weak = (right if chart[SENSE] > 0 else left) * factor
            wave = load_complex(rows, first + WAVE_ROW * length + at, size)
            east = load_complex(rows, first + LONGITUDE * length + at, size)
            east = (east + times_i(wave - weak * (2 * modulus)) * spin) * by_ring
            for row, own in ((FREQUENCY, FREQUENCY), (FDOT, DRIFT), (LATITUDE, NORTH)):
                slope = load_complex(rows, first + row * length + at, size)
                store_complex(out, own * length + at, size, slope)
            store_complex(out, EAST * length + at, size, east)
            store_complex(out, LOUDNESS * length + at, size, wave)
            store_complex(out, PHASE * length + at, size, times_i(wave))
            store_complex(out, ALONG * length + at, size, weak)
            store_complex(out, ACROSS * length + at, size, times_i(weak))


@inlined
def _exchange(crowd: Crowd, one: int, other: int) -> None:
    """Swap two coordinates in the prior's gradient `crowd.pull` and in `crowd.curvature`."""
    curvature, pull = crowd.curvature, crowd.pull
    pull[one], pull[other] = pull[other], pull[one]
    for i in range(MOVED):
        curvature[one, i], curvature[other, i] = curvature[other, i], curvature[one, i]
    for i in range(MOVED):
        curvature[i, one], curvature[i, other] = curvature[i, other], curvature[i, one]


@inlined
def _combine(crowd: Crowd, own: int, scale: float, other: int, share: float) -> None:
    """Change one coordinate of the prior's gradient and curvature, by the chain rule.

    The derivative by `own` becomes `scale` times itself plus `share` times that by `other`.
    """
    curvature, pull = crowd.curvature, crowd.pull
    pull[own] = scale * pull[own] + share * pull[other]
    for i in range(MOVED):
        curvature[own, i] = scale * curvature[own, i] + share * curvature[other, i]
    for i in range(MOVED):
        curvature[i, own] = scale * curvature[i, own] + share * curvature[i, other]


@subroutine
def log_charted_prior(
    crowd: Crowd, slot: int, chart: FloatArray, guided: bool, sampling: Sampling, prior: KernelPrior
) -> float:
    """ln of a source's prior as a density in its coordinates, given its chart.

    The crowd's `pull` is set to the gradient, and its `curvature` to a stand-in for minus the
    second derivatives, with the `STIFFNESS`. The population's law of ḟ counts there if `guided`.
    """
    unit, curvature, pull = sampling.unit, crowd.curvature, crowd.pull
    (pivot, ratio), hands = _pivoted(crowd, slot, chart[SENSE], unit), hands_of(crowd, slot, unit)
    for i in range(MOVED):
        pull[i] = 0
        for j in range(MOVED):
            curvature[i, j] = 0
    modulus = _modulus(ratio)
    root, narrowness = np.sqrt(modulus), chart[NARROWNESS]
    log_amplitude = np.log(_modulus(pivot) * (1 + root) ** 2 / 4)
    density = log_prior(crowd, slot, hands, log_amplitude, unit, sampling.duration, prior)
    source = crowd.sources[slot]
    if guided and has_usual_chirp(prior, source):
        kind = class_of(log_amplitude + np.log(unit) - 2 / 3 * np.log(source[FREQUENCY]))
        chirp_cost(source, sampling.duration, prior.chirp[kind], curvature, pull)
    by_ring, by_root = 1 / max(np.cos(source[LATITUDE]), LEAST_RING), 1 / root
    _exchange(crowd, DRIFT, ACROSS)
    _combine(crowd, EAST, by_ring, EAST, 0.0)
    _combine(crowd, ALONG, chart[SENSE] / modulus, LOUDNESS, by_root / (1 + root))
    _combine(crowd, ACROSS, chart[SENSE] / modulus, PHASE, 0.5 / modulus)
    pull[ALONG] -= (
        by_root / (1 + root) + 2 * narrowness * modulus + 4 * modulus**3 / (1 + modulus**4)
    )
    for i in range(MOVED):
        curvature[i, i] += STIFFNESS[i] + (2 * narrowness if i in (ALONG, ACROSS) else 0.0)
    return density - narrowness * modulus**2 - np.log((1 + root) ** 2 * (1 + modulus**4))


@inlined
def _travel(source: FloatArray, arc: complex) -> complex:
    """Move a source along the great circle that begins with the `arc` east + i north.

    Returns exp(iχ), where χ is the angle by which its heading has turned against the meridians.
    """
    distance, sin, cos = _modulus(arc), np.sin(source[LATITUDE]), np.cos(source[LATITUDE])
    heading, across, along = arc * (1 / distance), np.sin(distance), np.cos(distance)
    outward, east = cos * along - sin * across * heading.imag, across * heading.real
    up = sin * along + cos * across * heading.imag
    source[LONGITUDE] = (source[LONGITUDE] + np.arctan2(east, outward)) % (2 * np.pi)
    source[LATITUDE] = np.arctan2(up, np.sqrt(outward**2 + east**2))
    arrival = complex(cos * heading.real, cos * along * heading.imag - sin * across)
    return arrival * heading.conjugate() * (1 / _modulus(arrival))


@subroutine
def displace(
    crowd: Crowd,
    origin: int,
    slot: int,
    chart: FloatArray,
    step: FloatArray,
    sampling: Sampling,
    prior: KernelPrior,
) -> bool:
    """Write the source in the slot `origin`, moved by `step`, into `slot`.

    Returns False if the new frequency is outside the crowd's limits. `step` is rewritten in place
    in the new source's own coordinates, in which its negative leads back. That map preserves
    volumes. The slot's wave and derivatives are not redrawn.
    """
    copy_source(crowd, origin, slot)
    source, span, turn = crowd.sources[slot], sampling.duration, complex(1, 0)
    source[FREQUENCY] += step[FREQUENCY] / span
    source[FDOT] += step[DRIFT] / span**2
    arc = complex(step[EAST], step[NORTH])
    if not (source[HELD] and is_exact(prior.observed[row_of(prior, source)], LATITUDE)):
        turn = _travel(source, arc)
    if source[HELD]:
        keep_exact(prior, crowd.sources[origin], source)
    pivot, ratio = _pivoted(crowd, origin, chart[SENSE], sampling.unit)
    modulus, change = _modulus(ratio), complex(step[ALONG], step[ACROSS])
    pivot *= np.exp(complex(step[LOUDNESS], step[PHASE]))
    other, spin = pivot * ratio * (1 + change * (1 / modulus)), turn * turn
    left, right = (pivot, other) if chart[SENSE] > 0 else (other, pivot)
    put_hands(crowd, slot, (left * spin.conjugate(), right * spin), sampling.unit)
    arc, change = (
        arc * turn,
        change * (modulus + change.conjugate()) * (1 / _modulus(modulus + change)),
    )
    step[EAST], step[NORTH], step[ALONG], step[ACROSS] = (
        arc.real,
        arc.imag,
        change.real,
        change.imag,
    )
    return crowd.limits[0] <= source[FREQUENCY] < crowd.limits[1]
