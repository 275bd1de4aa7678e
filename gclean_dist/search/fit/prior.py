"""What a source costs before the data are seen: −2 ln of the prior, on the scale of χ².

The cost is a threshold plus terms for the position, for ḟ and for the amplitudes. The search keeps
a source only if it lowers χ² by more than that. Each term also adds to the source's Gauss–Newton
equations, `curvature · step = pull`. `pull` is minus half the cost's gradient, and `curvature` a
positive stand-in for half its second derivatives.
"""

from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.compiled import compiled, inlined
from gclean_dist.search.fit.fddot_prior import bend_cost
from gclean_dist.simd import WIDEST, WIDTH, SimdReal, decay, load, quotient, splat, total

# Ecliptic unit vectors to the Galactic centre and the north Galactic pole (J2000).
GALACTIC_CENTRE = (-0.05487554, -0.99382138, -0.09647663)
GALACTIC_POLE = (-0.86766614, -0.00035159, 0.49714719)
# An SNR² below which a circular polarisation is as good as absent. In benchmarks/constants.py,
# halving it lost 3 of 92 matches, and doubling it 3.3 points of purity.
UNRESOLVED = 4.0
CHIRP_FLOOR = 1e-12  # the least density in ḟ/f^(11/3), so that a loud outlier can still be fitted
# An SNR² above which sources grow rarer as a power of it. In benchmarks/constants.py, halving it
# lost 8 of 92 matches and gained 2.7 points of purity; doubling it lost 2.5 points.
FAINT = 50.0


class Prior(NamedTuple):
    """The population of binaries in the form that kernels take, and the `threshold` that each pays.

    The rows (h, κ, p) of `sky` sum as h exp[κ(x − 1) − p z²/2] to the density relative to an even
    sky, with x the direction's component along the Galactic centre and z that along the pole. The
    rows (h, mean, σ) of `chirp` sum as Gaussians of height h in ḟ/f^(11/3), in SI units. Both
    are transposes of what `in_lanes` gives.

    Bright sources are rare, so one of SNR ρ pays `brightness` ln(1 + ρ²/`FAINT`). Randomly inclined
    binaries are mostly seen nearly circularly polarised, so each of the two circular parts pays
    `polarisation` ln(1 + ρ²/`UNRESOLVED`) for its own SNR.
    """

    sky: FloatArray
    chirp: FloatArray
    threshold: float
    polarisation: float
    brightness: float

    def sky_density(self, directions: FloatArray) -> FloatArray:
        """The density, relative to an even sky, in `directions` (direction, 2) of the ecliptic."""
        return sky_components(self.sky[self.sky[:, 0] > 0], directions).sum(axis=1)

    def chirp_density(self, ratios: FloatArray, errors: FloatArray) -> FloatArray:
        """The density at some `ratios` ḟ/f^(11/3) in SI units, blurred by their 1σ `errors`."""
        return chirp_components(self.chirp[self.chirp[:, 0] > 0], ratios, errors).sum(axis=1)


def in_lanes(mixture: FloatArray) -> FloatArray:
    """A mixture's rows (..., component, 3) as the float32 columns (..., 3, lane) that kernels take.

    Components of zero height come first, to fill whole SIMD vectors.
    """
    *outer, count, _ = mixture.shape
    lanes = np.zeros((*outer, 3, count + -count % WIDEST), np.float32)
    lanes[..., 2, :] = 1  # no width may be zero
    lanes[..., -count:] = mixture.swapaxes(-1, -2)
    return lanes


@inlined
def components_at(lanes: FloatArray, at: int) -> tuple[SimdReal, SimdReal, SimdReal]:
    """The three columns of `WIDTH` components from `at` on, of a mixture from `in_lanes`."""
    count = lanes.shape[1]
    return load(lanes, at), load(lanes, count + at), load(lanes, 2 * count + at)


@inlined
def _projections(axis: tuple[float, ...], longitude: float, latitude: float) -> tuple[float, ...]:
    """A direction's component along `axis`, and its slopes in longitude and latitude."""
    sin_lon, cos_lon, sin, cos = (
        np.sin(longitude),
        np.cos(longitude),
        np.sin(latitude),
        np.cos(latitude),
    )
    level = axis[0] * cos_lon + axis[1] * sin_lon
    sideways = axis[1] * cos_lon - axis[0] * sin_lon
    return cos * level + sin * axis[2], cos * sideways, cos * axis[2] - sin * level


@inlined
def sky_cost(source: FloatArray, sky: FloatArray, curvature: FloatArray, pull: FloatArray) -> float:
    """−2 ln of the sky prior's density at a source's position, for a `sky` in lanes.

    Its terms of the normal equations are added to `curvature` and `pull`, as in `prior_cost`.
    """
    x, x_lon, x_lat = _projections(GALACTIC_CENTRE, source[2], source[3])
    z, z_lon, z_lat = _projections(GALACTIC_POLE, source[2], source[3])
    parts = centrals = flats = splat(0.0)
    for at in range(0, sky.shape[1], WIDTH):
        height, kappa, p = components_at(sky, at)
        part = height * decay(kappa * (1 - x) + p * (z * z / 2))
        parts, centrals, flats = parts + part, centrals + part * kappa, flats + part * p
    density = np.float64(total(parts))
    central, flat = total(centrals) / density, total(flats) / density
    pull[2] += central * x_lon - flat * z * z_lon
    pull[3] += central * x_lat - flat * z * z_lat
    curvature[2, 2] += central * np.cos(source[3]) ** 2 + flat * z_lon * z_lon
    curvature[3, 3] += central + flat * z_lat * z_lat
    curvature[2, 3] += flat * z_lon * z_lat
    curvature[3, 2] += flat * z_lon * z_lat
    return -2 * np.log(density)


@inlined
def chirp_cost(
    source: FloatArray, duration: float, chirp: FloatArray, curvature: FloatArray, pull: FloatArray
) -> float:
    """−2 ln of the prior's density at a source's ḟ, for a `chirp` in lanes.

    Its terms of the normal equations are added to `curvature` and `pull`, as in `prior_cost`.
    """
    scale = abs(source[0]) ** (-11 / 3)
    parts = slopes = stiffnesses = splat(0.0)
    for at in range(0, chirp.shape[1], WIDTH):
        height, mean, width = components_at(chirp, at)
        by_width = quotient(splat(1.0), width)
        offset, step = (source[1] * scale - mean) * by_width, by_width * (scale / duration**2)
        part = height * decay(offset * offset * 0.5)
        parts, slopes = parts + part, slopes + part * offset * step
        stiffnesses += part * step * step
    density = CHIRP_FLOOR + total(parts)
    pull[1] -= total(slopes) / density
    curvature[1, 1] += total(stiffnesses) / density
    return -2 * np.log(density)


@inlined
def _amplitude_cost(
    source: FloatArray,
    unit: float,
    gain: float,
    prior: Prior,
    curvature: FloatArray,
    pull: FloatArray,
) -> float:
    a = source[4] / unit, source[5] / unit, source[6] / unit, source[7] / unit
    loudness = gain * (a[0] ** 2 + a[1] ** 2 + a[2] ** 2 + a[3] ** 2)
    cost = prior.brightness * np.log1p(loudness / FAINT)
    ridge = prior.brightness * gain / (FAINT + loudness)
    for i in range(4):
        pull[4 + i] -= ridge * a[i]
        curvature[4 + i, 4 + i] += ridge
    for hand in (-1.0, 1.0):
        x, y = a[0] - hand * a[3], a[1] + hand * a[2]
        loudness = gain * (x * x + y * y) / 2
        cost += prior.polarisation * np.log1p(loudness / UNRESOLVED)
        ridge = prior.polarisation * gain / 2 / (UNRESOLVED + loudness)
        for i, j, sign, value in ((4, 7, -hand, x), (5, 6, hand, y)):
            pull[i] -= ridge * value
            pull[j] -= ridge * value * sign
            curvature[i, i] += ridge
            curvature[j, j] += ridge
            curvature[i, j] += ridge * sign
            curvature[j, i] += ridge * sign
    return cost


@compiled
def prior_cost(
    source: FloatArray,
    duration: float,
    unit: float,
    gain: float,
    prior: Prior,
    curvature: FloatArray,
    pull: FloatArray,
) -> float:
    """−2 ln of the prior for one row of `SOURCE_COLUMNS`, with the threshold.

    `duration` is the span T in seconds, and `gain` the mean SNR² of a strain of one `unit` in
    either polarisation. The prior's share of the source's normal equations is added in place to
    `curvature` (8, 8) and `pull` (8,), with ḟ in units of 1/T², angles in radians and amplitudes in
    `unit`.
    """
    return (
        prior.threshold
        + sky_cost(source, prior.sky.T, curvature, pull)
        + chirp_cost(source, duration, prior.chirp.T, curvature, pull)
        + _amplitude_cost(source, unit, gain, prior, curvature, pull)
        + bend_cost(source, duration)
    )


def sky_components(sky: FloatArray, directions: FloatArray) -> FloatArray:
    """The density of each part of the sky's mixture in each direction: (direction, component).

    `sky` (component, 3) is as in `Prior`, and `directions` (direction, 2) are ecliptic longitudes
    and latitudes in radians. The sum over components is the prior's density there, relative to an
    even sky.
    """
    longitude, latitude = directions.T
    vectors = np.column_stack(
        [
            np.cos(latitude) * np.cos(longitude),
            np.cos(latitude) * np.sin(longitude),
            np.sin(latitude),
        ]
    )
    x, z = (vectors @ np.array([axis]).T for axis in (GALACTIC_CENTRE, GALACTIC_POLE))
    return sky[:, 0] * np.exp(sky[:, 1] * (x - 1) - sky[:, 2] * z * z / 2)


def chirp_components(chirp: FloatArray, ratios: FloatArray, errors: FloatArray) -> FloatArray:
    """The density of each part of ḟ's mixture at some values of ḟ/f^(11/3): (ratio, component).

    `chirp` (component, 3) is as in `Prior`. `ratios` and their 1σ `errors` are (ratio,), in SI
    units. Each Gaussian is convolved with the error, which widens and lowers it, so the result is
    the likelihood of a measured ratio under that component.
    """
    width = np.hypot(chirp[:, 2], errors[:, None])
    offset = (ratios[:, None] - chirp[:, 1]) / width
    return chirp[:, 0] * chirp[:, 2] / width * np.exp(-(offset**2) / 2)
