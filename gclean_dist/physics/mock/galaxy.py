"""A toy Galaxy of double white dwarfs, for trials. It is no population synthesis.

Binaries are born at a steady rate in a disc and a bulge, and spiral in until the lighter star
fills its Roche lobe. A few of them survive that and widen again.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from gclean_dist.arrays import FloatArray
from gclean_dist.physics.inspiral import radiated_fdot, strain_amplitude
from gclean_dist.physics.milky_way import (
    COUNTED,
    FEW_LIGHTER,
    MASS_PERCENTILES,
    Shape,
    seen_from_sun,
)

ABOVE_ONE_MILLIHERTZ = 2e5  # binaries; gives about the foreground of the LDC's Galaxy
NEAREST = 0.05  # kpc; nearer ones would have been seen
HELIUM, CARBON = (0.28, 0.06), (0.62, 0.12)  # means and widths of the two kinds' masses, in suns
HELIUM_SHARE = 0.75
HEAVIEST = 1.3  # suns
CONTACT = 0.043  # Hz per solar mass of the lighter star: its size grows as it gets lighter
WIDENING_SHARE, WIDENING_RATE = 0.03, -0.3  # the latter as a multiple of radiation's ḟ
AT_ONCE = 2**19


@dataclass(frozen=True)
class ToyGalaxy:
    """The parameters of a toy Galaxy: its `shape`, and the number and masses of its binaries.

    `count` is the expected number in the band `COUNTED`, 3 to 30 mHz. `masses` are those binaries'
    chirp masses, in solar masses, at the `MASS_PERCENTILES`. Either may be None, for the value that
    `usual_census` gives.
    """

    shape: Shape = field(default_factory=Shape)
    count: float | None = None
    masses: tuple[float, ...] | None = None


USUAL = ToyGalaxy()


def galaxy(
    band: tuple[float, float], rng: np.random.Generator, toy: ToyGalaxy = USUAL
) -> Iterator[FloatArray]:
    """Draw a toy Galaxy's binaries within a `band` in Hz, as rows of `LDC_COLUMNS`.

    They are yielded in blocks, because a band that reaches down to 0.3 mHz holds millions.
    """
    count = rng.poisson(_born(band) * (toy.count / usual_census()[0] if toy.count else 1))
    for first in range(0, count, AT_ONCE):
        yield _binaries(_frequencies(band, min(AT_ONCE, count - first), rng), rng, toy)


@cache
def usual_census() -> tuple[float, FloatArray]:
    """The default `count` and `masses` of a `ToyGalaxy`, from a sample with a fixed seed."""
    rng = np.random.default_rng(0)
    frequency, (chirp_mass, contact) = _frequencies(COUNTED, AT_ONCE, rng), _stars(AT_ONCE, rng)
    apart = frequency < contact
    return _born(COUNTED) * apart.mean(), np.quantile(chirp_mass[apart], MASS_PERCENTILES)


def _born(band: tuple[float, float]) -> float:
    """The number of binaries that a band in Hz would hold if their stars never touched."""
    most, least = (np.array(band) / 1e-3) ** (-8 / 3)
    return ABOVE_ONE_MILLIHERTZ * (most - least)


def _frequencies(band: tuple[float, float], size: int, rng: np.random.Generator) -> FloatArray:
    most, least = (np.array(band) / 1e-3) ** (-8 / 3)
    return 1e-3 * rng.uniform(least, most, size) ** (-3 / 8)


def _stars(size: int, rng: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """Draw `size` binaries' chirp masses, and their frequencies in Hz when the stars touch."""
    kinds = np.where(rng.random((2, size, 1)) < HELIUM_SHARE, HELIUM, CARBON)
    masses = np.clip(rng.normal(kinds[..., 0], kinds[..., 1]), FEW_LIGHTER, HEAVIEST)
    return masses.prod(axis=0) ** (3 / 5) / masses.sum(axis=0) ** (1 / 5), CONTACT * masses.min(
        axis=0
    )


def _stretched(chirp_mass: FloatArray, percentiles: tuple[float, ...]) -> FloatArray:
    """Chirp masses rescaled so that the usual percentiles become the given `percentiles`.

    Their order is kept. Masses beyond the outer two percentiles are scaled as those are.
    """
    usual = usual_census()[1]
    return chirp_mass * np.exp(
        np.interp(np.log(chirp_mass), np.log(usual), np.log(percentiles / usual))
    )


def _binaries(frequency: FloatArray, rng: np.random.Generator, toy: ToyGalaxy) -> FloatArray:
    chirp_mass, contact = _stars(size := len(frequency), rng)
    if toy.masses:
        chirp_mass = _stretched(chirp_mass, toy.masses)
    longitude, latitude, distance = seen_from_sun(toy.shape.draw(size, rng))
    widening = rng.random(size) < WIDENING_SHARE
    binaries = np.column_stack(
        [
            frequency,
            radiated_fdot(frequency, chirp_mass) * np.where(widening, WIDENING_RATE, 1),
            strain_amplitude(frequency, chirp_mass, distance),
            longitude,
            latitude,
            rng.uniform(0, np.pi, size),
            np.arccos(rng.uniform(-1, 1, size)),
            rng.uniform(0, 2 * np.pi, size),
        ]
    )
    return binaries[(frequency < contact) & (distance > NEAREST)]
