"""A toy Galaxy of double white dwarfs, for trials. It is no population synthesis.

Binaries are born at a steady rate in a disc and a bulge, and spiral in until the lighter star
fills its Roche lobe. A few of them survive that and widen again.
"""

from collections.abc import Iterator

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.frames import ecliptic_from_icrs
from gclean_dist.physics.inspiral import radiated_fdot, strain_amplitude

ABOVE_ONE_MILLIHERTZ = 2e5  # binaries; gives about the foreground of the LDC's Galaxy
SUN_RADIUS, DISC_LENGTH, DISC_HEIGHT, BULGE_WIDTH = 8.2, 2.5, 0.25, 0.6  # kpc
BULGE_SHARE = 0.3
NEAREST = 0.05  # kpc; nearer ones would have been seen
HELIUM, CARBON = (0.28, 0.06), (0.62, 0.12)  # means and widths of the two kinds' masses, in suns
HELIUM_SHARE = 0.75
LIGHTEST, HEAVIEST = 0.15, 1.3
CONTACT = 0.043  # Hz per solar mass of the lighter star: its size grows as it gets lighter
WIDENING_SHARE, WIDENING_RATE = 0.03, -0.3  # the latter as a multiple of radiation's ḟ
AT_ONCE = 2**19
# The ICRS directions of the Galactic centre, of longitude 90° and of the north pole (Hipparcos).
GALACTIC_AXES = np.array(
    [
        [-0.0548755604, -0.8734370902, -0.4838350155],
        [0.4941094279, -0.4448296300, 0.7469822445],
        [-0.8676661490, -0.1980763734, 0.4559837762],
    ]
)


def galaxy(band: tuple[float, float], rng: np.random.Generator) -> Iterator[FloatArray]:
    """Rows of `LDC_COLUMNS` within a band in Hz, in blocks: there are millions at 0.3 mHz."""
    most, least = (np.array(band) / 1e-3) ** (-8 / 3)
    count = rng.poisson(ABOVE_ONE_MILLIHERTZ * (most - least))
    for first in range(0, count, AT_ONCE):
        size = min(AT_ONCE, count - first)
        yield _binaries(1e-3 * rng.uniform(least, most, size) ** (-3 / 8), rng)


def _binaries(frequency: FloatArray, rng: np.random.Generator) -> FloatArray:
    size = len(frequency)
    kinds = np.where(rng.random((2, size, 1)) < HELIUM_SHARE, HELIUM, CARBON)
    masses = np.clip(rng.normal(kinds[..., 0], kinds[..., 1]), LIGHTEST, HEAVIEST)
    chirp_mass = masses.prod(axis=0) ** (3 / 5) / masses.sum(axis=0) ** (1 / 5)
    x, y, z = _positions(size, rng).T
    distance = np.sqrt(x * x + y * y + z * z)
    widening = rng.random(size) < WIDENING_SHARE
    binaries = np.column_stack(
        [
            frequency,
            radiated_fdot(frequency, chirp_mass) * np.where(widening, WIDENING_RATE, 1),
            strain_amplitude(frequency, chirp_mass, distance),
            np.arctan2(y, x) % (2 * np.pi),
            np.arcsin(z / distance),
            rng.uniform(0, np.pi, size),
            np.arccos(rng.uniform(-1, 1, size)),
            rng.uniform(0, 2 * np.pi, size),
        ]
    )
    return binaries[(frequency < CONTACT * masses.min(axis=0)) & (distance > NEAREST)]


def _positions(size: int, rng: np.random.Generator) -> FloatArray:
    """Ecliptic (binary, xyz) from the Sun, in kpc. The disc is exponential, and sech² in height."""
    radius, turn = rng.gamma(2, DISC_LENGTH, size), rng.uniform(0, 2 * np.pi, size)
    height = rng.logistic(0, DISC_HEIGHT / 2, size)
    disc = np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height])
    bulge = rng.normal(0, BULGE_WIDTH, (size, 3))
    from_centre = np.where(rng.random((size, 1)) < BULGE_SHARE, bulge, disc)
    return ecliptic_from_icrs((from_centre + np.array([SUN_RADIUS, 0, 0])) @ GALACTIC_AXES)
