"""Which pixels of the bank are likely to hold a binary, by what a run has learnt of the Galaxy.

Nearly all binaries lie close to the Galactic plane, under a quarter of the pixels. The scans that
are repeated most often score only those. With an even prior, that is every pixel.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gclean_dist.arrays import BoolArray, FloatArray
from gclean_dist.bank.sky import SPACING, doppler_metric
from gclean_dist.bank.tiers import Tier
from gclean_dist.physics.orbits.table import Orbits
from gclean_dist.search.fit.population import Population
from gclean_dist.search.job import Job

LIKELY = 0.3  # a pixel is likely if its density of binaries exceeds this, relative to an even sky
# Where a pixel's cell is sampled: on a ring, at this share of the distance to the next pixel.
RING, RING_POINTS = 0.4, 6


class SkyOdds(NamedTuple):
    """The sky prior at each pixel of one of the bank's grids.

    `bias` (pixel,) is 2 ln of the density of binaries over that of an even sky, and is added to the
    pixel's 2F. `likely` (pixel,) marks where that density exceeds `LIKELY`. `disc` (xy, pixel) is
    the direction projected on the ecliptic.
    """

    bias: FloatArray
    likely: BoolArray
    disc: FloatArray


def on_the_disc(longitude: FloatArray, latitude: FloatArray) -> FloatArray:
    """cos β (cos λ, sin λ), as (xy, ...): all of a direction that the Doppler shift can tell."""
    return np.cos(latitude) * np.array([np.cos(longitude), np.sin(longitude)])


def job_odds(job: Job) -> SkyOdds:
    """The sky prior at the pixels of a job's grid, cached for the other jobs of its stage."""
    return _odds(job.tier, job.population, job.instrument.orbits, job.start, job.duration)


@lru_cache(maxsize=100)
def _odds(
    tier: Tier, population: Population, orbits: Orbits, start: float, duration: float
) -> SkyOdds:
    """The prior of a tier's pixels, for `duration` seconds from `start`.

    The bias is 2 ln of the density of binaries, over that of an even sky. The Galaxy's disc is
    thinner than a pixel, so the density is a mean over the cell that the pixel stands for.
    """
    scales, axes = np.linalg.eigh(doppler_metric(orbits, start, duration, tier.frequency))
    angles = 2 * np.pi * np.arange(RING_POINTS) / RING_POINTS
    ring = RING * SPACING * (axes / np.sqrt(scales)) @ [np.cos(angles), np.sin(angles)]
    longitude, latitude = tier.directions.T
    disc = on_the_disc(longitude, latitude)
    x, y = disc[:, None] + ring[..., None]
    around = np.arctan2(y, x), np.copysign(np.arccos(np.minimum(np.hypot(x, y), 1)), latitude)
    points = np.concatenate([tier.directions[None], np.stack(around, axis=-1)])
    density = np.mean([*map(population.prior(0.0).sky_density, points)], axis=0)
    return SkyOdds(2 * np.log(density), density > LIKELY, disc)
