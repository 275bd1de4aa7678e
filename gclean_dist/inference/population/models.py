"""Population models: how many binaries there are for each Hz, solar mass of chirp mass and kpc³.

A model's parameters are fitted as *scores*: numbers whose prior is the standard normal law.
"""

from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass
from functools import cache
from typing import Protocol

import numpy as np
from scipy import special

from gclean_dist.arrays import FloatArray
from gclean_dist.inference.gaussian_process import smooth_basis
from gclean_dist.inference.population.binaries import HEAVIEST, LIGHTEST, Binaries
from gclean_dist.physics.milky_way import COUNTED, FEW_LIGHTER, MASS_PERCENTILES, Shape

# Normal priors, as (mean, σ): of the logarithms of a `Shape`'s three lengths in kpc, and of the log
# odds of the bulge's share.
SHAPE = np.array([(np.log(2.5), 0.4), (np.log(0.3), 0.7), (np.log(0.7), 0.6), (-1.1, 0.9)])
# Normal priors likewise. The first is of the power of the frequency, which is −11/3 in a steady
# flow. The others are of logarithms: of the binaries per Hz at `PIVOT`, of the frequency at which
# the stars touch over their chirp mass in Hz per solar mass, and of that frequency's scatter.
SPECTRUM = np.array(
    [(-11 / 3, 0.3), (np.log(1.5e6), 1.5), (np.log(0.05), 0.5), (np.log(0.12), 0.4)]
)
PIVOT = 5e-3  # Hz
# The logarithm of the density in ln ℳ is a parabola about USUAL_MASS (solar masses), of width
# MASS_WIDTH, plus a Gaussian process with σ MASS_FREEDOM and correlation length MASS_DETAIL.
USUAL_MASS, MASS_WIDTH, MASS_FREEDOM, MASS_DETAIL = 0.3, 0.45, 2.0, 0.28
# The density dies out below `FEW_LIGHTER`, over this much in ln ℳ. Such binaries are all but
# unseen, and a few false sources could otherwise call for thousands of them.
FADING = 0.07
LOG_MASSES = np.linspace(np.log(LIGHTEST), np.log(HEAVIEST), 513)
# The unit and the meaning of each of the built-in model's columns.
MILKY_WAY_COLUMNS = {
    "DiscLength": ("kpc", "Over which the disc's density falls by a factor of e"),
    "DiscHeight": ("kpc", "The disc's density goes as sech(z / DiscHeight) squared"),
    "BulgeRadius": ("kpc", "At which the bulge's density has fallen by a factor of e"),
    "BulgeShare": (None, "Of all binaries"),
    "Count": (None, "Binaries from 3 to 30 mHz, seen or not"),
    "ChirpMassLow": ("solMass", "The 16th percentile of those binaries"),
    "ChirpMassMedian": ("solMass", "The median of those binaries"),
    "ChirpMassHigh": ("solMass", "The 84th percentile of those binaries"),
    "FrequencySlope": (None, "The power of the frequency in their number, before any touch"),
    "ContactFrequency": ("Hz/solMass", "At which half have touched, over their chirp mass"),
}


class Model(Protocol):
    """A family of populations, with `size` parameters."""

    @property
    def size(self) -> int:
        """The number of scores."""

    @property
    def columns(self) -> Mapping[str, tuple[str | None, str]]:
        """The name, unit and meaning of each of the `values`."""

    def density(self, binaries: Binaries, scores: FloatArray) -> FloatArray:
        """The number of binaries expected per Hz, solar mass and kpc³, at each of `binaries`."""

    def values(self, scores: FloatArray) -> FloatArray:
        """The physical parameters that these scores stand for, in the order of `columns`."""


class MilkyWay:
    """The built-in model: a disc and a bulge, with the same frequencies and masses everywhere.

    The number of binaries per Hz is a power of the frequency until their stars touch. Light
    binaries touch first, as their stars are larger: the frequency of contact scatters about a
    multiple of the chirp mass. The chirp masses before contact may have any smooth distribution,
    but hardly any lie below `FEW_LIGHTER`.
    """

    columns = MILKY_WAY_COLUMNS

    @property
    def size(self) -> int:
        """The number of scores: of the shape, of the spectrum, and of the masses."""
        return len(SHAPE) + len(SPECTRUM) + _mass_basis().shape[1]

    def density(self, binaries: Binaries, scores: FloatArray) -> FloatArray:
        """The number of binaries expected per Hz, solar mass and kpc³, at each of `binaries`."""
        flow = _flow(binaries.log_frequency, binaries.log_mass, scores)
        return flow * _shape(scores).density(binaries.radius, binaries.z)

    def values(self, scores: FloatArray) -> FloatArray:
        """The physical parameters for these scores, in the order of `MILKY_WAY_COLUMNS`."""
        log_frequency, log_mass = np.log(np.geomspace(*COUNTED, 129)), LOG_MASSES[::2]
        flow = _flow(log_frequency, log_mass[:, None], scores)
        each = np.trapezoid(flow * np.exp(log_frequency), log_frequency) * np.exp(log_mass)
        so_far = (each.cumsum() - each / 2) * (log_mass[1] - log_mass[0])
        masses = np.exp(np.interp(MASS_PERCENTILES, so_far / so_far[-1], log_mass))
        slope, _, contact, _ = _spectrum(scores)
        return np.array([*astuple(_shape(scores)), so_far[-1], *masses, slope, np.exp(contact)])


@dataclass(frozen=True, eq=False)
class UsersModel:
    """A model whose density is a user's `function` of `Binaries` and of keyword parameters.

    Each keyword has a uniform prior between the two ends that `ranges` gives for it.
    """

    function: Callable[..., FloatArray]
    ranges: Mapping[str, tuple[float, float]]

    @property
    def size(self) -> int:
        """The number of keywords."""
        return len(self.ranges)

    @property
    def columns(self) -> dict[str, tuple[str | None, str]]:
        """Each keyword's unit, which is None, and a description of its prior."""
        return {
            key: (None, f"Even prior from {a:g} to {b:g}") for key, (a, b) in self.ranges.items()
        }

    def density(self, binaries: Binaries, scores: FloatArray) -> FloatArray:
        """The user's function at `binaries`, with the keyword values that the scores stand for."""
        keywords = zip(self.ranges, self.values(scores).tolist(), strict=True)
        return self.function(binaries, **dict(keywords))

    def values(self, scores: FloatArray) -> FloatArray:
        """The keywords' values: each standard normal score, mapped to be uniform in its range."""
        low, high = np.array([*self.ranges.values()]).T
        return low + (high - low) * special.ndtr(scores)


def _shape(scores: FloatArray) -> Shape:
    drawn = SHAPE[:, 0] + SHAPE[:, 1] * scores[: len(SHAPE)]
    return Shape(*np.append(np.exp(drawn[:-1]), special.expit(drawn[-1])).tolist())


def _spectrum(scores: FloatArray) -> list[float]:
    return (SPECTRUM[:, 0] + SPECTRUM[:, 1] * scores[len(SHAPE) :][: len(SPECTRUM)]).tolist()


def _flow(log_frequency: FloatArray, log_mass: FloatArray, scores: FloatArray) -> FloatArray:
    """The whole Galaxy's number of binaries per Hz and per solar mass of chirp mass."""
    slope, level, contact, scatter = _spectrum(scores)
    law = _mass_basis() @ scores[len(SHAPE) + len(SPECTRUM) :]
    law -= ((LOG_MASSES - np.log(USUAL_MASS)) / MASS_WIDTH) ** 2 / 2
    law -= (np.minimum(LOG_MASSES - np.log(FEW_LIGHTER), 0) / FADING) ** 2 / 2
    step = float(LOG_MASSES[1] - LOG_MASSES[0])
    law += level - slope * np.log(PIVOT) - np.log(np.exp(law).sum() * step) - LOG_MASSES
    nearest = ((log_mass - float(LOG_MASSES[0] - step / 2)) / step).astype(np.intp)
    flowing = np.exp(law.astype(log_mass.dtype).take(nearest, mode="clip") + slope * log_frequency)
    beyond = (log_frequency - log_mass - contact) / float(np.exp(scatter))
    return flowing * (0.5 - 0.5 * np.tanh(beyond / 2))  # SciPy's expit is several times as slow


@cache
def _mass_basis() -> FloatArray:
    return MASS_FREEDOM * smooth_basis(LOG_MASSES, MASS_DETAIL)
