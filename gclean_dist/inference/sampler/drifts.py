"""The proposal of a new ḟ, independent of the present one, as part of a Langevin step.

The prior of ḟ is a mixture of narrow Gaussians, through which small steps would creep. A year's
data also tie ḟ to the position, so ḟ cannot leap alone. But under a Gaussian likelihood its
posterior is a mixture of Gaussians too. A step draws ḟ from that mixture, and then all other
coordinates given ḟ.
"""

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.compiled import inlined, subroutine
from gclean_dist.inference.sampler.amplitudes import strength_of
from gclean_dist.inference.sampler.crowd import Crowd
from gclean_dist.inference.sampler.intensity import (
    KernelPrior,
    chirp_density,
    chirp_parts,
    class_of,
)
from gclean_dist.physics.parameters import FDOT, FREQUENCY
from gclean_dist.physics.sampling import Sampling
from gclean_dist.search.fit.prior import CHIRP_FLOOR
from gclean_dist.simd import WIDTH, splat, store, total


@subroutine
def fresh_drift(
    crowd: Crowd,
    slot: int,
    likely: tuple[float, float],
    sampling: Sampling,
    prior: KernelPrior,
    rng: np.random.Generator,
) -> float:
    """Draw a change of a source's ḟ, in 1/T², from the prior times a Gaussian likelihood.

    `likely` is the likelihood's mean and variance for that change. The crowd's trial residual is
    overwritten.
    """
    chirp, now, unit = _chirp_law(crowd, slot, sampling, prior)
    mean, variance = now + likely[0] * unit, likely[1] * unit**2
    summed = splat(0.0)
    for at in range(0, chirp.shape[1], WIDTH):
        parts = chirp_parts(chirp, at, mean, variance)
        store(crowd.trial, at, parts)
        summed += parts
    left = rng.random() * (CHIRP_FLOOR + total(summed))
    for part in range(chirp.shape[1]):
        if (left := left - crowd.trial[part]) < 0:
            share = variance / (variance + chirp[2, part] ** 2)
            mean, variance = mean + share * (chirp[1, part] - mean), variance * (1 - share)
            break
    return (mean + np.sqrt(variance) * rng.standard_normal() - now) / unit


@subroutine
def fresh_drift_cost(
    crowd: Crowd,
    slot: int,
    likely: tuple[float, float],
    change: float,
    sampling: Sampling,
    prior: KernelPrior,
) -> float:
    """−2 ln of the density with which `fresh_drift` proposes a `change` of ḟ, in 1/T².

    The density is relative to the peak density of the Gaussian that `likely` describes.
    """
    (chirp, now, unit), (mean, variance) = _chirp_law(crowd, slot, sampling, prior), likely
    evidence = chirp_density(chirp, now + mean * unit, variance * unit**2)
    density = chirp_density(chirp, now + change * unit, 0.0)
    return (change - mean) ** 2 / variance - 2 * np.log(density / evidence)


@inlined
def _chirp_law(
    crowd: Crowd, slot: int, sampling: Sampling, prior: KernelPrior
) -> tuple[FloatArray, float, float]:
    """The prior's mixture for a source's ḟ/f^(11/3), and two values on that scale.

    They are the source's present ḟ/f^(11/3), and its change when ḟ grows by 1/T².
    """
    scale = crowd.sources[slot, FREQUENCY] ** (-11 / 3)
    chirp = prior.chirp[class_of(strength_of(crowd, slot, sampling.unit))]
    return chirp, crowd.sources[slot, FDOT] * scale, scale / sampling.duration**2
