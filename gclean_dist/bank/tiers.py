"""The bank: one sky grid for each rung of a ladder of frequencies, and its shards.

The bank holds where templates lie. Their waveforms take a microsecond each to draw, less than
to read, and one drawing serves every frequency of a window by a shift.
"""

from dataclasses import dataclass

import numpy as np

from gclean_dist.arrays import FloatArray, IntArray
from gclean_dist.bank.sky import doppler_metric, pixel_directions, thinned_pixels
from gclean_dist.physics.orbits.table import Orbits

# Rung k serves up to (1 + RUNG)^k mHz. The ladder is the same for every band, so banks are too.
RUNG = 0.06


@dataclass(frozen=True, eq=False)
class Tier:
    """HEALPix `pixels` and their ecliptic `directions` (pixel, longitude and latitude)."""

    rung: int
    pixels: IntArray
    directions: FloatArray


@dataclass(frozen=True, eq=False)
class Bank:
    """The tiers of consecutive rungs."""

    tiers: tuple[Tier, ...]

    def tier_at(self, frequency: float) -> Tier:
        """The coarsest tier that is fine enough for a frequency in Hz, or else the finest."""
        index = rung_at(frequency) - self.tiers[0].rung
        return self.tiers[min(max(index, 0), len(self.tiers) - 1)]


def rung_at(frequency: float) -> int:
    """The rung that serves a frequency in Hz."""
    return int(np.ceil(np.log(frequency / 1e-3) / np.log1p(RUNG)))


def build_bank(orbits: Orbits, start: float, duration: float, band: tuple[float, float]) -> Bank:
    """The bank for an observation and a band in Hz."""
    tiers = []
    for rung in range(rung_at(band[0]), rung_at(band[1]) + 1):
        pixels = thinned_pixels(doppler_metric(orbits, start, duration, 1e-3 * (1 + RUNG) ** rung))
        tiers.append(Tier(rung, pixels, pixel_directions(pixels)))
    return Bank(tuple(tiers))


def shard_range(pixels: int, shard: int, shards: int) -> range:
    """The pixels of one of `shards` even parts of a sky grid."""
    return range(pixels * shard // shards, pixels * (shard + 1) // shards)
