"""The sampler's prior: a Poisson process of binaries, in the form that kernels take.

Binaries are isotropic in orientation, and their expected number is

    dN = λ(f, u) p(sky | u) p(ḟ | f, u) df du dΩ dḟ.

The *strength* u = ln(𝒜 f^(−2/3)), with f in Hz, depends on only a binary's chirp mass and distance.
Strong binaries tend to be near or heavy, so position and ḟ have a law for each *class* of strength.
"""

from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.compiled import inlined, subroutine
from gclean_dist.physics.measurements import held_in_place
from gclean_dist.physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from gclean_dist.search.fit.prior import (
    CHIRP_FLOOR,
    GALACTIC_CENTRE,
    GALACTIC_POLE,
    components_at,
    in_lanes,
    sky_cost,
)
from gclean_dist.simd import WIDTH, SimdReal, decay, quotient, splat, square_root, total

# The steps of the table in ln f and in u. The noise's level and the Galaxy change little over one.
FREQUENCY_STEP, STRENGTH_STEP = 0.02, 0.1
# The classes' lowest border and their width in u. A typical binary of the bulge has u = −49.
FIRST_CLASS, CLASS_WIDTH, CLASSES = -50.5, 0.5, 10
IMPOSSIBLE = -1e30  # a logarithm of zero that sums and differences keep finite
_SIDEWAYS = tuple(np.cross(GALACTIC_POLE, GALACTIC_CENTRE).tolist())


class Intensity(NamedTuple):
    """The population's prior as tables, in the form in which it is learnt and stored.

    `log_density` (frequency, strength) is ln λ, with λ per Hz and per unit of u. Its first node is
    at `log_frequency` and `strength`, and λ is zero beyond its strengths. `faintest` (frequency,)
    is the strength at which an average binary has an SNR of one.

    `sky` and `chirp` are (class, component, 3). For each class of strength they hold the mixtures
    of a search's `Prior`, normalised to a mean of one over the sphere and to an integral of one
    over ḟ/f^(11/3). `sky_shares` (class, component) are the components' shares of the sky's
    mixture.

    `observed` has the known binaries' priors, as rows of `physics.measurements` in the order of
    their marks. Its first row is for held sources that have no row of their own, and fixes them in
    place.
    """

    log_frequency: float
    strength: float
    log_density: FloatArray
    faintest: FloatArray
    sky: FloatArray
    sky_shares: FloatArray
    chirp: FloatArray
    observed: FloatArray = held_in_place(1)

    def for_kernels(self) -> "KernelPrior":
        """The same prior, with its mixtures laid out for SIMD."""
        sky = in_lanes(self.sky)
        shares = np.zeros(sky[:, 0].shape)
        shares[:, -self.sky.shape[1] :] = self.sky_shares
        laid_out = self._replace(sky=sky, sky_shares=shares, chirp=in_lanes(self.chirp))
        return KernelPrior(**laid_out._asdict())


class KernelPrior(NamedTuple):
    """An `Intensity` as kernels take it, with its mixtures' components in lanes.

    `sky` and `chirp` are (class, 3, lane), and `sky_shares` is (class, lane).
    """

    log_frequency: float
    strength: float
    log_density: FloatArray
    faintest: FloatArray
    sky: FloatArray
    sky_shares: FloatArray
    chirp: FloatArray
    observed: FloatArray


@inlined
def class_of(strength: float) -> int:
    """The class of a strength u. The first and the last have no outer border."""
    return int(min(max((strength - FIRST_CLASS) / CLASS_WIDTH + 1, 0.0), CLASSES - 1.0))


@inlined
def _node(prior: KernelPrior, log_frequency: float) -> tuple[int, float]:
    last = len(prior.faintest) - 1
    at = min(max((log_frequency - prior.log_frequency) / FREQUENCY_STEP, 0.0), last - 1e-9)
    return int(at), at - int(at)


@inlined
def faintest_at(prior: KernelPrior, log_frequency: float) -> float:
    """The strength u at which an average binary has an SNR of one, at ln f."""
    row, share = _node(prior, log_frequency)
    return prior.faintest[row] * (1 - share) + prior.faintest[row + 1] * share


@inlined
def log_number(prior: KernelPrior, log_frequency: float, strength: float) -> tuple[float, float]:
    """ln λ at ln f and u, and its slope in u."""
    table, at = prior.log_density, (strength - prior.strength) / STRENGTH_STEP
    if not 0 <= at < table.shape[1] - 1:
        return IMPOSSIBLE, 0.0
    (row, share), column = _node(prior, log_frequency), int(at)
    below = table[row, column] * (1 - share) + table[row + 1, column] * share
    above = table[row, column + 1] * (1 - share) + table[row + 1, column + 1] * share
    return below + (above - below) * (at - column), (above - below) / STRENGTH_STEP


@inlined
def log_chirp(prior: KernelPrior, kind: int, source: FloatArray) -> float:
    """ln p(ḟ) of a source in the class `kind`, per Hz/s."""
    scale = source[FREQUENCY] ** (-11 / 3)
    return np.log(chirp_density(prior.chirp[kind], source[FDOT] * scale, 0.0) * scale)


@inlined
def chirp_parts(chirp: FloatArray, at: int, ratio: float, variance: float) -> SimdReal:
    """The terms of `chirp_density` from `WIDTH` Gaussians, from the lane `at` on."""
    height, mean, width = components_at(chirp, at)
    by_width = quotient(splat(1.0), square_root(width * width + variance))
    offset = (ratio - mean) * by_width
    return height * width * by_width * decay(offset * offset * 0.5)


@inlined
def chirp_density(chirp: FloatArray, ratio: float, variance: float) -> float:
    """The density of a class's `chirp` at ḟ/f^(11/3) = `ratio`, blurred by a `variance`."""
    parts = splat(0.0)
    for at in range(0, chirp.shape[1], WIDTH):
        parts += chirp_parts(chirp, at, ratio, variance)
    return CHIRP_FLOOR + total(parts)


@subroutine
def log_place(
    prior: KernelPrior, kind: int, source: FloatArray, curvature: FloatArray, pull: FloatArray
) -> float:
    """ln p(sky) p(ḟ) of a source in the class `kind`, per steradian and per Hz/s.

    The gradient in longitude and latitude is added to `pull`, and a stand-in for minus the second
    derivatives to `curvature`. Both have the order of `SOURCE_COLUMNS`.
    """
    cost = sky_cost(source, prior.sky[kind], curvature, pull)
    return log_chirp(prior, kind, source) - cost / 2 - np.log(4 * np.pi)


@subroutine
def draw_place(prior: KernelPrior, kind: int, source: FloatArray, rng: np.random.Generator) -> None:
    """Give a source, in place, a position and an ḟ drawn from the law of `log_place`."""
    part, left = 0, rng.random()
    while part < prior.sky.shape[2] - 1 and (left := left - prior.sky_shares[kind, part]) > 0:
        part += 1
    central, flat = max(prior.sky[kind, 1, part], 1e-6), prior.sky[kind, 2, part]
    while True:  # Fisher's law around the Galactic centre, thinned away from the plane
        x = 1 + np.log1p(rng.random() * np.expm1(-2 * central)) / central
        ring, angle = np.sqrt(max(1 - x * x, 0.0)), 2 * np.pi * rng.random()
        z = ring * np.sin(angle)
        if flat * z * z / 2 <= rng.standard_exponential():
            break
    y = ring * np.cos(angle)
    east, north, up = _ecliptic(x, y, z, 0), _ecliptic(x, y, z, 1), _ecliptic(x, y, z, 2)
    source[LONGITUDE] = np.arctan2(north, east) % (2 * np.pi)
    source[LATITUDE] = np.arctan2(up, np.hypot(east, north))
    draw_chirp(prior, kind, source, rng)


@subroutine
def draw_chirp(prior: KernelPrior, kind: int, source: FloatArray, rng: np.random.Generator) -> None:
    """Give a source, in place, an ḟ drawn from the law of its class `kind`."""
    chirp, part, left = prior.chirp[kind], 0, rng.random() / np.sqrt(2 * np.pi)
    while part < chirp.shape[1] - 1 and (left := left - chirp[0, part] * chirp[2, part]) > 0:
        part += 1
    ratio = chirp[1, part] + chirp[2, part] * rng.standard_normal()
    source[FDOT] = ratio * source[FREQUENCY] ** (11 / 3)


@inlined
def _ecliptic(x: float, y: float, z: float, axis: int) -> float:
    return x * GALACTIC_CENTRE[axis] + y * _SIDEWAYS[axis] + z * GALACTIC_POLE[axis]
