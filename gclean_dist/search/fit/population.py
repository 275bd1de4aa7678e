"""What the sources found so far say about the rest: where they lie, and how they chirp.

The priors on sky position and on ḟ/f^(11/3), which radiation ties to the chirp mass alone, are both
mixtures of fixed shapes. Only the shares are learnt, between the passes of a run. The flat shapes
keep a least share, so that nothing learnt can hide a source that is unlike the others.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import special

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.parameters import FDOT, FREQUENCY, LATITUDE, LONGITUDE
from gclean_dist.search.fit.prior import Prior, chirp_components, in_lanes, sky_components

# Widths in radians along and across the Galactic plane: an even sky, discs, and bulges. In
# benchmarks/constants.py, doubling all the widths lost 4 of 92 matches.
SKY_SHAPES = np.array(
    [
        (np.inf, np.inf),
        (np.inf, 0.15),
        (0.8, 0.08),
        (0.8, 0.03),
        (0.35, 0.08),
        (0.35, 0.03),
        (0.12, 0.06),
        (0.12, 0.03),
        (0.05, 0.04),
    ]
)
# Means and widths of ḟ/f^(11/3) in SI units: anything, widening, then ever lighter white dwarfs.
# A narrower shape would pin every fit to its peak, however small its share.
CHIRP_SHAPES = np.array(
    [(2e-7, 6e-7), (-1e-7, 1.5e-7), (6e-7, 2e-7), (2.5e-7, 1.5e-7), (8e-8, 8e-8)]
)
GUESS_WEIGHT = 10.0  # the number of sources that a guess at the shares counts as
LEAST_FLAT_SHARE = 0.03  # so a source far from the Galaxy pays at most 7 more than on an even sky
# Fainter sources are placed by the prior too much to teach it. In benchmarks/constants.py, doubling
# it lost 16 of 92 matches.
LEARNING_SNR = 12.0
# Above `FAIR_SAMPLE_FROM` Hz one pass finds sources right across the Galaxy, and places them well.
# Below it the first to be found are the nearest. `FAIR_SAMPLE` sources above it are enough to learn
# the sky from those alone.
FAIR_SAMPLE_FROM, FAIR_SAMPLE = 5e-3, 500
DRIFT_ERROR = 12.0  # the error of ḟT², times the SNR, with the sky position unknown
# An isotropic inclination gives each circular polarisation's amplitude a density ∝ amplitude^−1.5.
# In benchmarks/constants.py, halving it lost 1.6 points of purity; doubling it lost 17 of 92
# matches and gained 4.7 points.
POLARISATION_WEIGHT = 1.5
# Sources thin out as SNR^−5 in the space of amplitudes, and the four other parameters each fit
# within a width ∝ 1/SNR. Without this, pairs of loud sources that cancel would come too cheap. In
# benchmarks/constants.py, halving it lost 2.5 points of purity; doubling it lost 32 of 92 matches
# and gained 4.0 points.
BRIGHTNESS_WEIGHT = 9.0
# What the two weights above charge a source at the threshold. It is taken off the threshold. In
# benchmarks/constants.py, halving it lost 30 of 92 matches and gained 4.1 points of purity;
# doubling it lost 16.3 points.
FAINT_COST = 12.0


@dataclass(frozen=True, eq=False)
class Population:
    """What a run has learnt of the Galaxy's binaries, as the shares of two mixtures.

    `sky` has one share for each row of `SKY_SHAPES`, and `chirp` one for each of `CHIRP_SHAPES`;
    both sum to one. It is `settled` if it rests on a fair sample, so that later passes need not
    wait to learn it again. `UNINFORMED` is an even sky with a wide range of ḟ.
    """

    sky: FloatArray
    chirp: FloatArray
    settled: bool

    def prior(self, threshold: float) -> Prior:
        """The `Prior` for the kernels, under which a source must earn a Δχ² of about `threshold`.

        That holds for a faint source of the likeliest ḟ, where the density on the sky is the
        average. Elsewhere it pays 2 ln of the densities' ratio more, or less. Shapes with a share
        under 0.1% are left out, to save time.
        """
        paid = float(threshold - FAINT_COST)
        return Prior(*self._mixtures, paid, POLARISATION_WEIGHT, BRIGHTNESS_WEIGHT)

    @cached_property
    def _mixtures(self) -> tuple[FloatArray, FloatArray]:
        sky, chirp = unit_sky().copy(), _unit_chirp()
        sky[:, 0] *= self.sky
        chirp[:, 0] *= self.chirp
        means = CHIRP_SHAPES[:, 0]
        chirp[:, 0] /= chirp_components(chirp, means, np.zeros_like(means)).sum(axis=1).max()
        return in_lanes(sky[self.sky > 1e-3]).T, in_lanes(chirp[self.chirp > 1e-3]).T


UNINFORMED = Population(np.eye(len(SKY_SHAPES))[0], np.eye(len(CHIRP_SHAPES))[0], settled=True)


def learn_population(sources: FloatArray, snr: FloatArray, duration: float) -> Population:
    """The shares that best explain those of the `sources` that are above `LEARNING_SNR`.

    `sources` (source, 9) are rows of `SOURCE_COLUMNS` with their `snr` (source,), from `duration`
    seconds of data. The sky is learnt from those above `FAIR_SAMPLE_FROM` alone if there are
    enough, and ḟ from those in which it is measured. Both fits are by expectation–maximisation, and
    start from a guess that counts as `GUESS_WEIGHT` sources, so they also work with few or none.
    """
    loud = snr > LEARNING_SNR
    sources, snr = sources[loud], snr[loud]
    fair = sources[sources[:, FREQUENCY] > FAIR_SAMPLE_FROM]
    settled = len(fair) >= FAIR_SAMPLE
    sky = sky_components(unit_sky(), (fair if settled else sources)[:, [LONGITUDE, LATITUDE]])
    scale = sources[:, FREQUENCY] ** (-11 / 3)
    errors = DRIFT_ERROR / snr / duration**2 * scale
    measured = errors < CHIRP_SHAPES[1, 1]
    ratios = sources[:, FDOT] * scale
    chirp = chirp_components(_unit_chirp(), ratios[measured], errors[measured])
    return Population(mixture_shares(sky, UNINFORMED.sky), mixture_shares(chirp), settled)


def mixture_shares(
    likelihood: FloatArray, guess: FloatArray | None = None, weights: FloatArray | float = 1.0
) -> FloatArray:
    """Fit a mixture's shares by expectation–maximisation, from (source, component) likelihoods.

    Each source counts by its `weights`. The shares `guess`, by default equal, count as much as
    `GUESS_WEIGHT` sources. The first component must be the flat one, which keeps a share of about
    `LEAST_FLAT_SHARE` at the least.
    """
    possible = likelihood.sum(axis=1) > 0
    likelihood, weights = likelihood[possible], (weights * possible)[possible]
    shares = np.full(likelihood.shape[1], 1 / likelihood.shape[1])
    guess = shares if guess is None else guess
    for _ in range(60):
        counts = shares * (likelihood.T @ (weights / (likelihood @ shares))) + GUESS_WEIGHT * guess
        shares = counts / counts.sum()
    shares[0] = max(shares[0], LEAST_FLAT_SHARE)
    return shares / shares.sum()


@cache
def unit_sky() -> FloatArray:
    """Rows of `Prior.sky` for the `SKY_SHAPES`, each with a mean of one over the sphere."""
    return normalised_sky(*SKY_SHAPES.T**-2.0)


def normalised_sky(central: FloatArray, flat: FloatArray) -> FloatArray:
    """Rows (h, κ, p) of `Prior.sky`, with h such that each has a mean of one over the sphere.

    `central` is κ, the concentration towards the Galactic centre, and `flat` is p, that towards the
    plane. Both are (component,), and are the inverse squares of widths in radians.
    """
    z = np.linspace(-1, 1, 4001)[:, None]
    ring = np.sqrt(1 - z * z)
    mean = (special.i0e(central * ring) * np.exp(central * (ring - 1) - flat * z * z / 2)).mean(0)
    return np.column_stack([1 / mean, central, flat])


def _unit_chirp() -> FloatArray:
    return np.column_stack([1 / CHIRP_SHAPES[:, 1], CHIRP_SHAPES])
