"""Where the Milky Way's binaries lie: in a disc and a bulge.

The density is that of Adams, Cornish & Littenberg (2012), Phys. Rev. D 86, 124032. Positions are
Galactocentric, in kpc: x points from the Sun to the centre, y to the longitude 90°, and z to the
north pole. The Sun lies in the plane, at x = −`SUN_RADIUS`.
"""

from dataclasses import dataclass

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.frames import ecliptic_from_icrs

SUN_RADIUS = 8.2
SUN = np.array([-SUN_RADIUS, 0, 0])
# The ICRS directions of the Galactic centre, of longitude 90° and of the north pole (Hipparcos).
GALACTIC_AXES = np.array(
    [
        [-0.0548755604, -0.8734370902, -0.4838350155],
        [0.4941094279, -0.4448296300, 0.7469822445],
        [-0.8676661490, -0.1980763734, 0.4559837762],
    ]
)
COUNTED = 3e-3, 30e-3  # Hz; a population's number and its masses are those of this band
MASS_PERCENTILES = 0.16, 0.5, 0.84
# Solar masses. No white dwarf is known below about this, which gives a pair a chirp mass of 0.13.
FEW_LIGHTER = 0.15


@dataclass(frozen=True)
class Shape:
    """The Galaxy's shape: a bulge with the share `bulge_share` of the binaries, and a disc.

    The bulge's density goes as exp(−r²/`bulge_radius`²), and the disc's as exp(−R/`disc_length`)
    sech²(z/`disc_height`), where r is the distance from the centre and R that from the axis.
    """

    disc_length: float = 2.5
    disc_height: float = 0.25
    bulge_radius: float = 0.6 * 2**0.5
    bulge_share: float = 0.3

    def density(self, radius: FloatArray, z: FloatArray) -> FloatArray:
        """The share of all binaries per kpc³, at `radius` kpc from the axis and `z` kpc high."""
        length, height, size = self.disc_length, self.disc_height, self.bulge_radius
        layer = np.exp(np.abs(z) * (-2 / height))
        disc = np.exp(radius * (-1 / length)) * layer / np.square(1 + layer)
        bulge = np.exp((radius * radius + z * z) * (-1 / size**2))
        in_disc = (1 - self.bulge_share) / (np.pi * length**2 * height)
        return in_disc * disc + self.bulge_share / (np.pi**1.5 * size**3) * bulge

    def draw(self, size: int, rng: np.random.Generator) -> FloatArray:
        """Draw `size` random Galactocentric positions (binary, xyz), in kpc."""
        radius, turn = rng.gamma(2, self.disc_length, size), rng.uniform(0, 2 * np.pi, size)
        height = rng.logistic(0, self.disc_height / 2, size)
        disc = np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])
        bulge = rng.normal(0, self.bulge_radius / 2**0.5, (size, 3))
        return np.where(rng.random((size, 1)) < self.bulge_share, bulge, disc)


def seen_from_sun(positions: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The ecliptic longitude, latitude and distance of Galactocentric `positions` (..., xyz).

    The angles are in radians, and the positions and the distance in kpc.
    """
    x, y, z = np.moveaxis(ecliptic_from_icrs((positions - SUN) @ GALACTIC_AXES), -1, 0)
    distance = np.sqrt(x * x + y * y + z * z)
    return np.arctan2(y, x) % (2 * np.pi), np.arcsin(z / distance), distance


def galactocentric(longitude: FloatArray, latitude: FloatArray, distance: FloatArray) -> FloatArray:
    """Galactocentric positions (xyz, ...) in kpc, from ecliptic angles and distances in kpc.

    This inverts `seen_from_sun`, but puts xyz first. The result has the arguments' precision.
    """
    level = distance * np.cos(latitude)
    ecliptic = [level * np.cos(longitude), level * np.sin(longitude), distance * np.sin(latitude)]
    positions = np.tensordot(ecliptic_from_icrs(GALACTIC_AXES).astype(level.dtype), ecliptic, 1)
    positions[0] -= SUN_RADIUS
    return positions
